"""What the filter's QP allows without a solver: one constraint ``row @ u + constant >= 0``, and a box."""

import numpy as np

from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym._compiled.records import Record, Vector

QP_FORMS = ("closed_form", "bounded", "optimal_decay")
CLOSED_FORM, BOUNDED, OPTIMAL_DECAY = range(3)
_LEAST_GIVE = 1e-4
"""A slack this much weaker than the input is left out: it moves no input, and solvers call it singular."""


class Problem(Record):
    """The QP, and in ``u`` its answer. ``Solver.solve`` reads the fields in this order."""

    inputs: int
    form: int
    constant: float  # It includes `decay`.
    decay: float  # alpha(h).
    decay_weight: float
    give: float  # What one unit of scaled slack adds to `constant`.
    infeasible: bool
    row: Vector
    nominal: Vector
    lower: Vector
    upper: Vector
    u: Vector


@entry
def project(q: Problem) -> bool:
    """Write an input into ``q.u``, and return whether it is the answer of the form ``q.form``.

    If it is not, a solver is needed, and ``q.u`` is the input to fall back on: one that meets the
    condition within the limits, or else comes nearest to it.
    """
    m, row = q.inputs, q.row
    squares = dot(row, row, m)
    push = max(-q.constant - dot(row, q.nominal, m), 0.0) / squares if squares > 1e-24 else 0.0
    best, at_nominal, is_cut = q.constant, q.constant, False
    for j in range(m):
        free = q.nominal[j] + (push * row[j] if push > 0.0 else 0.0)
        q.u[j] = min(max(free, q.lower[j]), q.upper[j])
        is_cut |= q.u[j] != free
        if row[j] != 0.0:
            best += max(row[j] * q.lower[j], row[j] * q.upper[j])
            at_nominal += row[j] * min(max(q.nominal[j], q.lower[j]), q.upper[j])
    q.infeasible, q.give = not best >= 0.0, 0.0
    if q.form == CLOSED_FORM:
        return True
    if at_nominal >= 0.0:
        for j in range(m):
            q.u[j] = min(max(q.nominal[j], q.lower[j]), q.upper[j])
        return True
    # Where h <= 0, a free omega would turn negative and let the agent sink deeper. It stays at 1 there.
    give = q.decay / np.sqrt(q.decay_weight) if q.form == OPTIMAL_DECAY else 0.0
    if give > _LEAST_GIVE * np.sqrt(squares):
        q.give = give
    if is_cut or q.infeasible:
        _strengthen(q, best)
    if q.give > 0.0:
        q.infeasible = False
        return False
    return q.infeasible or not is_cut


@kernel
def _strengthen(q: Problem, best: float) -> None:
    """Move ``q.u`` towards the corner that raises the barrier fastest, until the condition holds."""
    slack = q.constant + dot(q.row, q.u, q.inputs)
    if slack >= 0.0:
        return
    if best == np.inf:  # Some input has no limit on the side that helps, so it can do the rest alone.
        for j in range(q.inputs):
            if q.row[j] * (q.upper[j] if q.row[j] > 0.0 else q.lower[j]) == np.inf:
                q.u[j] -= slack / q.row[j]
                return
    share = slack / (slack - best) if best > 0.0 else 1.0
    for j in range(q.inputs):
        if abs(q.row[j]) > 0.0:
            corner = q.upper[j] if q.row[j] > 0.0 else q.lower[j]
            q.u[j] = min(max(q.u[j] + share * (corner - q.u[j]), q.lower[j]), q.upper[j])
