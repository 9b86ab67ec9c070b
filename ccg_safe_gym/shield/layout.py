"""The records of the certified method's kernels."""

import numpy as np

from ccg_safe_gym._arrays import MATRIX, VECTOR
from ccg_safe_gym.estimation import layout as estimation
from ccg_safe_gym.estimation.flow import PLANE, WITNESS
from ccg_safe_gym.sets.nearest import SIMPLEX
from ccg_safe_gym.shield.qp import QP

NONE, STEP, ESCAPE = range(3)
SEGMENTS = 3
"""A plan holds the action for one interval, changes to the escape velocity, and keeps it."""
MAX_HEADINGS = 128
MAX_CANDIDATES = 3 * MAX_HEADINGS + 4
FAR = 1e9
"""The barrier's value when there is no obstacle."""

SETTINGS = np.dtype(
    [
        *((name, "i8") for name in ("dimension", "inputs", "order", "heading_count")),
        *((name, "f8") for name in ("dt", "decay", "lookahead", "detour", "scale")),
        ("is_integrator", "?"),
        ("closed_world", "?"),  # No obstacle is expected to appear.
        ("outpaced", "?"),  # Some obstacle may be as fast as the agent in every direction.
        ("plant_cuts", "?"),  # The plant applies the velocity limit by itself.
        ("unit", *VECTOR),  # An action is sent as a float32 multiple of this; zero sends it as it is.
        *((name, *VECTOR) for name in ("input_limit", "velocity_limit", "cruise")),
        ("headings", "f8", (MAX_HEADINGS, *VECTOR[1])),
    ],
    align=True,
)

PLAN = np.dtype(
    [
        ("steps", "i8"),  # Intervals that the change to the escape velocity takes.
        ("horizon", "f8"),
        ("action", *VECTOR),
        ("target", *VECTOR),  # The escape velocity.
    ],
    align=True,
)

KEPT = np.dtype(
    [
        ("valid", "?"),
        ("off_course", "?"),  # At this sample the agent was found too far from it.
        ("steps", "i8"),
        ("followed", "i8"),
        ("horizon", "f8"),  # Counted from the sample at which it was proved.
        *((n, *VECTOR) for n in ("position", "velocity", "target")),
    ],
    align=True,
)

AGENT = np.dtype(
    [
        ("deviation", "f8"),  # NaN when the dynamics state no bound.
        *((name, *VECTOR) for name in ("position", "velocity", "drift", "lower", "upper", "side", "course")),
        ("stall", "f8"),
        *((name, "i8") for name in ("steps", "hindered_at", "hindered_since")),
        ("gain", *MATRIX),
        ("inverse_gain", *MATRIX),
        ("plan", PLAN),
        ("kept", KEPT),
    ],
    align=True,
)

OUTCOME = np.dtype(
    [
        ("guarantee", "i8"),
        ("barrier", "f8"),
        ("correction", "f8"),  # In units of the input limit.
        *(
            (name, "?")
            for name in ("intervened", "infeasible", "solver_failed", "empty_estimate", "following")
        ),
    ],
    align=True,
)

SLOT = np.dtype(
    [
        ("id", "i8"),
        ("row", "i8"),  # Its row in the QP, or -1 if no input can break it.
        ("located", "?"),  # Its place is known, or was.
        ("presumed", "?"),  # Its estimate bounds nothing, so it is taken to stand where it last was.
        ("swept", "f8"),  # The angle by which the agent has gone round it while it stood in the way.
        ("hindered_at", "i8"),  # The step at which it last did.
        ("barrier", "f8"),
        (
            "spread",
            "f8",
        ),  # With `centre`, `radius` and `flow`, a growing disc from which directions are guessed.
        ("radius", "f8"),
        *((name, *VECTOR) for name in ("centre", "flow", "last_place", "last_half", "trend")),
        *((name, *VECTOR) for name in ("parked_at", "bearing")),
        ("estimate", estimation.ESTIMATE),
        ("nearest", PLANE),
        ("planes", PLANE, (SEGMENTS,)),
    ],
    align=True,
)

SEGMENT = np.dtype(
    [
        *((name, "f8") for name in ("start", "length", "pad", "deviation", "margin")),
        *((name, *VECTOR) for name in ("position", "velocity", "acceleration")),
    ],
    align=True,
)

WORK = np.dtype(
    [
        ("culprit", "i8"),  # The slot that last blocked a plan; it is tried first.
        ("row_count", "i8"),
        ("hindered", "?"),  # A moving obstacle stands in the way of the proposal.
        ("patience", "f8"),  # The share of the detour that those obstacles leave.
        *((name, *VECTOR) for name in ("proposal", "deflected", "filtered", "wish", "point", "spare")),
        *((name, *VECTOR) for name in ("anchor", "trial_anchor", "best_anchor")),
        ("trial", PLAN),
        ("best", PLAN),
        ("plane", PLANE),
        ("segments", SEGMENT, (SEGMENTS,)),
        ("witness", WITNESS),
        ("simplex", SIMPLEX),
        ("qp", QP),
        ("estimation", estimation.SCRATCH),
        *((name, "f8", (MAX_CANDIDATES,)) for name in ("costs", "ranking", "queue")),
    ],
    align=True,
)
