"""A user's own dynamics. They are Python, so they are carried through the delay and frozen before the kernel.

The kernels then see the state ``(p, dp/dt)``.
"""

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.records import Records, store
from ccg_safe_gym.certified.bounds.allowance import Allowance
from ccg_safe_gym.certified.bounds.frozen import Frozen, freeze_at
from ccg_safe_gym.certified.robots.first_order import FIRST_ORDER
from ccg_safe_gym.certified.robots.interface import Motion, Queued, Robot, Tube
from ccg_safe_gym.certified.robots.second_order import SECOND_ORDER
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.imperfections import EXACT
from ccg_safe_gym.models.layout import StateLayout
from ccg_safe_gym.models.limits import CUT_SLACK


class OwnDynamics:
    """Does in Python what ``estimate.prediction.look_ahead`` and ``freeze`` do for a compiled robot."""

    def __init__(self, agent: AgentModel, dt: float) -> None:
        self._agent, self._dt, self._allowance = agent, dt, Allowance.of(agent)
        self._scale = agent.scale(dt)

    def look_ahead(self, reported: Array, queue: Records[Queued], tube: Tube, motion: Motion) -> int:
        """Write the path of the inputs on their way, and freeze at its end.

        Return the number of its segments.
        """
        agent, dt, (bias, noise, _, push) = self._agent, self._dt, self._allowance
        state, uncertainty = reported - bias, float(np.hypot(noise.position, noise.velocity))
        inputs = [
            (q.start, q.duration, q.action[: len(agent.input_limit)].copy()) for q in queue if q.duration
        ]
        frozen, motion.queue_fits = freeze_at(agent, state, uncertainty, push, dt), True
        for segment, (time, length, action) in zip(tube, inputs, strict=False):
            segment.start, segment.length, segment.pad, segment.spread = (
                time,
                length,
                uncertainty,
                frozen.spread,
            )
            segment.deviation = frozen.deviation
            for field, value in zip(
                ("position", "velocity", "acceleration"), frozen.path(action), strict=True
            ):
                put(getattr(segment, field), value)
            if agent.limits_velocity:
                motion.queue_fits &= agent.escapes_cut(state, action, (frozen.lower, frozen.upper), CUT_SLACK)
            after = agent.hold(state, action, length, self._scale)
            state, uncertainty = (
                (state, np.nan) if after is None else (after, uncertainty + frozen.spread * length)
            )
            frozen = freeze_at(agent, state, uncertainty, push, dt)
        self._write(frozen, motion)
        return len(inputs)

    def _write(self, frozen: Frozen, motion: Motion) -> None:
        local, flaws = frozen.local, self._agent.imperfections
        motion.pad, motion.spread, motion.deviation = frozen.pad, frozen.spread, frozen.deviation
        fields = {"lower": frozen.lower, "upper": frozen.upper, "inverse_gain": np.linalg.pinv(local.gain)}
        for name, value in {**local._asdict(), **fields}.items():
            put(getattr(motion, name), value)
        unchecked = flaws.has_errors or flaws.integration != EXACT  # Nothing then bounds the change of dp/dt.
        # The tolerance for a user's simulator knows the input limits, but not what the gain makes of them.
        gained = np.linalg.norm(np.abs(local.drift) + np.abs(local.gain) @ self._agent.input_limit) * self._dt
        gained *= self._agent.dynamics.order == 2
        uncertainty = motion.start.uncertainty
        uncertainty.position = frozen.pad + 0.03 * gained * self._dt
        uncertainty.velocity = np.inf if unchecked or np.isnan(frozen.pad) else 0.015 * gained


@kernel
def _freeze(robot: Robot, motion: Motion) -> None:
    """Complete what ``OwnDynamics.look_ahead`` has filled in."""
    n, start = robot.dimension, motion.start
    start.time = robot.delay
    for i in range(n):
        start.state[i], start.state[n + i] = motion.position[i], motion.velocity[i]


def _configure(robot: Robot, agent: AgentModel) -> None:
    layout = StateLayout.of(agent.dimension, velocity=agent.dimension * (agent.dynamics.order - 1))
    store(robot.layout, layout)
    robot.state_size = layout[-1].stop


OWN_FIRST_ORDER = FIRST_ORDER._replace(freeze=_freeze, configure=_configure)
OWN_SECOND_ORDER = SECOND_ORDER._replace(freeze=_freeze, configure=_configure)
