"""Where the agent was at earlier times, relative to where it is now. Points are complex.

There are two ways to tell. Each reported pose is within the declared error, whatever its age. Dead reckoning
from the velocities needs no pose, and its error grows with time. Whichever is tighter is taken.
"""

import math
from typing import Annotated, Any, NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.records import Record
from ccg_safe_gym.certified.bounds.timing import GRACE, MARKS
from ccg_safe_gym.certified.robots.interface import Robot
from ccg_safe_gym.models.layout import heading_in
from ccg_safe_gym.models.stamps import CLOCK_SLACK

UNRECKONED = 1e6
"""The error of a step for which nothing bounds the velocity, and the speed that stands for no bound."""

_heading_in = inlined(heading_in)


class Pace(Record):
    """The velocity, in the frame of the body, is within ``spread`` of this; and likewise the turn rate."""

    x: float
    y: float
    spread: float
    turn: float
    turn_spread: float


class Mark(Record):
    """The agent at one time."""

    time: float
    pose: Annotated[Array, (3,)]  # As reported, with a heading that does not wrap.
    position_error: float
    heading_error: float
    reckoned: Annotated[Array, (3,)]
    drift: float  # With the next two, sums from the start: the errors of the reckoning, and its length.
    veer: float
    way: float
    aside: float  # How far it is from the mark that those sums are of.
    blur: float  # With the next, the errors of what was seen from it, beyond its own.
    smear: float
    pace: Pace  # Since the mark before. That of the first holds before it, if the episode starts there.


class Trail(Record):
    """A ring of the last marks."""

    count: int
    from_start: bool
    ahead: Pace  # Since the last mark.
    marks: Annotated[Any, (MARKS,), Mark.dtype]


class Shift(NamedTuple):
    """It takes a point ``z`` of one mark's frame to ``turn z + move`` in another's.

    The error is ``error``, plus ``then`` times the point's distance from the first, plus ``now`` times that
    from the second.
    """

    turn: complex
    move: complex
    error: float
    then: float
    now: float


@inlined
def place_of(pose: Array) -> complex:
    """Its position."""
    return complex(pose[0], pose[1])


@inlined
def length_of(point: complex) -> float:
    """Quicker than ``abs``."""
    return math.sqrt(point.real**2 + point.imag**2)


@inlined
def facing(angle: float) -> complex:
    """The unit vector at this angle."""
    return complex(math.cos(angle), math.sin(angle))


@inlined
def last_mark(trail: Trail, back: int) -> Mark:
    """The newest but ``back``."""
    return trail.marks[(trail.count - 1 - back) % MARKS]


@kernel
def copy_mark(source: Mark, target: Mark) -> None:
    """Copy all but its pace."""
    target.time, target.drift, target.veer, target.way = source.time, source.drift, source.veer, source.way
    target.position_error, target.heading_error = source.position_error, source.heading_error
    target.blur, target.smear, target.aside = source.blur, source.smear, source.aside
    for i in range(3):
        target.pose[i], target.reckoned[i] = source.pose[i], source.reckoned[i]


@kernel
def report(robot: Robot, state: Array, time: float, mark: Mark) -> None:
    """Write a reported state into a mark."""
    mark.pose[0], mark.pose[1] = (
        state[0] - robot.bias[0],
        state[1] - robot.bias[1] if robot.dimension > 1 else 0.0,
    )
    mark.pose[2], mark.time, mark.blur, mark.smear = _heading_in(robot.layout, state), time, 0.0, 0.0
    mark.position_error, mark.heading_error, mark.aside = robot.noise.position, robot.noise.heading, 0.0


@kernel
def _move(pose: Array, pace: Pace, seconds: float) -> None:
    step = seconds * complex(pace.x, pace.y) * facing(pose[2] + seconds * pace.turn / 2)
    pose[0], pose[1], pose[2] = pose[0] + step.real, pose[1] + step.imag, pose[2] + seconds * pace.turn


@inlined
def _straying(pace: Pace, seconds: float) -> float:
    """How fast the agent can leave the chord of a step, but for the error of its turn."""
    return pace.spread + math.hypot(pace.x, pace.y) * abs(pace.turn) * seconds / 2


@kernel
def extend(robot: Robot, trail: Trail, state: Array, time: float) -> None:
    """Add a mark, which was reached at the pace ``trail.ahead``. One of the same time is replaced."""
    before = last_mark(trail, 0)
    seconds, heading = time - before.time if trail.count else 0.0, before.pose[2]
    if seconds > 0.0 or not trail.count:
        trail.count += 1
        mark = last_mark(trail, 0)
        copy_mark(before, mark)
        pace, given = mark.pace, trail.ahead
        pace.x, pace.y, pace.spread = given.x, given.y, given.spread
        pace.turn, pace.turn_spread = given.turn, given.turn_spread
        _move(mark.reckoned[:], pace, seconds)
        mark.drift += seconds * _straying(pace, seconds)
        mark.veer += seconds * pace.turn_spread
        mark.way += seconds * math.hypot(pace.x, pace.y)
    mark = last_mark(trail, 0)
    report(robot, state, time, mark)
    if trail.count > 1:
        heading += seconds * mark.pace.turn
        mark.pose[2] = heading + (mark.pose[2] - heading + math.pi) % (2 * math.pi) - math.pi


@kernel
def _between(early: Mark, late: Mark, time: float, mark: Mark) -> None:
    seconds, pace = late.time - early.time, late.pace
    share = (time - early.time) / seconds
    copy_mark(late, mark)
    for i in range(3):
        mark.pose[i] = early.pose[i] + share * (late.pose[i] - early.pose[i])
        mark.reckoned[i] = early.reckoned[i] + share * (late.reckoned[i] - early.reckoned[i])
    mark.drift = early.drift + share * (late.drift - early.drift)
    mark.veer = early.veer + share * (late.veer - early.veer)
    mark.way = early.way + share * (late.way - early.way)
    bow = 2 * seconds * share * (1.0 - share)  # Off the line between two poses, for each unit of spread.
    mark.position_error += bow * (
        _straying(pace, seconds) + math.hypot(pace.x, pace.y) * pace.turn_spread * seconds
    )
    mark.heading_error += bow * pace.turn_spread


@kernel
def _beyond(anchor: Mark, pace: Pace, time: float, mark: Mark) -> None:
    """Its frame is tied to the anchor's, so the error of the step between them is blur."""
    seconds, speed = abs(time - anchor.time), math.hypot(pace.x, pace.y)
    copy_mark(anchor, mark)
    _move(mark.pose[:], pace, time - anchor.time)
    _move(mark.reckoned[:], pace, time - anchor.time)
    mark.smear = seconds * pace.turn_spread
    mark.blur = seconds * (_straying(pace, seconds) + speed * mark.smear)
    mark.position_error += seconds * speed * mark.heading_error
    mark.aside = seconds * speed


@kernel
def find_mark(trail: Trail, time: float, mark: Mark) -> None:
    """Write the agent at a time which the trail covers."""
    kept = min(trail.count, MARKS)
    for back in range(kept):
        early = last_mark(trail, back)
        if abs(time - early.time) <= CLOCK_SLACK:
            copy_mark(early, mark)
        elif early.time < time and back:
            _between(early, last_mark(trail, back - 1), time, mark)
        elif early.time < time or back == kept - 1:
            _beyond(early, trail.ahead if early.time < time else early.pace, time, mark)
        else:
            continue
        break
    mark.time = time


@kernel
def covers(trail: Trail, begin: float, end: float, looks_ahead: bool) -> bool:
    """Whether the agent's pose is known in this time. With ``looks_ahead``, it is past the last mark too."""
    if not trail.count or not (looks_ahead or end <= last_mark(trail, 0).time + CLOCK_SLACK):
        return False
    oldest = last_mark(trail, min(trail.count, MARKS) - 1)
    return begin >= oldest.time - (GRACE if trail.count <= MARKS and trail.from_start else CLOCK_SLACK)


@kernel
def pace_between(trail: Trail, begin: float, end: float) -> tuple[float, float, float]:
    """The greatest speed in a time, and the least and the greatest turn rate."""
    speed, low, high, later = 0.0, math.inf, -math.inf, math.inf
    for back in range(-1, min(trail.count, MARKS)):
        pace = trail.ahead if back < 0 else last_mark(trail, back).pace
        earlier = last_mark(trail, back + 1).time if back + 1 < min(trail.count, MARKS) else -math.inf
        if earlier < end and begin < later:
            speed = max(speed, math.hypot(pace.x, pace.y) + pace.spread)
            low, high = min(low, pace.turn - pace.turn_spread), max(high, pace.turn + pace.turn_spread)
        later = earlier
    return speed, low, high


@kernel
def reckon(then: Mark, now: Mark) -> Shift:
    """From one mark to another by dead reckoning."""
    into = facing(now.pose[2] - now.reckoned[2])
    turn, veer = into * facing(then.reckoned[2] - then.pose[2]), abs(now.veer - then.veer)
    place = place_of(now.pose) + into * (place_of(then.reckoned) - place_of(now.reckoned))
    way = abs(now.way - then.way) + then.aside + now.aside
    error = abs(now.drift - then.drift) + veer * way + then.blur
    return Shift(turn, place - turn * place_of(then.pose), error, veer + then.smear, 0.0)


@kernel
def relate(then: Mark, now: Mark, reach: float) -> Shift:
    """The shift between two marks that is tighter for a point ``reach`` away."""
    error = then.position_error + now.position_error + then.blur
    reported = Shift(1 + 0j, 0j, error, then.heading_error + then.smear, now.heading_error)
    if abs(now.drift - then.drift) >= UNRECKONED:
        return reported
    reckoned = reckon(then, now)
    tighter = reckoned.error + reach * reckoned.then <= error + reach * (reported.then + reported.now)
    return reckoned if tighter else reported
