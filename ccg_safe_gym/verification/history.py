"""The agent's side of an episode in the verifier: the inputs on their way, and what its states imply."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.allowance import LONGEST_COMPARISON, ErrorBounds, tolerance
from ccg_safe_gym.models import dynamics
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.imperfections import EXACT
from ccg_safe_gym.verification.paths.base import Belief, Paths, Segment
from ccg_safe_gym.verification.paths.bounded import BoundedPaths
from ccg_safe_gym.verification.paths.commanded import CommandedPaths
from ccg_safe_gym.verification.paths.frozen import FrozenPaths, SatellitePaths, UnicyclePaths
from ccg_safe_gym.verification.paths.integrators import IntegratorPaths

_FAMILIES: dict[type, type[Paths]] = {
    dynamics.SingleIntegrator: IntegratorPaths,
    dynamics.DoubleIntegrator: IntegratorPaths,
    dynamics.DifferentialDrive: CommandedPaths,
    dynamics.Omnidirectional: CommandedPaths,
    dynamics.Unicycle: UnicyclePaths,
    dynamics.Satellite: SatellitePaths,
}
_SLICES = 8
_CUT_SLACK = 1e-6


class History:
    """The states at which the last actions took effect, and those actions.

    Attributes:
        unsure_of_queue: The plant may cut an input on its way, so that nothing can be proved.
    """

    def __init__(self, agent: AgentModel, dt: float) -> None:
        family = BoundedPaths if agent.response else _FAMILIES.get(type(agent.dynamics), FrozenPaths)
        self.paths = family(agent, dt)
        exact = not isinstance(self.paths, FrozenPaths)
        rounding = (1e-8 if exact else 1e-4) * self.paths.scale
        self._rounding = ErrorBounds(rounding, 1e-6, rounding, 1e-6)
        self._tolerance = tolerance(agent, dt)
        self.reset()

    def reset(self) -> None:
        """Start an episode, with no input on its way."""
        agent = self.paths.agent
        self._sent = np.zeros((agent.imperfections.delay_steps(self.paths.dt)[0] + 1, len(agent.input_limit)))
        self.unsure_of_queue = False
        self._queue: list[tuple[Belief, Array]] = []
        self._past: deque[tuple[Belief, Array]] = deque(maxlen=LONGEST_COMPARISON)

    def look_ahead(self, state: Array, cuts: Sequence[float]) -> tuple[list[Segment], Belief]:
        """The path of the inputs on their way, and what is known when the next one takes effect."""
        segments, belief, self._queue = [], self.paths.reported(state), []
        for action, duration in self.paths.agent.imperfections.queue(self._sent, self.paths.dt):
            self._queue.append((belief, action))
            more, belief = self.paths.drive(belief, action, duration, cuts)
            segments += more
        return segments, belief

    def distrust_queue(self, *, contradicted: bool) -> None:
        """Check the inputs on their way anew, if they were chosen for another state than this."""
        agent = self.paths.agent
        if agent.limits_velocity and (self.unsure_of_queue or contradicted):
            self.unsure_of_queue = not all(
                agent.escapes_cut(belief.state, action, self.paths.box(belief), _CUT_SLACK)
                for belief, action in self._queue
            )

    def send(self, belief: Belief, action: Array, *, certified: bool) -> None:
        """Note the action that takes effect at ``known``."""
        agent = self.paths.agent
        if not certified and agent.limits_velocity and agent.imperfections.delay:
            (lower, upper), room = self.paths.box(belief), _CUT_SLACK * agent.input_limit
            inside = ((lower - room <= action) & (action <= upper + room)).all()
            self.unsure_of_queue |= not (inside and self.paths.is_bounded(belief))
        self._sent = np.vstack([action, self._sent[:-1]])
        if not agent.response:  # It has no model to predict by.
            self._past.append((belief, action))

    def departs(self, belief: Belief, intervals: int = 1, tolerances: int = 2) -> tuple[bool, bool]:
        """Whether the state of that many intervals ago rules this one out: at all, and grossly."""
        if len(self._past) < intervals:
            return False, False
        paths, past = self.paths, list(self._past)[-intervals:]
        expected, slices = past[0][0], _SLICES * (paths.agent.imperfections.integration == EXACT)
        for _, action in past:
            cuts = (expected.time + paths.dt * np.arange(1, slices) / _SLICES).tolist()
            expected = paths.drive(expected, action, paths.dt, cuts)[1]
        if not paths.excess(belief, expected, self._rounding):
            return False, False
        float32 = 1e-6 * float(np.abs(belief.state).max())
        return True, paths.excess(
            belief, expected, ErrorBounds(*(tolerances * radius + float32 for radius in self._tolerance))
        )

    def is_mismatched(self, belief: Belief, intervals: int = 1) -> bool:
        """Whether the state of that many intervals ago rules this one out beyond the shield's tolerance."""
        return self.departs(belief, intervals, tolerances=intervals)[1]

    def contradicts(self, belief: Belief) -> bool:
        """Whether any recent state rules this one out."""
        return any(self.departs(belief, intervals)[0] for intervals in range(1, len(self._past) + 1))
