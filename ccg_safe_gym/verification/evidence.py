"""All that the certificates of an episode say was observed, and what follows from that alone."""

import math
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.rim import Rim
from ccg_safe_gym.certified.bounds.timing import ALARMS, NO_ALARM, REPEATED_SCAN
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.limits import CUT_SLACK
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.verification.certificate import Terms, require
from ccg_safe_gym.verification.clock import Clock
from ccg_safe_gym.verification.closing import Closing
from ccg_safe_gym.verification.history import History
from ccg_safe_gym.verification.obstacles import Obstacles, Witness
from ccg_safe_gym.verification.odometry import Odometry
from ccg_safe_gym.verification.paths.base import Belief, Segment
from ccg_safe_gym.verification.scans import Scans
from ccg_safe_gym.verification.surroundings import Surroundings


class Evidence:
    """The times, the states, the measurements and the scans, and whether a path is safe by them.

    Attributes:
        unforeseen: This step lists a new obstacle, for which earlier proofs have not allowed.
        rim_falls: The agent is too fast for the rim on which they rest.
    """

    def __init__(self, scenario: Scenario, agent: AgentModel, witness: Witness) -> None:
        self._agent, self._dt, closing = agent, scenario.dt, Closing(agent, scenario.dt)
        self.history, self._scans = (
            History(agent, scenario.dt),
            Scans(scenario, agent) if scenario.lidar else None,
        )
        self._obstacles = Obstacles(scenario, agent, closing, witness)
        self._surroundings = Surroundings(scenario, agent, closing)
        self.reset()

    def reset(self) -> None:
        """Start an episode."""
        self.clock = Clock(self._agent, self._dt)
        self.odometry = Odometry(self.history.paths, self.clock)
        self.unforeseen = self.rim_falls = False
        self._slow_for = math.inf  # Intervals since the sample after the last above the agent's top speed.
        self._too_fast = -math.inf  # The time of that last one.
        for part in (self.history, self._obstacles, self._surroundings, self._scans):
            if part:
                part.reset()

    def observe(
        self, proof: dict[str, Any], state: Array, cuts: list[float], version: int, scale: float
    ) -> tuple[list[Segment], Belief]:
        """Take in a step. Return the path of the inputs on their way, and what is known after that."""
        clock, obstacles, now = self.clock, self._obstacles, self.history.paths.reported(state)
        clock.take(proof, version, obstacles.rim.lag)
        self.odometry.take(now.state)
        self._surroundings.observe(proof, now.state, version)
        if self._scans:
            self._scans.observe(proof, self.odometry, clock.call, version)
        self.unforeseen, self._version = obstacles.observe(proof["obstacles"], clock, version, scale), version
        self._note_speed(now)
        queue, belief = self.history.look_ahead(state, cuts)
        return queue, self.odometry.start_of(belief)

    def _note_speed(self, now: Belief) -> None:
        agent, rim = self._agent, self._obstacles.rim
        velocity = now.state[3:4] if agent.has_heading else now.state[agent.dimension :]
        too_fast = bool(
            np.linalg.norm(velocity) - now.uncertainty.velocity > (1 + CUT_SLACK) * agent.top_speed
        )
        self._slow_for = -1 if too_fast else self._slow_for + 1
        self._too_fast = self.clock.call if too_fast and self.clock.has_state else self._too_fast
        self.rim_falls = too_fast and (rim.lag > 0 or (rim.least_lag < math.inf and self.clock.is_uneven))

    def send(self, belief: Belief, action: Array, *, certified: bool) -> None:
        """Note the step's action."""
        self.history.send(belief, action, certified=certified)
        self.odometry.send(action)

    def hindrance(self, proof: dict[str, Any]) -> str:
        """Why this step can claim nothing, if that is so."""
        if alarm := ALARMS[min(self.clock.alarms, default=NO_ALARM)] or proof.get("alarm"):
            return f"it has the alarm {alarm}"
        if self.clock.misplaces_queue:
            return "the inputs on their way were not sent dt apart"
        if "intruder" in proof:
            return "it says that a surface has appeared in free space"
        if self._surroundings.lacks_walls:
            return "the walls of the layout are not given"
        return self._scans.blindness(self._version) if self._scans else ""

    def bears_out(self, proof: dict[str, Any]) -> bool:
        """Whether the step states an alarm or an intruder, and there is one."""
        alarm, scans = ALARMS.index(proof.get("alarm", "")), self._scans
        if alarm in self.clock.alarms or (scans and alarm == REPEATED_SCAN and scans.is_frozen()):
            return True
        return bool(
            scans and "intruder" in proof and scans.has_intruder(proof["intruder"], self._obstacles.may_cover)
        )

    def check(self, proof: dict[str, Any], path: list[Segment], cuts: list[float], terms: Terms) -> None:
        """The path must keep clear of everything, or from ``rest_from`` on keep the terms."""
        rim, scans = self._rim(), self._scans
        self._obstacles.check(proof["obstacles"], path, cuts, terms)
        scanned = scans.fields(self.odometry, self.clock.call) if scans else []
        self._surroundings.check(path, rim, scanned, terms)

    def _rim(self) -> Rim:
        """What is not shown was out of range at one of the tracker's last samples. Both move since."""
        rim, clock = self._obstacles.rim, self.clock
        is_slow = not rim.lag or self._slow_for * self._dt >= rim.lag
        if clock.is_uneven and rim.least_lag < math.inf:
            since = min(clock.heard_since(rim.misses, self._obstacles.latency), clock.state)
            is_slow &= self._too_fast < since
            if (extra := clock.call - since - rim.least_lag) > 1e-12:
                loss = min(extra * (rim.speed + self._agent.top_speed), 1e300)
                rim = rim._replace(static=rim.static - loss, moving=rim.moving - loss)
        require(is_slow, "the agent has been too fast for a late sensor's range to prove anything")
        return rim
