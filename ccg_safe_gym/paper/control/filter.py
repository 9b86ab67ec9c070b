"""The safety filter, Section II-B: the input nearest the nominal one that meets the barrier condition."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import MAX_DIMENSION, Array, finite_array, put
from ccg_safe_gym._compiled.records import allocate
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.paper._checks import ClassK, class_k, number, positive
from ccg_safe_gym.paper.control.condition import Condition
from ccg_safe_gym.paper.control.projection import QP_FORMS, Problem, project
from ccg_safe_gym.paper.control.solver import DEFAULT_SOLVER, Solver


class FilterResult(NamedTuple):
    """The outcome of :func:`safety_filter`.

    Attributes:
        input: ``k(x, t)``, finite and within the limits.
        omega: The factor on ``alpha(h)`` that the optimal-decay QP chose; otherwise 1.
        infeasible: No input within the limits meets the condition.
        solver_failed: The solver gave no answer. ``input`` then meets the condition with ``omega = 1``, or
            comes nearest to it, but need not be the nearest such input.
    """

    input: Array
    omega: float
    infeasible: bool
    solver_failed: bool


def safety_filter(
    condition: Condition,
    nominal: ArrayLike,
    alpha: ClassK = 10.0,
    *,
    limits: tuple[ArrayLike, ArrayLike] | None = None,
    qp: str = "closed_form",
    solver: str = DEFAULT_SOLVER,
    decay_weight: float = 10.0,
) -> FilterResult:
    """Minimise ``|u - k_d|^2 / 2`` subject to ``dh/dt >= -alpha(h)``: equations (10), (44) and (57).

    Args:
        condition: ``h`` and the terms of its rate.
        nominal: ``k_d``, the input that is wanted.
        alpha: ``alpha``, or ``alpha_1`` after backstepping: an extended class-K function, or the slope of a
            linear one.
        limits: The least and the largest value of each input; none by default.
        qp: How the limits are met. ``"closed_form"`` is equations (11) to (13), cut to the limits
            afterwards, which can break the condition. ``"bounded"`` has the limits inside the QP.
            ``"optimal_decay"`` also asks only for ``dh/dt >= -omega alpha(h)``, at the cost
            ``decay_weight (omega - 1)^2 / 2``; where ``h <= 0``, ``omega`` stays 1. If either is infeasible,
            it returns the input that comes nearest to the condition.
        solver: The name of any solver that qpsolvers finds installed.
        decay_weight: The price of changing ``omega``.
    """
    if not isinstance(condition, Condition):
        raise InputError(f"condition must be a Condition, got {type(condition).__name__}")
    if not isinstance(qp, str) or qp not in QP_FORMS:
        raise InputError(f"qp must be one of {', '.join(QP_FORMS)}, got {qp!r:.80}")
    row = finite_array(condition.gain, "the condition's gain", (None,))
    if not 1 <= len(row) <= MAX_DIMENSION:
        raise InputError(f"the condition's gain must have 1 to {MAX_DIMENSION} entries, got {len(row)}")
    problems = allocate(Problem, 1)
    problem, (lower, upper) = problems[0], _box(limits, len(row))
    problem.inputs, problem.form = len(row), QP_FORMS.index(qp)
    problem.decay = class_k(alpha, "alpha")(number(condition.value, "the condition's value"))
    problem.constant = number(condition.drift, "the condition's drift") + problem.decay
    problem.decay_weight = positive(decay_weight, "decay_weight")
    wanted = finite_array(nominal, "nominal", row.shape)
    for name, value in (("row", row), ("nominal", wanted), ("lower", lower), ("upper", upper)):
        put(getattr(problem, name), value)
    backend = Solver(solver) if needs_solver(qp, solver) else None
    omega = 1.0 if project(problem) or backend is None else backend.solve(problems)
    return FilterResult(problem.u[: len(row)].copy(), omega or 1.0, bool(problem.infeasible), omega is None)


def needs_solver(qp: str, solver: str) -> bool:
    """Whether to load qpsolvers: for a form that uses it, or to check a solver that was asked for."""
    return qp != "closed_form" or solver != DEFAULT_SOLVER


def _box(limits: tuple[ArrayLike, ArrayLike] | None, size: int) -> tuple[Array, Array]:
    if limits is None:
        return np.full(size, -np.inf), np.full(size, np.inf)
    try:
        lower, upper = (np.broadcast_to(np.asarray(end, dtype=float), size) for end in limits)
    except (TypeError, ValueError):
        raise InputError(
            f"limits must be (lower, upper), each a number or {size} of them, got {limits!r:.200}"
        ) from None
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise InputError(f"limits must leave some input, with lower <= upper, got {lower} and {upper}")
    return lower, upper
