"""The ``options`` of a reset."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import finite_array, flattened
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.sim.starts.placement import Places

_FURTHEST = 1e9


def whole_seed(seed: Any) -> Any:
    """A NumPy integer, as in ``info["episode_seed"]``, as the Python one that Gymnasium asks for."""
    return int(seed) if isinstance(seed, np.integer) else seed


def places_from(options: Any, agent: AgentModel) -> Places:
    """What one env's options give. An unknown key gets a warning, since it may be meant for a wrapper."""
    if options is None:
        return Places()
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dict with start, goal or heading, got {options!r:.80}")
    known = [key for key in Places._fields if key != "heading" or agent.has_heading]
    if unknown := [key for key in options if key not in known]:
        warnings.warn(
            f"reset ignores the options {unknown!r:.200}; it takes {', '.join(known)}", stacklevel=3
        )
    start, goal, heading = (options.get(key) if key in known else None for key in Places._fields)
    n, layout = agent.dimension, agent.layout
    if heading is not None:
        heading = float(finite_array(heading, "options['heading']", ()))
    if start is not None:
        pose = layout.heading.stop
        start = _point(start, "start", sorted({n, pose, agent.state_size}))
        if any(start[pose:]):
            raise InputError(
                f"options['start'] has the velocity {start[pose:]}, but an episode starts at rest"
            )
        if heading is None and (given := start[layout.heading.start : pose]):
            (heading,) = given
    return Places(start and start[:n], None if goal is None else _point(goal, "goal", [n]), heading)


def options_for_each(options: Any, count: int) -> list[Any]:
    """Each env's own of the options of a batch, where each value serves all envs or has a row for each."""
    if not isinstance(options, Mapping):
        return [options] * count
    own = {}
    for key, value in options.items():
        try:
            has_none = isinstance(value, list | tuple) and any(row is None for row in value)
            if key in Places._fields and (has_none or np.ndim(value) == 1 + (key != "heading")):
                own[key] = value
        except ValueError:  # It is ragged, as when some envs have None.
            own[key] = value
        if key in own and len(value) != count:
            raise InputError(f"options[{key!r}] has {len(value)} rows for {count} envs")
    shared = {key: value for key, value in options.items() if key != "reset_mask"}
    return [shared | {key: own[key][row] for key in own} for row in range(count)]


def _point(value: Any, key: str, sizes: list[int]) -> list[float]:
    for size in sizes:
        value = flattened(value, size)
    point = finite_array(value, f"options[{key!r}]", (None,))
    if len(point) not in sizes or not np.abs(point).max() < _FURTHEST:
        count = " or ".join(map(str, sizes))
        raise InputError(
            f"options[{key!r}] must be {count} numbers below {_FURTHEST:g}, got {point.tolist()}"
        )
    return point.tolist()
