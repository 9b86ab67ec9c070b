"""The paper's filter as a feedback at substeps, as ``method="paper"`` runs it between two samples."""

from typing import NamedTuple, cast

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym._compiled.records import Records, allocate
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import SecondOrderDynamics
from ccg_safe_gym.paper.barriers.soft_minimum import choose_beta, soft_minimum
from ccg_safe_gym.paper.control.backstepping import (
    backstepped_rate,
    backstepped_value,
    find_motion,
    least_sigma,
)
from ccg_safe_gym.paper.control.centroid import scale_to_centroid
from ccg_safe_gym.paper.control.condition import lie_derivatives
from ccg_safe_gym.paper.control.dynamics import DIFFERENCE_STEP, rate_along
from ccg_safe_gym.paper.control.filter import needs_solver
from ccg_safe_gym.paper.control.loop import Loop
from ccg_safe_gym.paper.control.plants import COMPILED, describe, move, write_plant
from ccg_safe_gym.paper.control.projection import QP_FORMS, Problem, project
from ccg_safe_gym.paper.control.solver import Solver
from ccg_safe_gym.scenario.schema import PaperSpec

_GAINS = ("beta", "b", "epsilon", "alpha", "alpha_1", "sigma", "varsigma")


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
        self._loop, self._in_python = allocate(Loop, 1), type(agent.dynamics) not in COMPILED
        loop = self._loop[0]
        terms, problem = loop.terms, loop.problem
        write_plant(loop, agent, self._span)
        for name in _GAINS:
            setattr(loop, name, getattr(spec, name))
        terms.dimension, terms.velocities = agent.dimension, len(agent.velocity_limit)
        terms.inputs = problem.inputs = len(agent.input_limit)
        terms.G[:] = terms.G1[:] = np.eye(len(terms.G))
        problem.form, problem.decay_weight = QP_FORMS.index(spec.qp), spec.decay_weight
        try:
            self._solver = Solver(spec.solver) if needs_solver(spec.qp, spec.solver) else None
        except InputError as error:
            raise ScenarioError(str(error), ("shield", "paper", "solver")) from None

    def run(self, taylor: Array, state: Array, proposal: Array, schedule: Array) -> Interval:
        """Fill ``schedule``, from one ``taylor_row`` for each obstacle."""
        agent = self.agent
        if not self._in_python:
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
                failed |= self._solver.solve(cast("Records[Problem]", loop["problem"])) is None
            except BaseException:  # After Ctrl-C, the next interval must not resume this one.
                loop["awaits_solver"] = False
                raise

    def _describe(self, state: Array, origin: Array) -> None:
        """What ``plants.describe`` writes for a built-in robot, from a user's own dynamics."""
        dynamics, motion, loop = self.agent.dynamics, self.agent.local_motion(state), self._loop
        put(loop["shift"][0], motion.position - origin)
        fields = {"f": motion.drift, "G": motion.gain}
        if isinstance(dynamics, SecondOrderDynamics):
            p, z = dynamics.split_state(state, len(origin))
            for name, function in (("f", dynamics.drift), ("G", dynamics.gain)):
                fields[name], fields[f"{name}_rate"] = function(p), rate_along(function, p, motion.velocity)
            fields |= {"z": z, "f1": dynamics.velocity_drift(p, z), "G1": dynamics.velocity_gain(p, z)}
        for name, value in fields.items():
            put(loop["terms"][name][0], value)
        for name, value in zip(("lower", "upper"), self.agent.input_box(state, self._span), strict=True):
            put(loop["problem"][name][0], value)


@kernel
def _barrier_ahead(loop: Loop, taylor: Array, ahead: float) -> float:
    """``h_k`` a time ``ahead`` along the motion; its gradient goes into the terms."""
    s = loop.terms
    for i in range(s.dimension + 1):
        loop.moved[i] = loop.shift[i] + ahead * s.motion[i]
    return soft_minimum(taylor, loop.moved, loop.beta_k, loop.b, s.gradient)


@kernel
def _centroid(loop: Loop, taylor: Array, ahead: float, k: Array) -> float:
    """Write the top-level controller, a time ``ahead``, into ``k``. Return ``h_k`` there."""
    h, size = _barrier_ahead(loop, taylor, ahead), loop.terms.velocities
    scale_to_centroid(k, lie_derivatives(loop.terms, ahead, k, size) + loop.alpha * h, loop.varsigma, size)
    return h


@kernel
def _write_condition(loop: Loop, taylor: Array, at_sample: bool) -> None:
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
def _begin(loop: Loop, state: Array, proposal: Array) -> None:
    s, q = loop.terms, loop.problem
    loop.barrier, loop.change, loop.infeasible, q.constant = np.inf, 0.0, False, 0.0
    copy(state, loop.state, loop.state_size)
    for j in range(s.inputs):
        q.nominal[j], q.row[j] = proposal[j], 0.0  # Without obstacles the condition stays 0 >= 0.


@entry
def _substeps(
    loops: Records[Loop], taylor: Array, state: Array, proposal: Array, schedule: Array, first: int, last: int
) -> tuple[int, float, float, bool]:
    """Return the substep reached, which is ``last`` unless it awaits the solver, and the totals so far."""
    loop = loops[0]
    s, q, span = loop.terms, loop.problem, loop.span
    for k in range(first, last):
        if not loop.awaits_solver:
            if k == 0:
                _begin(loop, state, proposal)
            loop.shift[s.dimension] = k * span
            describe(loop, k == 0)
            if len(taylor):
                _write_condition(loop, taylor, k == 0)
            if not project(q):
                loop.awaits_solver = True
                return k, loop.barrier, loop.change, loop.infeasible
        loop.awaits_solver, change = False, 0.0
        for j in range(s.inputs):
            schedule[k, j] = u = q.u[j]
            change += ((u - min(max(proposal[j], q.lower[j]), q.upper[j])) / loop.input_limit[j]) ** 2
        move(loop)
        loop.change += np.sqrt(change) / len(schedule)
        loop.infeasible |= q.infeasible
    return last, loop.barrier, loop.change, loop.infeasible
