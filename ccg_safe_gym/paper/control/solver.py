"""The filter's QP with the limits inside, through qpsolvers."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.paper.control.projection import Problem

DEFAULT_SOLVER = "daqp"
_TOLERANCE = 1e-2
"""An answer further than this outside the constraint is a failure. First-order solvers stop near 1e-3."""


class Solver:
    """Solves ``min |u - nominal|^2 / 2 + s^2 / 2`` with ``row @ u + give s + constant >= 0``, in a box.

    With ``s = sqrt(decay_weight) (omega - 1)`` this is the optimal-decay QP, and with ``give = 0`` the
    plain one.
    """

    def __init__(self, name: str) -> None:
        import qpsolvers  # It imports every installed solver, which the closed form need not wait for.

        if name not in qpsolvers.available_solvers:
            installed = ", ".join(sorted(qpsolvers.available_solvers)) or "none"
            raise InputError(f"the QP solver {name!r} is not installed; the installed ones are {installed}")
        self.name, self._is_dense = name, name in qpsolvers.dense_solvers

    def solve(self, problems: Records[Problem]) -> float | None:
        """Solve the one problem given, and return ``omega``; None, with ``u`` kept, on a failure."""
        import qpsolvers

        m, _, constant, decay, _, give, _, row, nominal, lower, upper, _ = problems.item(0)
        # The constraint gets unit length: a barrier's gradient spans many orders of magnitude.
        normal = [*row[:m].tolist(), give]
        length = math.hypot(*normal)
        G, P = np.array([normal]) / -length, np.eye(m + 1)
        linear, least, most = -nominal[: m + 1], lower[: m + 1].copy(), upper[: m + 1].copy()
        linear[m], least[m], most[m] = 0.0, -math.inf, math.inf
        bound = np.array([constant / length])
        problem = qpsolvers.Problem(self._matrix(P), linear, self._matrix(G), bound, lb=least, ub=most)
        try:
            solution = qpsolvers.solve_problem(problem, self.name)
        except (qpsolvers.QPError, ValueError, ArithmeticError):
            return None
        x = solution.x
        if not solution.found or x is None:
            return None
        x = np.minimum(np.maximum(x, least), most)
        if not (math.isfinite(size := x.dot(x)) and G[0].dot(x) - bound[0] <= _TOLERANCE * (1 + size**0.5)):
            return None
        problems["u"][0, :m] = x[:m]
        return 1.0 + float(x[m]) * give / decay if give else 1.0

    def _matrix(self, dense: Array) -> Array:
        """qpsolvers warns whenever it must convert a matrix for a sparse solver."""
        if self._is_dense:
            return dense
        from scipy.sparse import csc_matrix

        return csc_matrix(dense)
