"""The stream of states in the verifier: the pace between them, and whether they keep to a response."""

import cmath
import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.allowance import LONGEST_COMPARISON, tolerance
from ccg_safe_gym.certified.bounds.timing import STILL
from ccg_safe_gym.models.stamps import CLOCK_SLACK
from ccg_safe_gym.verification.clock import Clock
from ccg_safe_gym.verification.envelope import both_sides, gain
from ccg_safe_gym.verification.paths.base import Belief, Paths
from ccg_safe_gym.verification.paths.bounded import BoundedPaths
from ccg_safe_gym.verification.paths.commanded import CommandedPaths
from ccg_safe_gym.verification.trail import Mark, Pace, Trail, reckoned

_NO_BOUND = 1e6
"""Stands for the top speed of an agent that has none. Nothing is proved by reckoning with it."""
_FLOAT32 = 1e-6


class Odometry:
    """Follows the states of one episode.

    Attributes:
        mark: That of the last state.
        trail: It is kept once the samples have times.
        is_relative: Fixed commands move the agent from where it truly is, whatever is reported.
        contradicted: This state has left the ``response``, by however little.
        drifted, grossly: It has done so beyond rounding, and beyond all that the shield lets pass.
    """

    def __init__(self, paths: Paths, clock: Clock) -> None:
        self._paths, self._clock, self._agent = paths, clock, paths.agent
        self._velocities = paths.velocities() if isinstance(paths, BoundedPaths) else None
        self.is_relative = isinstance(paths, BoundedPaths | CommandedPaths)
        self._noise, self._tolerance = paths.allowance.noise, tolerance(paths.agent, paths.dt)
        self.trail, self.mark = Trail(from_start=True), Mark(0.0, 0j, 0.0, 0.0, 0.0)
        self.contradicted = self.drifted = self.grossly = False
        self._state, self._action = np.zeros(0), np.zeros(0)

    def take(self, state: Array) -> None:
        """Take in a step's state, less its bias, once the clock has its times."""
        agent, clock, velocities = self._agent, self._clock, self._velocities
        self.contradicted = self.drifted = self.grossly = False
        if velocities:
            velocities.note(self._action, clock.last_call, clock.call)
        pose = complex(*state[: min(agent.dimension, 2)]), state[2] if agent.has_heading else 0.0
        mark = Mark(clock.state, *pose, self._noise.position, self._noise.heading)
        if not clock.runs:
            self.mark, self.trail = mark, Trail(from_start=False)
        elif clock.has_state:
            self.trail.ahead = self._pace_to(state, mark.time - self.mark.time if self.trail.marks else None)
            self.mark, self._state = self.trail.extend(mark, self.trail.ahead), state
            if velocities:
                self._compare_poses()
        if velocities and self.trail.marks:
            envelope = velocities.envelope(clock.call)
            self.trail.ahead = self._pace(envelope.speeds(envelope.age))
        elif clock.call - clock.state > CLOCK_SLACK:
            self.trail.ahead = self._any_pace()

    def send(self, action: Array) -> None:
        """Note the step's action."""
        self._action = action

    def start_of(self, belief: Belief) -> Belief:
        """The belief of a robot with a ``response``, with all that the commands so far can do."""
        if not (self._velocities and self.trail.marks):
            return belief
        return belief._replace(envelope=self._velocities.envelope(self._clock.call))

    def _any_pace(self) -> Pace:
        agent = self._agent
        return Pace(
            0j, min(agent.top_speed, _NO_BOUND), 0.0, agent.input_limit[1] if agent.has_heading else 0.0
        )

    def _pace(self, bound: Array) -> Pace:
        """That of velocities within a bound. The disturbance acts unless they are all zero."""
        middle, half = (bound[0] - bound[1]) / 2, np.abs(bound.sum(axis=0)) / 2
        push = self._paths.allowance.push * bool(bound.any())
        if self._agent.has_heading:
            return Pace(complex(middle[0]), half[0] + push, middle[1], half[1])
        return Pace(complex(*middle[:2]), math.hypot(*half[:2]) + push)

    def _pace_to(self, state: Array, seconds: float | None) -> Pace:
        """That since the last state, or else before the first: the agent was then no faster."""
        agent, paths = self._agent, self._paths
        reported = state[len(state) - agent.velocities :]
        if not self.is_relative:
            speed = float(np.linalg.norm(reported)) + self._noise.velocity + paths.allowance.push
            return Pace(0j, speed) if seconds is None else self._any_pace()
        errors = paths.velocity_errors(self._noise)
        if self._velocities:
            bound, beyond = self._velocities.take(reported, self._clock.state)
            slack = 2 * STILL * paths.scale + _FLOAT32 * np.abs(reported)
            self._judge(beyond, slack, slack + errors + 2 * paths.velocity_errors(self._tolerance))
            if agent.dimension == 3 and seconds is not None:
                self._compare_heights(state[2], seconds * bound[:, 2], seconds)
            return self._pace(bound)
        assert isinstance(paths, CommandedPaths)
        after = both_sides(reported) + errors
        if seconds is None:
            return self._pace(np.maximum(after, 0.0))
        before = both_sides(self._state[-agent.velocities :]) + errors
        ramped = (before + after + gain(paths.rates, seconds)) / 2
        return self._pace(np.minimum(ramped, np.maximum(agent.input_limit, before)))

    def _judge(self, beyond: Array | float, slack: Array | float, gross: Array | float) -> None:
        self.contradicted |= bool(np.any(beyond > 0.0))
        self.drifted |= bool(np.any(beyond > slack))
        self.grossly |= bool(np.any(beyond > gross))

    def _compare_heights(self, height: float, bound: Array, seconds: float) -> None:
        """The trail is flat, so the third axis is compared by itself."""
        beyond = (both_sides(np.array(height - self._state[2])) - bound).max()
        beyond -= 2 * self._noise.position + self._paths.allowance.push * seconds
        self._judge(beyond, 2 * STILL * self._paths.scale * seconds + _FLOAT32 * abs(height), math.inf)

    def _compare_poses(self) -> None:
        """Each recent pose, carried here by reckoning, must be where it was reported."""
        now, noise, marks = self.mark, self._noise, self.trail.marks
        for back in range(1, min(len(marks), LONGEST_COMPARISON + 1)):
            then = marks[-1 - back][0]
            shift, tail = reckoned(then, now), 2 * STILL * self._paths.scale * (now.time - then.time)
            room = shift.error + 2 * noise.position + noise.heading * abs(now.place - then.place)
            off, turned = abs(shift.turn * then.place + shift.move - then.place), abs(cmath.phase(shift.turn))
            beyond = np.array([off - room, turned - shift.angle_then - 2 * noise.heading])
            slack = tail + _FLOAT32 * np.array([abs(now.place), math.pi + abs(now.heading)])
            gross = slack + 2 * np.array([room + self._tolerance.position, self._tolerance.heading])
            self._judge(beyond, slack, gross if back == 1 and self._agent.dimension > 1 else math.inf)
