"""The paper's filter as a feedback at substeps, as ``method="paper"`` runs it between two samples."""

from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import VECTOR, Array, Record, put
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import SecondOrderDynamics
from ccg_safe_gym.paper.backstepping import backstepped_rate, backstepped_value, find_motion, least_sigma
from ccg_safe_gym.paper.centroid import scale_to_centroid
from ccg_safe_gym.paper.condition import lie_derivatives
from ccg_safe_gym.paper.dynamics import DIFFERENCE_STEP, TERMS, rate_along
from ccg_safe_gym.paper.filter import needs_solver
from ccg_safe_gym.paper.projection import PROBLEM, QP_FORMS, project
from ccg_safe_gym.paper.soft_minimum import choose_beta, soft_minimum
from ccg_safe_gym.paper.solver import Solver
from ccg_safe_gym.scenario.schema import PaperSpec

_GAINS = ("beta", "b", "epsilon", "alpha", "alpha_1", "sigma", "varsigma")
_LOOP = np.dtype(
    [
        ("terms", TERMS),
        ("problem", PROBLEM),
        *((name, "f8") for name in (*_GAINS, "beta_k", "sigma_k", "span", "barrier", "change")),
        *((name, "?") for name in ("is_integrator", "infeasible", "awaits_solver")),
        # `shift` is the change of (p, t) since the sample, and `moved` the same a moment later or earlier.
        *((name, *VECTOR) for name in ("shift", "moved", "input_limit", "velocity_limit")),
    ],
    align=True,
)


class Interval(NamedTuple):
    """The barrier at the sample, which is infinite without obstacles, and what the substeps met."""

    barrier: float
    mean_correction: float
    infeasible: bool
    solver_failed: bool


class PaperFeedback:
    """Runs the feedback over one interval along the agent's own model, and lists the inputs it applies."""

    def __init__(self, agent: AgentModel, spec: PaperSpec, dt: float) -> None:
        self.agent, self._span = agent, dt / spec.substeps
        self._loop = np.zeros(1, _LOOP)
        loop = self._loop[0]
        terms, problem = loop["terms"], loop["problem"]
        loop["span"], loop["is_integrator"] = self._span, agent.is_integrator
        for name in _GAINS:
            loop[name] = getattr(spec, name)
        put(loop["input_limit"], agent.input_limit)
        put(loop["velocity_limit"], agent.velocity_limit)
        terms["dimension"], terms["velocities"] = agent.dimension, len(agent.velocity_limit)
        terms["inputs"] = problem["size"] = len(agent.input_limit)
        terms["G"] = terms["G1"] = np.eye(len(terms["G"]))
        problem["form"], problem["decay_weight"] = QP_FORMS.index(spec.qp), spec.decay_weight
        try:
            self._solver = Solver(spec.solver) if needs_solver(spec.qp, spec.solver) else None
        except InputError as error:
            raise ScenarioError(str(error), ("shield", "paper", "solver")) from None

    def run(self, taylor: Array, state: Array, proposal: Array, schedule: Array) -> Interval:
        """Fill ``schedule``, from one ``taylor_row`` for each obstacle."""
        agent = self.agent
        if agent.is_integrator:
            return self._run_substeps(taylor, state, proposal, schedule, 0, len(schedule))
        origin, failed = agent.local_motion(state).position, False
        for k, action in enumerate(schedule):
            self._describe(state, origin)
            interval = self._run_substeps(taylor, state, proposal, schedule, k, k + 1)
            state, failed = agent.advance(state, action, self._span), failed or interval.solver_failed
        return interval._replace(solver_failed=failed)

    def _run_substeps(
        self, taylor: Array, state: Array, proposal: Array, schedule: Array, first: int, last: int
    ) -> Interval:
        """The kernel can call no library, so it pauses at each substep that needs the solver."""
        loop, failed = self._loop, False
        while True:
            first, barrier, change, infeasible = _substeps(
                loop, taylor, state, proposal, schedule, first, last
            )
            if first == last:
                return Interval(barrier, change, infeasible, failed)
            assert self._solver is not None
            try:
                failed |= self._solver.solve(loop["problem"]) is None
            except BaseException:  # After Ctrl-C, the next interval must not resume this one.
                loop["awaits_solver"] = False
                raise

    def _describe(self, state: Array, origin: Array) -> None:
        dynamics, motion, loop = self.agent.dynamics, self.agent.local_motion(state), self._loop[0]
        put(loop["shift"], motion.position - origin)
        fields = {"f": motion.drift, "G": motion.gain}
        if isinstance(dynamics, SecondOrderDynamics):
            p, z = dynamics.split_state(state, len(origin))
            for name, function in (("f", dynamics.drift), ("G", dynamics.gain)):
                fields[name], fields[f"{name}_rate"] = function(p), rate_along(function, p, motion.velocity)
            fields |= {"z": z, "f1": dynamics.velocity_drift(p, z), "G1": dynamics.velocity_gain(p, z)}
        for name, value in fields.items():
            put(loop["terms"][name], value)
        for name, value in zip(("lower", "upper"), self.agent.input_box(state, self._span), strict=True):
            put(loop["problem"][name], value)


@kernel
def _barrier_ahead(loop: Record, taylor: Array, ahead: float) -> float:
    """``h_k`` a time ``ahead`` along the motion; its gradient goes into the terms."""
    s = loop.terms
    for i in range(s.dimension + 1):
        loop.moved[i] = loop.shift[i] + ahead * s.motion[i]
    return soft_minimum(taylor, loop.moved, loop.beta_k, loop.b, s.gradient)


@kernel
def _centroid(loop: Record, taylor: Array, ahead: float, k: Array) -> float:
    """Write the top-level controller, a time ``ahead``, into ``k``. Return ``h_k`` there."""
    h, size = _barrier_ahead(loop, taylor, ahead), loop.terms.velocities
    scale_to_centroid(k, lie_derivatives(loop.terms, ahead, k, size) + loop.alpha * h, loop.varsigma, size)
    return h


@kernel
def _write_condition(loop: Record, taylor: Array, at_sample: bool) -> None:
    """Write the barrier condition into the problem. At the sample, choose ``beta_k`` and ``sigma_k``."""
    s, q = loop.terms, loop.problem
    if at_sample:
        loop.beta_k = choose_beta(taylor, loop.beta, loop.b, loop.epsilon)
    if s.velocities:
        find_motion(s)
        _centroid(loop, taylor, DIFFERENCE_STEP, s.k_ahead)
        _centroid(loop, taylor, -DIFFERENCE_STEP, s.k_behind)
        h = _centroid(loop, taylor, 0.0, s.k)
        if at_sample:
            loop.sigma_k = least_sigma(s, h, loop.sigma)
        barrier = backstepped_value(s, h, loop.sigma_k)
        q.decay = loop.alpha_1 * barrier
        q.constant = backstepped_rate(s, loop.sigma_k, q.decay)
    else:
        barrier = _barrier_ahead(loop, taylor, 0.0)
        q.decay = loop.alpha * barrier
        q.constant = lie_derivatives(s, 0.0, s.row, s.inputs) + q.decay
    for j in range(s.inputs):
        q.row[j] = s.row[j]
    if at_sample:
        loop.barrier = barrier


@kernel
def _begin(loop: Record, state: Array, proposal: Array) -> None:
    s, q = loop.terms, loop.problem
    loop.barrier, loop.change, loop.infeasible, q.constant = np.inf, 0.0, False, 0.0
    for i in range(s.dimension if loop.is_integrator else 0):
        loop.shift[i], s.z[i] = 0.0, state[s.dimension + i] if s.velocities else 0.0
    for j in range(s.inputs):
        q.nominal[j], q.row[j] = proposal[j], 0.0  # Without obstacles the condition stays 0 >= 0.


@entry
def _substeps(
    loops: Array, taylor: Array, state: Array, proposal: Array, schedule: Array, first: int, last: int
) -> tuple[int, float, float, bool]:
    """Return the substep reached, which is ``last`` unless it awaits the solver, and the totals so far."""
    loop = loops[0]
    s, q, span = loop.terms, loop.problem, loop.span
    for k in range(first, last):
        if not loop.awaits_solver:
            if k == 0:
                _begin(loop, state, proposal)
            loop.shift[s.dimension] = k * span
            for j in range(s.inputs if loop.is_integrator else 0):
                limit, top = loop.input_limit[j], loop.velocity_limit[j] if s.velocities else np.inf
                q.lower[j] = min(max((-top - s.z[j]) / span, -limit), limit)
                q.upper[j] = min(max((top - s.z[j]) / span, -limit), limit)
            if len(taylor):
                _write_condition(loop, taylor, k == 0)
            if not project(q):
                loop.awaits_solver = True
                return k, loop.barrier, loop.change, loop.infeasible
        loop.awaits_solver, change = False, 0.0
        for j in range(s.inputs):
            schedule[k, j] = u = q.u[j]
            change += ((u - min(max(proposal[j], q.lower[j]), q.upper[j])) / loop.input_limit[j]) ** 2
            if loop.is_integrator:
                loop.shift[j] += span * (s.z[j] + span / 2 * u if s.velocities else u)
                s.z[j] += span * u if s.velocities else 0.0
        loop.change += np.sqrt(change) / len(schedule)
        loop.infeasible |= q.infeasible
    return last, loop.barrier, loop.change, loop.infeasible
