"""The records of the compiled window estimator, and how a model is written into them."""

import numpy as np

from ccg_safe_gym._arrays import MATRIX, MAX_STATE, VECTOR, Record, put
from ccg_safe_gym.estimation.bounds import Bounds
from ccg_safe_gym.sets.compiled import BALL, RADIUS, Pool
from ccg_safe_gym.sets.measures import bounding_box

POSITION, RATE = 0, 1
"""The two outputs that are bounded: the position ``E x``, and ``E F x``, its rate without the input."""
CHANNEL_CUTS = 2
"""Cuts 0 and 1 of an obstacle bound these outputs; cuts ``2 + 2 i`` and ``3 + 2 i`` bound ``+-x[i]``."""

NO_CUT = -1

ABSENT = -1
"""The id of an empty slot."""

_BOX = ("f8", (2, MAX_STATE))

KIND = np.dtype(
    [
        *((name, "i8") for name in ("dimension", "states", "outputs", "window")),
        # Offsets in the pool of compiled sets.
        *((name, "i8") for name in ("body", "V", "D", "push", "thrust", "velocity")),
        ("error", "i8", (2,)),  # Of each output, as one measurement gives it; NO_SET if it gives none.
        *((name, "f8") for name in ("dt", "bend", "growth_rate", "forcing", "calm")),
        *((name, "f8") for name in ("unknown", "slack", "reading_rounding")),
        *((name, "f8") for name in ("D_size", "V_size")),  # The largest magnitudes in these sets.
        *((name, "?") for name in ("static", "inertial", "bounded", "measures_state")),
        ("refreshed", "u1", (MAX_STATE,)),
        *((name, *_BOX) for name in ("first_box", "prior_box", "D_box", "error_box")),
        ("start_box", *_BOX),  # Around the first position.
        ("mean_noise", *VECTOR),
        ("mean_disturbance", *VECTOR),
        *((name, *MATRIX) for name in ("F", "Phi", "C", "C_inverse", "unmeasured")),
        ("H", "f8", (2, *MATRIX[1])),
        ("HC_inverse", "f8", (2, *MATRIX[1])),
    ],
    align=True,
)

CHANNEL = np.dtype(
    [
        ("measured", "?"),
        ("has_cut", "?"),
        ("cut", "f8"),
        ("rounding", "f8"),  # Added to every bound on this output.
        ("reading_error", "f8"),  # The rounding of `reading`.
        *((name, *VECTOR) for name in ("middle", "half", "reading", "cut_direction")),
    ],
    align=True,
)

ESTIMATE = np.dtype(
    [
        ("kind", "i8"),
        ("age", "i8"),  # Samples since the estimator started, less one.
        ("head", "i8"),  # The newest row of the history: age % window.
        ("drift_bound", "f8"),  # On |F x|.
        ("restarted", "?"),
        ("refreshed", "?"),
        # After a restart: how many samples the window held, and the cut that proved it empty, if one did.
        ("discarded", "i8"),
        ("refuting_cut", "i8"),
        ("refuting_direction", *VECTOR),
        ("position", CHANNEL),  # Relative to the agent.
        ("rate", CHANNEL),
    ],
    align=True,
)

SLOT = np.dtype([("id", "i8"), ("estimate", ESTIMATE)], align=True)

STAGE = np.dtype(
    [
        *((name, *VECTOR) for name in ("innovation", "adjoint", "multiplier")),
        ("factor", *MATRIX),
        ("cross", *MATRIX),
    ],
    align=True,
)

SCRATCH = np.dtype(
    [
        *((name, *VECTOR) for name in ("goal", "first", "second", "third", "sink")),
        *((name, *MATRIX) for name in ("covariance", "product")),
    ],
    align=True,
)


def compile_kind(kind: Record, bounds: Bounds, pool: Pool) -> None:
    """Write one kind of obstacle into its record and its sets into ``pool``."""
    model = bounds.model
    kind["dimension"], kind["states"], kind["outputs"] = len(model.E), len(model.F), len(model.C)
    for name in ("window", "dt", "bend", "forcing", "bounded", "unknown", "slack", "reading_rounding"):
        kind[name] = getattr(bounds, name)
    for name in ("body", "D", "push", "thrust"):
        kind[name] = pool.add(getattr(bounds, name))
    kind["V"], kind["velocity"] = pool.add(model.V), pool.add(model.velocity)
    kind["error"] = [pool.add(error) for error in bounds.errors]
    kind["growth_rate"] = max(model.growth_rate, 0.0)
    kind["static"], kind["measures_state"] = model.is_static, model.measures_state
    kind["inertial"] = bounds.H[RATE].any()
    kind["calm"] = 2 * pool.numbers[kind["V"] + BALL] / np.linalg.norm(model.C, 2)
    put(kind["refreshed"], bounds.unmeasured.any(axis=1) & (model.velocity is None))
    for name in ("first_box", "prior_box", "D_box", "error_box", "Phi", "C_inverse", "unmeasured", "H"):
        put(kind[name], getattr(bounds, name))
    kind["D_size"] = np.abs(bounds.D_box).max()
    kind["V_size"] = np.abs(pool.centre(kind["V"])).max() + pool.numbers[kind["V"] + RADIUS]
    unknown = np.outer([-bounds.unknown, bounds.unknown], np.ones(len(model.E)))
    put(kind["start_box"], unknown if model.X0 is None else bounding_box(model.E @ model.X0))
    put(kind["F"], model.F)
    put(kind["C"], model.C)
    put(kind["HC_inverse"], bounds.H @ bounds.C_inverse)
    put(kind["mean_noise"], pool.centre(kind["V"]))
    put(kind["mean_disturbance"], pool.centre(kind["D"]))
