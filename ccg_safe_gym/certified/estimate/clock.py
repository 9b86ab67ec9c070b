"""The entry that takes in the times of a sample, before anything else of it. Most robots have none."""

import math
from typing import Annotated

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.records import Record, Records
from ccg_safe_gym.certified.bounds import timing
from ccg_safe_gym.certified.bounds.allowance import LONGEST_COMPARISON
from ccg_safe_gym.certified.bounds.timing import REPORTS
from ccg_safe_gym.certified.estimate import velocities
from ccg_safe_gym.certified.estimate.prediction import is_too_fast, reported_speed
from ccg_safe_gym.certified.estimate.trail import UNRECKONED, Trail, extend, last_mark, place_of, reckon
from ccg_safe_gym.certified.known import Agent, Ledger
from ccg_safe_gym.certified.robots.interface import Robot
from ccg_safe_gym.models.stamps import CLOCK_SLACK, Stamps


class Timeline(Record):
    """One agent's past. Its times count from the first sample. Zeros in the first two start an episode."""

    steps: int  # The samples that it has taken in.
    has_epoch: bool
    epoch: float  # The caller's time at which its own is zero.
    agreeing: int  # The marks since the last state that contradicted the model.
    too_fast: float  # When the agent was last above its top speed.
    first_heard: float
    heard: Annotated[Array, (REPORTS,)]  # A ring of the times of the tracker's samples.
    velocities: velocities.Velocities
    trail: Trail


@kernel
def _take_call(robot: Robot, ledger: Ledger, timeline: Timeline, given: float) -> None:
    """Set the clock. A call without a time comes ``dt`` after the last."""
    times = ledger.times
    times.last_call = times.now if times.runs else (ledger.steps - 1) * robot.dt
    times.now = times.last_call + robot.dt
    if math.isnan(given):
        return
    if timeline.has_epoch and given - timeline.epoch < times.last_call - CLOCK_SLACK:
        times.now, timeline.has_epoch = times.last_call + timing.UNKNOWN_GAP, False
        ledger.alarm = timing.CLOCK_RAN_BACK
    if not timeline.has_epoch:
        timeline.epoch, timeline.has_epoch = given - times.now, True
    times.now = max(given - timeline.epoch, times.last_call)
    gap = times.now - times.last_call
    times.is_uneven |= abs(gap - robot.dt) > CLOCK_SLACK
    if gap > robot.hold + CLOCK_SLACK:
        ledger.alarm = ledger.alarm or timing.LATE_CALL
    elif gap < robot.dt - CLOCK_SLACK and not robot.is_bounded:
        ledger.alarm = timing.EARLY_CALL
    if ledger.alarm and robot.delay:
        known_gap = 0.0 if ledger.alarm == timing.CLOCK_RAN_BACK else min(gap, robot.dt)
        times.settles = times.now + robot.delay - known_gap


@kernel
def _strays(robot: Robot, timeline: Timeline) -> bool:
    """Whether the reported pose has left the one that is reckoned from the last state, or from an older."""
    now, longest, strays = last_mark(timeline.trail, 0), min(timeline.agreeing, LONGEST_COMPARISON), False
    for back in range(1, longest + 1, max(longest - 1, 1)):
        then = last_mark(timeline.trail, back)
        shift, place = reckon(then, now), place_of(then.pose)
        room = shift.error + 2 * robot.noise.position + back * robot.tolerance.position + 2.5e-7 * abs(place)
        room += robot.noise.heading * abs(place - place_of(now.pose))
        strays |= abs(shift.turn * place + shift.move - place) > room
        room = shift.then + 2 * robot.noise.heading + back * robot.tolerance.heading
        strays |= abs(math.atan2(shift.turn.imag, shift.turn.real)) > room
    return strays


@kernel
def _take_state(robot: Robot, ledger: Ledger, timeline: Timeline, state: Array, given: float) -> None:
    times, trail, known = ledger.times, timeline.trail, timeline.velocities
    times.state = time = times.now if math.isnan(given) else given - timeline.epoch
    then, marks = last_mark(trail, 0).time if trail.count else -math.inf, trail.count
    if not then - CLOCK_SLACK <= time <= times.now + CLOCK_SLACK:
        ledger.alarm = ledger.alarm or (timing.FUTURE_STAMP if time > times.now else timing.CLOCK_RAN_BACK)
        return
    time = then if time <= then + CLOCK_SLACK else min(time, times.now)
    times.is_uneven |= times.now - time > CLOCK_SLACK
    if times.now - time > robot.oldest_state + CLOCK_SLACK:
        ledger.alarm = ledger.alarm or timing.OLD_STATE
    if not marks:
        velocities.begin(robot, known, state, time)
    elif robot.is_bounded:
        ledger.strays = not velocities.follow_envelope(robot, known, state, then, time)
    elif robot.takes_velocities:
        velocities.follow_ramps(robot, known, state, time - then)
    velocities.write_pace(robot, known, trail.ahead)
    if not (marks or robot.takes_velocities):
        trail.ahead.spread, trail.ahead.turn_spread = reported_speed(robot, state) + robot.noise.velocity, 0.0
        trail.ahead.spread += robot.push
    extend(robot, trail, state, time)
    timeline.agreeing += 0 < marks < trail.count
    strays = robot.takes_velocities and _strays(robot, timeline)
    if strays and not robot.is_bounded:  # Its own monitor raises the alarm.
        last_mark(trail, 0).drift += UNRECKONED
    ledger.strays |= strays and robot.is_bounded
    timeline.agreeing *= not (strays or ledger.strays)
    timeline.too_fast = times.now if is_too_fast(robot, state) else timeline.too_fast


@kernel
def _take_tracks(robot: Robot, ledger: Ledger, timeline: Timeline, given: float) -> None:
    """Count the tracker's samples, and draw the rim in by what may have moved since the last of them."""
    times, stamped = ledger.times, not math.isnan(given)
    times.tracks, times.is_uneven = given - timeline.epoch, times.is_uneven or stamped
    time = times.tracks if stamped else times.now - robot.rim_lag
    last = timeline.heard[(ledger.reports - 1) % REPORTS] if ledger.reports else -math.inf
    if time > times.now + CLOCK_SLACK:
        ledger.alarm = ledger.alarm or timing.FUTURE_STAMP
    times.hears = not stamped or last - CLOCK_SLACK <= time <= times.now + CLOCK_SLACK
    times.has_news = not stamped or (times.hears and time > last + CLOCK_SLACK)
    if times.has_news:
        timeline.heard[ledger.reports % REPORTS], ledger.reports = time, ledger.reports + 1
        timeline.first_heard = min(timeline.first_heard, time)
    since, is_kept = times.state, robot.rim_misses < min(ledger.reports, REPORTS)
    for back in range(robot.rim_misses + 1 if is_kept else 1):
        since = min(
            since, timeline.heard[(ledger.reports - 1 - back) % REPORTS] if is_kept else timeline.first_heard
        )
    extra = times.now - since - robot.rim_least_lag
    ledger.rim_loss = extra * (robot.rim_speed + robot.top_speed) if extra > 0.0 and times.is_uneven else 0.0
    if times.is_uneven and timeline.too_fast >= since:
        ledger.rim_loss = math.inf


@entry
def keep_time(
    rows: Array,
    states: Array,
    stamps: Records[Stamps],
    robots: Records[Robot],
    agents: Records[Agent],
    timelines: Records[Timeline],
) -> None:
    """Take in the times and the states of the agents in ``rows``, unless that is done for this sample."""
    robot = robots[0]
    for row in rows:
        ledger, timeline, given = agents[row].ledger, timelines[row], stamps[row]
        times, trail = ledger.times, timeline.trail
        if timeline.steps > ledger.steps:
            continue
        _take_call(robot, ledger, timeline, given.now)
        if not times.runs:
            trail.count, trail.from_start, timeline.agreeing = 0, ledger.steps == 0, 0
            timeline.too_fast, timeline.first_heard = -math.inf, -robot.rim_lag if ledger.steps else math.inf
            first = trail.marks[-1]  # The first mark is reckoned from this one.
            first.reckoned[:], first.drift, first.veer, first.way = 0.0, 0.0, 0.0, 0.0
            for report in range(max(ledger.reports - REPORTS, 0), ledger.reports):
                timeline.heard[report % REPORTS] = report * robot.dt - robot.rim_lag
        elif robot.is_bounded:
            velocities.note_command(
                robot, timeline.velocities, ledger.plan.action, times.last_call, times.now
            )
        times.runs, timeline.steps, ledger.strays = True, ledger.steps + 1, False
        _take_state(robot, ledger, timeline, states[row], given.state)
        _take_tracks(robot, ledger, timeline, given.tracks)
        if robot.is_bounded and trail.count:
            time = last_mark(trail, 0).time
            velocities.bound_motion(robot, timeline.velocities, time, times.now, agents[row].motion)
            velocities.write_pace(robot, timeline.velocities, trail.ahead)
