"""The paper's filter as a feedback at substeps: the closed-form QP, and then the cut to the limits."""

import numpy as np

from ccg_safe_gym._arrays import VECTOR, Array, put
from ccg_safe_gym._jit import entry
from ccg_safe_gym._linalg import dot
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import SecondOrderDynamics
from ccg_safe_gym.paper.backstepping import FEEDBACK, adaptive_sigma, condition
from ccg_safe_gym.paper.soft_minimum import adaptive_beta
from ccg_safe_gym.scenario.schema import PaperSpec
from ccg_safe_gym.shield.layout import FAR

_LOOP = np.dtype(
    [
        ("feedback", FEEDBACK),
        *((name, "f8") for name in ("span", "beta", "epsilon", "sigma", "barrier", "change")),
        ("is_integrator", "?"),
        ("infeasible", "?"),
        *((name, *VECTOR) for name in ("lower", "upper", "input_limit", "velocity_limit")),
    ],
    align=True,
)


class PaperFeedback:
    """Runs the feedback over one interval along the agent's own model, and lists the inputs it applies."""

    def __init__(self, agent: AgentModel, spec: PaperSpec, dt: float) -> None:
        self.agent, self._span = agent, dt / spec.substeps
        self._loop = np.zeros(1, _LOOP)
        loop = self._loop[0]
        feedback = loop["feedback"]
        loop["span"], loop["is_integrator"] = self._span, agent.is_integrator
        loop["beta"], loop["epsilon"], loop["sigma"] = spec.beta, spec.epsilon, spec.sigma
        put(loop["input_limit"], agent.input_limit)
        put(loop["velocity_limit"], agent.velocity_limit)
        feedback["dimension"], feedback["inputs"] = agent.dimension, len(agent.input_limit)
        feedback["velocities"] = len(agent.velocity_limit)
        for name in ("b", "alpha", "alpha_1", "varsigma"):
            feedback[name] = getattr(spec, name)
        feedback["G"] = feedback["G1"] = np.eye(len(feedback["G"]))

    def run(self, taylor: Array, state: Array, proposal: Array, schedule: Array) -> tuple[float, float, bool]:
        """Fill ``schedule``. Return the barrier at the sample, the mean correction, and infeasibility."""
        agent, loop = self.agent, self._loop
        if agent.is_integrator:
            return _substeps(loop, taylor, state, proposal, schedule, 0, len(schedule))
        origin = agent.local_motion(state).position
        for k, action in enumerate(schedule):
            self._describe(state, origin)
            outcome = _substeps(loop, taylor, state, proposal, schedule, k, k + 1)
            state = agent.advance(state, action, self._span)
        return outcome

    def _describe(self, state: Array, origin: Array) -> None:
        dynamics, motion, loop = self.agent.dynamics, self.agent.local_motion(state), self._loop[0]
        fields = {"shift": motion.position - origin, "f": motion.drift, "G": motion.gain}
        if isinstance(dynamics, SecondOrderDynamics):
            p, z = dynamics._split(state, len(origin))
            ahead, behind = p + 1e-6 * motion.velocity, p - 1e-6 * motion.velocity
            for name, function in (("f", dynamics.drift), ("G", dynamics.gain)):
                fields[name] = function(p)
                fields[f"{name}_rate"] = np.subtract(function(ahead), function(behind)) / 2e-6
            fields |= {"z": z, "f1": dynamics.velocity_drift(p, z), "G1": dynamics.velocity_gain(p, z)}
        for name, value in fields.items():
            put(loop["feedback"][name], value)
        for name, value in zip(("lower", "upper"), self.agent.input_box(state, self._span), strict=True):
            put(loop[name], value)


@entry
def _substeps(
    loops: Array, taylor: Array, state: Array, proposal: Array, schedule: Array, first: int, last: int
) -> tuple[float, float, bool]:
    loop = loops[0]
    s, span = loop.feedback, loop.span
    n, m = s.dimension, s.inputs
    if first == 0:
        loop.barrier, loop.change, loop.infeasible = FAR, 0.0, False
        for i in range(n if loop.is_integrator else 0):
            s.shift[i], s.z[i] = 0.0, state[n + i] if s.velocities else 0.0
    for k in range(first, last):
        s.shift[n] = k * span
        for j in range(m if loop.is_integrator else 0):
            limit, top = loop.input_limit[j], loop.velocity_limit[j] if s.velocities else np.inf
            loop.lower[j] = min(max((-top - s.z[j]) / span, -limit), limit)
            loop.upper[j] = min(max((top - s.z[j]) / span, -limit), limit)
        push, constant = 0.0, 0.0
        if len(taylor):
            if k == 0:
                s.beta = adaptive_beta(taylor, loop.beta, s.b, loop.epsilon)
                s.sigma = adaptive_sigma(taylor, s, loop.sigma) if s.velocities else loop.sigma
            barrier, constant = condition(taylor, s)
            loop.barrier = barrier if k == 0 else loop.barrier
            squares = dot(s.row, s.row, m)
            push = max(-constant - dot(s.row, proposal, m), 0.0) / squares if squares > 1e-24 else 0.0
        best, change = constant, 0.0
        for j in range(m):
            lower, upper = loop.lower[j], loop.upper[j]
            schedule[k, j] = u = min(
                max(proposal[j] + (push * s.row[j] if push > 0.0 else 0.0), lower), upper
            )
            change += ((u - min(max(proposal[j], lower), upper)) / loop.input_limit[j]) ** 2
            best += max(s.row[j] * lower, s.row[j] * upper)
            if loop.is_integrator:
                s.shift[j] += span * (s.z[j] + span / 2 * u if s.velocities else u)
                s.z[j] += span * u if s.velocities else 0.0
        loop.change += np.sqrt(change) / len(schedule)
        loop.infeasible |= len(taylor) > 0 and not best >= 0.0
    return loop.barrier, loop.change, loop.infeasible
