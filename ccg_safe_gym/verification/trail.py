"""Where the agent was at earlier times, in the verifier's own terms. Points are complex.

Each time has a nominal pose. What was seen then is placed by it, and is carried to a later pose either as
reported, or by dead reckoning. Both are true, so a proof may use either.
"""

import cmath
import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.timing import MARKS
from ccg_safe_gym.errors import CertificateError
from ccg_safe_gym.models.stamps import CLOCK_SLACK


class Pace(NamedTuple):
    """The velocity in the frame of the body, and the turn rate, are each within a spread of these."""

    velocity: complex
    spread: float
    turn: float = 0.0
    turn_spread: float = 0.0

    def chord(self, heading: float, seconds: float) -> complex:
        """The nominal step, which is straight along the heading at its middle."""
        return seconds * self.velocity * cmath.exp(1j * (heading + self.turn * seconds / 2))

    def off_chord(self, seconds: float) -> float:
        """How far the velocity can be from that of the chord, while the heading is the nominal one."""
        return self.spread + abs(self.velocity * self.turn * seconds) / 2


class Reckoning(NamedTuple):
    """A pose from the paces alone, and integrals from the start.

    ``veer`` is that of the turn's spread, ``drift`` that of the velocity's, ``way`` that of the speed, and
    ``moment`` that of the speed times ``veer``.
    """

    place: complex = 0j
    heading: float = 0.0
    veer: float = 0.0
    drift: float = 0.0
    way: float = 0.0
    moment: float = 0.0

    def after(self, pace: Pace, seconds: float, share: float = 1.0) -> "Reckoning":
        """That after a share of a step."""
        t, way = share * seconds, share * seconds * abs(pace.velocity)
        return Reckoning(
            self.place + share * pace.chord(self.heading, seconds),
            self.heading + t * pace.turn,
            self.veer + t * pace.turn_spread,
            self.drift + t * pace.off_chord(seconds),
            self.way + way,
            self.moment + way * (self.veer + t * pace.turn_spread / 2),
        )


class Mark(NamedTuple):
    """The agent at one time, within the two errors of a nominal pose.

    Beyond the known states a mark hangs on the nearest one, by a nominal ``step``. What was seen from it is
    then off by a further ``blur``, and by the angle ``smear``.
    """

    time: float
    place: complex
    heading: float
    position_error: float
    heading_error: float
    reckoning: Reckoning | None = None
    step: float = 0.0
    blur: float = 0.0
    smear: float = 0.0

    def moved(self, pace: Pace, time: float) -> "Mark":
        """The mark that hangs on this one at another time."""
        assert self.reckoning
        t = time - self.time
        step, smear = abs(t * pace.velocity), abs(t) * pace.turn_spread
        place, heading, *_ = self.reckoning.after(pace, t)
        return Mark(
            time,
            self.place + pace.chord(self.heading, t),
            self.heading + t * pace.turn,
            self.position_error + step * self.heading_error,
            self.heading_error,
            self.reckoning._replace(place=place, heading=heading),
            step,
            abs(t) * pace.off_chord(t) + step * smear / 2,
            smear,
        )


class Shift(NamedTuple):
    """It takes what was seen from ``then`` to the frame of ``now``, which is turned by ``turn``.

    A point is off by ``error``, and by the two angles times its distance from each mark.
    """

    then: complex
    now: complex
    turn: complex
    move: complex
    error: float
    angle_then: float
    angle_now: float = 0.0

    def carry(self, points: Array) -> tuple[Array, Array]:
        """The points, and how far the angles can put each off."""
        moved = self.turn * points + self.move
        return moved, self.angle_then * np.abs(points - self.then) + self.angle_now * np.abs(moved - self.now)


def as_seen(then: Mark) -> Shift:
    """From a mark to the true world."""
    return Shift(then.place, 0j, 1 + 0j, 0j, then.position_error + then.blur, then.heading_error + then.smear)


def reckoned(then: Mark, now: Mark) -> Shift:
    """By dead reckoning. In the frame of ``now``, each heading is off by the veer since."""
    a, b = then.reckoning, now.reckoning
    assert a and b
    into, veer = cmath.exp(1j * (now.heading - b.heading)), abs(b.veer - a.veer)
    turn = into * cmath.exp(1j * (a.heading - then.heading))
    error = abs(b.drift - a.drift) + abs(b.veer * (b.way - a.way) - (b.moment - a.moment))
    move = now.place + into * (a.place - b.place) - turn * then.place
    return Shift(then.place, now.place, turn, move, error + veer * then.step + then.blur, veer + then.smear)


def shifts(then: Mark, now: Mark) -> list[Shift]:
    """The ways from one mark to another, with the tighter first."""
    if then == now:
        return [Shift(then.place, now.place, 1 + 0j, 0j, then.blur, then.smear)]
    seen = as_seen(then)
    ways = [seen._replace(now=now.place, error=seen.error + now.position_error, angle_now=now.heading_error)]
    if then.reckoning and now.reckoning:
        ways.append(reckoned(then, now))
    return sorted(ways, key=lambda way: way.error)


class Trail:
    """The marks of the last states, each with the pace that led to it.

    Attributes:
        ahead: The pace since the last.
    """

    def __init__(self, *, from_start: bool) -> None:
        """Only at the start of an episode does the first pace hold for all earlier times."""
        self.marks: deque[tuple[Mark, Pace]] = deque(maxlen=MARKS)
        self.ahead, self._from_start = Pace(0j, 0.0), from_start

    def extend(self, mark: Mark, pace: Pace) -> Mark:
        """Add a reported pose, or replace one of the same time. Return it with its heading unwrapped."""
        reckoning = Reckoning()
        if self.marks:
            last, seconds = self.marks[-1][0], mark.time - self.marks[-1][0].time
            assert last.reckoning
            reckoning, expected = last.reckoning.after(pace, seconds), last.heading + seconds * pace.turn
            mark = mark._replace(heading=expected + math.remainder(mark.heading - expected, math.tau))
            pace = pace if seconds else self.marks.pop()[1]
        self._from_start &= len(self.marks) < MARKS
        self.marks.append((mark._replace(reckoning=reckoning), pace))
        return self.marks[-1][0]

    def mark_at(self, time: float) -> Mark:
        """The agent at any time that the trail covers."""
        for mark, _ in reversed(self.marks):
            if abs(time - mark.time) <= CLOCK_SLACK:
                return mark
        for (early, _), (late, pace) in pairwise(self.marks):
            if early.time < time < late.time:
                return _between(early, late, pace, time)
        if self.marks and time > self.marks[-1][0].time:
            return self.marks[-1][0].moved(self.ahead, time)
        if not (self.marks and self._from_start):
            raise CertificateError("the agent's pose is not known at the time of a scan")
        return self.marks[0][0].moved(self.marks[0][1], time)

    def paces(self, begin: float, end: float) -> list[Pace]:
        """Those that hold between two times."""
        times = [-math.inf, *(mark.time for mark, _ in self.marks), math.inf]
        paces = [*(pace for _, pace in self.marks), self.ahead]
        return [pace for (a, b), pace in zip(pairwise(times), paces, strict=True) if a < end and begin < b]


def _between(early: Mark, late: Mark, pace: Pace, time: float) -> Mark:
    """A motion whose rate is within ``r`` of any constant is within ``2 r t (T - t) / T`` of its chord."""
    assert early.reckoning
    seconds = late.time - early.time
    share = (time - early.time) / seconds
    bow = 2 * seconds * share * (1 - share)
    rate = pace.off_chord(seconds) + abs(pace.velocity) * pace.turn_spread * seconds / 2
    return Mark(
        time,
        early.place + share * (late.place - early.place),
        early.heading + share * (late.heading - early.heading),
        late.position_error + bow * rate,
        late.heading_error + bow * pace.turn_spread,
        early.reckoning.after(pace, seconds, share),
    )
