"""The records in which the simulator's kernels keep the true world."""

import numpy as np

from ccg_safe_gym._arrays import MATRIX, MAX_DIMENSION, VECTOR
from ccg_safe_gym.sets.nearest import Simplex

CONSTANT, RANDOM, BANG_BANG, PURSUE, INTERCEPT, RECORDED = range(6)
BEHAVIOURS = {
    "constant": CONSTANT,
    "random": RANDOM,
    "bang_bang": BANG_BANG,
    "pursue": PURSUE,
    "intercept": INTERCEPT,
}
DECISIONS = 4
"""How often in one interval an obstacle's input may change."""
MAX_PIECES = 256
"""Most quadratic pieces in an obstacle's path over one interval."""
ABSENT = -1

RULES = np.dtype(
    [
        *((name, "i8") for name in ("dimension", "order", "state_size", "body", "origin", "start", "goal")),
        ("dt", "f8"),
        ("scale", "f8"),  # The unit of the tolerances.
        ("start_distance", "f8"),
        ("heading", "f8"),  # NaN draws one.
        ("spin", "f8"),  # How far the body's outline moves for each radian of heading.
        ("has_heading", "?"),
        ("is_integrator", "?"),
        ("input_limit", *VECTOR),
        ("velocity_limit", *VECTOR),
    ],
    align=True,
)

KIND = np.dtype(
    [
        *((name, "i8") for name in ("states", "inputs", "outputs", "behaviour", "pieces")),
        # Offsets in the pool of compiled sets.
        *((name, "i8") for name in ("body", "input_set", "noise", "start", "velocity", "first_input")),
        ("dropout", "f8"),
        *((name, "?") for name in ("held", "on_boundary", "drawn", "static")),
        ("Phi", *MATRIX),  # Over half a piece.
        ("GammaB", *MATRIX),
        ("E", *MATRIX),
        ("EF", *MATRIX),
        ("C", *MATRIX),
        ("push", *MATRIX),  # How an input moves the position within a second.
    ],
    align=True,
)

OBSTACLE = np.dtype(
    [
        ("kind", "i8"),
        ("appeared", "i8"),  # The step at which it was first present.
        ("broke_bound", "i8"),  # The last step in which a recorded track left its velocity bound, or -1.
        ("position", *VECTOR),
        ("state", *VECTOR),
        ("input", *VECTOR),
    ],
    align=True,
)

WORLD = np.dtype(
    [
        ("random", "u8"),
        ("step", "i8"),
        ("hit", "i8"),  # The id of the obstacle touched in the last interval, or ABSENT.
        ("hit_age", "i8"),  # Steps since it appeared.
        ("hit_broke_bound", "i8"),
        ("clearance", "f8"),
        ("clock", "f8"),  # The recording's time at step 0.
        ("goal", *VECTOR),
    ],
    align=True,
)

PROBE = np.dtype(
    [
        ("simplex", Simplex.struct),
        ("reach", "f8"),  # The support along `normal` of the set that was last measured.
        *((name, *VECTOR) for name in ("offset", "normal", "direction", "turned", "point", "turned_point")),
    ],
    align=True,
)

SCRATCH = np.dtype(
    [
        ("probe", PROBE),
        *((name, *VECTOR) for name in ("first", "second", "third", "fourth")),
        ("curve", *MATRIX),
        ("spans", "f8", (64, 2)),
        ("path", "f8", (2 * MAX_PIECES + 1, MAX_DIMENSION)),
    ],
    align=True,
)
