"""Figures as a scenario writes them."""

import math
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.scenario.agent_schema import AgentSpec, StateErrorSpec
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.sets.measures import bounding_box, radius_bound

MARGIN = 1.25
"""Errors are declared this much larger than they were seen."""
NEGLIGIBLE = 1e-4
"""Errors below this many scales are taken for the rounding of the log."""


def error_keys(
    spec: AgentSpec, disturbance: float, position: float, velocity: float | Array, heading: float
) -> dict[str, Any]:
    """A declared bound on an error stays, unless the drive needs a larger one. An array is a box."""
    declared = spec.state_error or StateErrorSpec()
    state = {
        "position": _at_least(declared.position, position),
        "velocity": _box_at_least(declared.velocity, velocity)
        if isinstance(velocity, np.ndarray)
        else _at_least(declared.velocity, velocity),
        "heading": max(heading, declared.heading),
    }
    state = {key: bound for key, bound in state.items() if bound}
    return {"disturbance": _at_least(spec.disturbance, disturbance), "state_error": state or None}


def _at_least(declared: SetSpec | None, radius: float) -> Any:
    """A set that holds the declared one and a ball."""
    if declared is None:
        return {"ball": radius} if radius else None
    if not radius:
        return declared.model_dump(mode="json", exclude_none=True)
    plain = declared.ball is not None and not declared.center
    own = declared.ball if plain else rounded_up(radius_bound(declared.build(declared.dimension or 2)))
    return {"ball": max(radius, own or 0.0)}


def _box_at_least(declared: SetSpec | None, widths: Array) -> Any:
    """A set that holds the declared one and a box."""
    if declared is None:
        return {"box": widths.tolist()}
    if declared.ball and not declared.center and np.linalg.norm(widths) <= declared.ball:
        return {"ball": declared.ball}
    own = np.abs(bounding_box(declared.build(len(widths)))).max(axis=0)
    return {"box": np.maximum(widths, own.round(12)).tolist()}


def rounded_up(value: float, digits: int = 2) -> float:
    """To that many digits."""
    step = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits) if value else 1.0
    return float(f"{math.ceil(value / step) * step:.{digits}g}")
