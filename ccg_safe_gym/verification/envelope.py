"""What a ``response`` leaves of a base's velocities, in the verifier's own terms.

A *bound* has a row for the velocities and one for their negatives, so one arithmetic serves both sides.
"""

import math
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.timing import STILL, UNKNOWN_GAP
from ccg_safe_gym.models.imperfections import Response
from ccg_safe_gym.models.stamps import CLOCK_SLACK

_ROUNDING = 1e-9


def both_sides(velocities: Array) -> Array:
    """The bound that these velocities just meet."""
    return np.array([velocities, -velocities])


def gain(rates: Array, seconds: Array | float) -> Array:
    """What a velocity can gain in a time. One with no limit gains nothing in no time."""
    return np.minimum(rates, 1e30) * np.maximum(seconds, 0.0)


class Envelope(NamedTuple):
    """The bound over time, from a state that is ``age`` older than the call. Times count from that state.

    It rises from ``first`` to at most ``highest``. From the time ``brakes`` it falls, and then dies away.
    """

    response: Response
    first: Array
    highest: Array
    brakes: float
    age: float = 0.0

    def under(self, action: Array, seconds: float) -> "Envelope":
        """The same, if the call sends this action and zeros follow it within ``seconds``."""
        brakes = self.age + seconds * bool(action.any()) + self.response.delay
        return self._replace(highest=np.maximum(self.highest, both_sides(action)), brakes=brakes)

    @property
    def peak(self) -> Array:
        """The most that it reaches."""
        return np.clip(self.highest, self.first, self.first + gain(self.response.acceleration, self.brakes))

    @property
    def tails(self) -> Array:
        """When each entry begins to die away."""
        return self.brakes + np.maximum(self.peak / self.response.braking - self.response.delay, 0.0)

    def _left(self, since: Array | float) -> Array:
        """The share of a tail that is left this long after it began."""
        lag = self.response.delay
        return np.exp(-np.maximum(since, 0.0) / lag) if lag else np.less_equal(since, 0.0) * 1.0

    def speeds(self, t: float) -> Array:
        """The bound at a time."""
        if t <= self.brakes:
            return np.minimum(self.first + gain(self.response.acceleration, t), self.peak)
        braked = self.peak - self.response.braking * (np.minimum(t, self.tails) - self.brakes)
        return np.maximum(braked, 0.0) * self._left(t - self.tails)

    def distances(self, times: Array) -> Array:
        """Its integral up to each of these times, which may be infinite."""
        response, peak, tails, t = self.response, self.peak, self.tails, times[:, None, None]
        rising = np.minimum(t, (peak - self.first) / response.acceleration)
        level, falling = np.minimum(t, self.brakes) - rising, np.clip(t, self.brakes, tails) - self.brakes
        knee = np.minimum(peak, response.braking * response.delay)
        return (
            rising * (self.first + gain(response.acceleration, rising) / 2)
            + level * peak
            + falling * (peak - response.braking * falling / 2)
            + knee * response.delay * (1.0 - self._left(t - tails))
        )

    def disturbed(self, t: float) -> tuple[float, float]:
        """The share of the disturbance at a time, and its integral. It dies away with the last tail."""
        if not self.peak.any():
            return 0.0, 0.0
        last = float(self.tails[self.peak > 0].max())
        left = float(self._left(t - last))
        return left, min(t, last) + self.response.delay * (1.0 - left)


class Velocities:
    """What the reports and the commands so far say of them.

    A report cannot restart the braking curve, which is promised from the moment of the zero command. So that
    curve is carried on beside what the reports show.

    Attributes:
        known: The bound at the last state.
    """

    def __init__(self, response: Response, errors: Array, scale: float) -> None:
        self._response, self._errors, self._scale = response, errors, scale
        self._commands: list[tuple[float, Array]] = []  # Each with the time until which it counts.
        self._zero_from = -math.inf  # Since then the command has been all zeros.
        self._time = math.nan
        self.known = self._curve = np.zeros((2, len(errors)))

    def note(self, action: Array, sent: float, replaced: float) -> None:
        """Take in the command that was in force between two calls."""
        if replaced - sent >= UNKNOWN_GAP - CLOCK_SLACK:  # The clock may have run back: all was just sent.
            sent, self._zero_from = replaced, math.inf
            self._commands = [(replaced + self._response.delay, u) for _, u in self._commands]
        self._zero_from = math.inf if action.any() else min(self._zero_from, sent)
        if action.any():
            self._commands.append((replaced + self._response.delay, both_sides(action)))

    def _highest(self, first: Array) -> Array:
        """What the commands can make of the bound ``first`` at the last state, each while it counts."""
        rates = self._response.acceleration
        reached = (np.minimum(u, first + gain(rates, end - self._time)) for end, u in self._commands)
        return np.max([first, *reached], axis=0)

    def envelope(self, now: float) -> Envelope:
        """That from the last state, up to the call at ``now``."""
        first, age = np.maximum(self.known, 0.0), now - self._time
        return Envelope(self._response, first, self._highest(first), age + self._response.delay, age)

    def take(self, reported: Array, time: float) -> tuple[Array, Array]:
        """Take in a state. Return the bound since the last, and how far the report is beyond the curve."""
        response, least = self._response, both_sides(reported) - self._errors
        most, seconds = least + 2 * self._errors, time - self._time
        if math.isnan(seconds):  # Before the first state, the agent was no faster.
            self._anchor(most, time)
            return self._curve, np.zeros_like(most)
        rising = self.envelope(time).speeds(seconds)
        brakes = max(self._zero_from + response.delay - self._time, 0.0)
        curve = Envelope(response, self._curve, self._highest(self._curve), min(brakes, seconds))
        self._curve = curve.speeds(seconds)
        self._curve *= (self._curve > STILL * self._scale) | (brakes > seconds)
        beyond = least - self._curve
        if (beyond > _ROUNDING * self._scale).any():
            self._anchor(most, time)
        elif time <= self._zero_from:
            self._anchor(np.minimum(most, self._curve), time)
        else:
            self.known, self._time = np.minimum(most, self._curve), time
        # What ends on the far side of zero cannot have got there faster than it accelerates.
        backwards = self.known + gain(response.acceleration, seconds)
        self._commands = [(end, u) for end, u in self._commands if end > time]
        return np.where(backwards < 0.0, backwards, np.maximum(rising, self.known)), beyond

    def _anchor(self, known: Array, time: float) -> None:
        """Start the curve anew from a state."""
        self.known, self._curve, self._time = known, np.maximum(known, 0.0), time
        self._zero_from = max(self._zero_from, time)
