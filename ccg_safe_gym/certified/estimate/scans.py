"""The entry that takes in the scans of a sample, and places the free space for it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym._compiled.records import Records, allocate, as_records, grown
from ccg_safe_gym._compiled.references import by_reference
from ccg_safe_gym.certified.bounds.lidar import SECTORS, Lidar
from ccg_safe_gym.certified.bounds.timing import FUTURE_STAMP, GRACE, REPEATED_SCAN
from ccg_safe_gym.certified.estimate.beams import Shot, aim, clean
from ccg_safe_gym.certified.estimate.border import draw, shift_to_now
from ccg_safe_gym.certified.estimate.clock import Timeline
from ccg_safe_gym.certified.estimate.edges import cut_back, extend_edges
from ccg_safe_gym.certified.estimate.free_space import (
    LAST,
    OF_MOVERS,
    ScanMemory,
    outline,
    place_sensor,
    read,
    recall,
    start,
    where_unseen,
)
from ccg_safe_gym.certified.estimate.kind import ObstacleKind
from ccg_safe_gym.certified.estimate.records import Archive, Estimate, Obstacles
from ccg_safe_gym.certified.estimate.trail import (
    UNRECKONED,
    Mark,
    copy_mark,
    covers,
    facing,
    find_mark,
    last_mark,
    length_of,
    pace_between,
    place_of,
    relate,
    report,
)
from ccg_safe_gym.certified.estimate.watch import Watch, is_repeated, sees_intruder
from ccg_safe_gym.certified.known import Agent, Knowledge, Ledger
from ccg_safe_gym.certified.robots.interface import Robot
from ccg_safe_gym.models.stamps import CLOCK_SLACK, Beams
from ccg_safe_gym.sets.pieces import PAD

_TURNING = 0.4
"""A radian counts as this many radii towards the next keyframe, since a turn shows what the wedge hid."""
_ROOM = 2.5
"""A wedge that is known free for this many radii has room enough."""


class Scanners(NamedTuple):
    """The arrays of the lidars. Each after the first has a row for each agent.

    Attributes:
        lidars: The free space is drawn about the first, and the others fill in where that is blind.
        given, ranges: The row of ranges of this sample, and each lidar's last scan as it was read.
        marks: Of this sample's state.
    """

    lidars: Records[Lidar]
    beams: Records[Records[Beams]]
    given: Array
    ranges: Array
    shots: Records[Records[Shot]]
    memories: Records[Records[ScanMemory]]
    watches: Records[Records[Watch]]
    marks: Records[Mark]
    timelines: Records[Timeline]

    @classmethod
    def of(
        cls, lidars: list[Lidar], beams: Records[Records[Beams]], timelines: Records[Timeline]
    ) -> "Scanners":
        """Blank ones, with room for the declared beams."""
        (count, each), width = beams.shape, int(beams["count"][0].sum())
        own = allocate(Shot, count, each), allocate(ScanMemory, count, each), allocate(Watch, count, each)
        return cls(
            as_records(Lidar, lidars),
            beams,
            np.zeros((count, width)),
            np.zeros((count, each, width)),
            *own,
            allocate(Mark, count),
            timelines,
        )

    def with_room(self, width: int) -> "Scanners":
        """These with room for a longer row of ranges."""
        count, each, _ = self.ranges.shape
        return self._replace(given=np.zeros((count, width)), ranges=grown(self.ranges, (count, each, width)))

    def beside(self, known: Knowledge, archive: Archive, free_spaces: Array) -> tuple[Any, ...]:
        """The arrays of :func:`take_scans`."""
        return *self, known.robots, known.agents, archive.sets, archive.kinds, archive.estimates, free_spaces


class _Arrays(NamedTuple):
    lidars: Records[Lidar]
    beams: Records[Records[Beams]]
    given: Array
    ranges: Array
    shots: Records[Records[Shot]]
    memories: Records[Records[ScanMemory]]
    watches: Records[Records[Watch]]
    marks: Records[Mark]
    timelines: Records[Timeline]
    robots: Records[Robot]
    agents: Records[Agent]
    sets: Array
    kinds: Records[ObstacleKind]
    estimates: Records[Records[Estimate]]
    free_spaces: Array


@kernel
def _locate(own: _Arrays, row: int, k: int) -> bool:
    """Write a scan's shot, and its mark at the middle of its sweep. False if it is not to be taken."""
    lidar, beams, shot, memory = own.lidars[k], own.beams[row][k], own.shots[row][k], own.memories[row][k]
    ledger, timeline, mark = own.agents[row].ledger, own.timelines[row], memory.mark
    now, span, turn = ledger.times.now, (beams.count - 1) * beams.increment, 0.0
    time = now - span if math.isnan(beams.time) else beams.time - timeline.epoch
    if not beams.count or (memory.scans and time <= shot.time + CLOCK_SLACK):
        return False
    if not ledger.times.runs:
        copy_mark(own.marks[row], mark)
    elif time + span > now + CLOCK_SLACK:
        ledger.alarm = ledger.alarm or FUTURE_STAMP
        return False
    elif covers(timeline.trail, time, time + span, own.robots[0].is_bounded):
        find_mark(timeline.trail, time + span / 2, mark)
    else:
        return False
    if span:
        speed, low, high = pace_between(timeline.trail, time, time + span)
        mark.blur += (speed + length_of(place_of(lidar.mount)) * max(-low, high) * 2) * span / 2
        turn, mark.smear = (low + high) / 2, mark.smear + (high - low) * span / 4
    shot.time, shot.elapsed = time, time - shot.time if memory.scans else own.robots[0].dt
    aim(lidar, beams, turn, shot)
    return True


@kernel
def _remember(own: _Arrays, row: int, k: int, of_movers: bool) -> None:
    """Deepen a lidar's unseen sectors by each other lidar's last free space, and by its own earlier ones.

    The oldest show most of a wedge, and once that has room enough the rest are spared.
    """
    lidar, memories, memory = own.lidars[k], own.memories[row], own.memories[row][k]
    speed, time = lidar.speed * (of_movers or not own.lidars[0].blind), own.shots[row][k].time
    incomplete, way = where_unseen(lidar, memory)
    if not incomplete:
        return
    for other in range(len(memories)):
        if other != k and memories[other].scans:
            frame = memories[other].frames[OF_MOVERS if of_movers else LAST]
            recall(lidar, memory, frame, way, time, speed)
    for age in range(0 if of_movers else lidar.keyframes + 1):
        frame = memory.frames[
            (memory.keyframes + 1 + age) % lidar.keyframes if age < lidar.keyframes else LAST
        ]
        if (
            frame.count
            and recall(lidar, memory, frame, way, time, speed) > _ROOM * lidar.radius
            and lidar.reckons
        ):
            return


@kernel
def _mind_the_occupied(own: _Arrays, row: int, k: int) -> None:
    """Cut every remembered free space back to this scan's returns."""
    lidar, shot, mark = own.lidars[k], own.shots[row][k], own.memories[row][k].mark
    sensor, axis = place_sensor(lidar, mark)
    for other, memory in enumerate(own.memories[row]):
        for index in range(LAST + 1 if other == k or memory.scans else 0):
            frame = memory.frames[index]
            if frame.count and not math.isnan(frame.pose[2]):
                shift = relate(mark, frame.mark, lidar.radius)
                there = shift.turn * sensor + shift.move, shift.turn * axis * facing(shot.offset)
                cut_back(frame, lidar, shot, own.ranges[row, k], there)


@kernel
def _has_moved_on(lidar: Lidar, memory: ScanMemory) -> bool:
    """Whether a keyframe is due. A reported pose may jump on the spot, so the reckoning is asked."""
    mark, newest = memory.mark, memory.frames[memory.keyframes % lidar.keyframes].mark
    if not lidar.reckons:
        return length_of(place_of(mark.pose) - place_of(newest.pose)) > lidar.stride
    turn = abs(mark.reckoned[2] - newest.reckoned[2])
    return mark.way - newest.way + _TURNING * lidar.radius * turn > lidar.stride


@kernel
def _take_scan(own: _Arrays, row: int, k: int) -> None:
    robot, lidar, beams, ledger = own.robots[0], own.lidars[k], own.beams[row][k], own.agents[row].ledger
    shot, memory, watch, ranges = (
        own.shots[row][k],
        own.memories[row][k],
        own.watches[row][k],
        own.ranges[row, k],
    )
    copy(own.given[row, beams.start :], ranges, beams.count)
    if math.isnan(beams.time) and is_repeated(robot, lidar, memory, shot, ranges, watch):
        ledger.alarm = ledger.alarm or REPEATED_SCAN
    clean(lidar, beams, shot, ranges)
    jump = 4 * lidar.error + lidar.thinnest
    extend_edges(ranges[: shot.count], shot.spacing, jump, shot.reach)
    if not memory.scans:
        start(lidar, memory, shot, ranges)
        if own.memories[row][0].scans:  # With the first lidar's scans, the agent may have left the start.
            memory.frames[0].count = 0
    read(lidar, shot, ranges, lidar.thinnest, memory.seen, memory.unseen)
    obstacles = Obstacles(own.sets, own.kinds, own.estimates[row])
    shot.intruder = (
        watch.beam + 1 if sees_intruder(robot, lidar, memory, shot, ranges, watch, obstacles) else 0
    )
    has_two = own.free_spaces.shape[1] > 1
    for sector in range(SECTORS if has_two or lidar.has_company else 0):
        memory.unseen[sector] = max(memory.unseen[sector], lidar.inner[sector])
    if has_two:  # What moves may be anywhere that the last scans do not show, but in the body.
        _remember(own, row, k, True)
        outline(lidar, memory, shot.time, ledger.times.runs, memory.frames[OF_MOVERS])
    if has_two or lidar.has_company:
        _mind_the_occupied(own, row, k)
    _remember(own, row, k, False)
    if not memory.scans or _has_moved_on(lidar, memory):
        memory.keyframes += 1
        outline(
            lidar, memory, shot.time, ledger.times.runs, memory.frames[memory.keyframes % lidar.keyframes]
        )
    outline(lidar, memory, shot.time, ledger.times.runs, memory.frames[LAST])
    memory.scans += 1


@kernel
def _place(own: _Arrays, row: int) -> None:
    """Draw the first lidar's last free space about the agent as it is now."""
    robot, lidar, memory, shots = own.robots[0], own.lidars[0], own.memories[row][0], own.shots[row]
    now, frame, ledger, spaces = (
        own.marks[row],
        memory.frames[LAST],
        own.agents[row].ledger,
        own.free_spaces[row],
    )
    if not memory.scans:
        copy_mark(now, memory.mark)
        memory.seen[:], shots[0].time = 0.0, ledger.times.now
        for index in (LAST, OF_MOVERS):
            outline(lidar, memory, ledger.times.now, False, memory.frames[index])
    shift, age = shift_to_now(robot, lidar, frame.mark, now), ledger.times.now - frame.time
    draw(lidar, frame, shift, now, age, memory.unseen[: SECTORS * lidar.blind], spaces[0])
    if len(spaces) > 1:
        draw(lidar, memory.frames[OF_MOVERS], shift, now, age, memory.unseen[:0], spaces[1])
    excess, ledger.touching, ledger.intruded = 0.0, False, False
    for sector in range(SECTORS):
        ledger.touching |= not min(memory.seen[sector], memory.unseen[sector]) > 0.0
    for k in range(len(shots)):
        if k:  # The others are not drawn, but their silence must stop the agent too.
            silence = ledger.times.now - (shots[k].time if own.memories[row][k].scans else 0.0)
            excess = max(excess, lidar.speed * (silence - GRACE))
        if own.memories[row][k].scans:
            mark = own.memories[row][k].frames[LAST].mark
            shift, (sensor, axis) = (
                shift_to_now(robot, own.lidars[k], mark, now),
                place_sensor(own.lidars[k], mark),
            )
            sensor, axis = shift.turn * sensor + shift.move, shift.turn * axis * facing(shots[k].offset)
            shots[k].sensor[0], shots[k].sensor[1] = sensor.real, sensor.imag
            shots[k].axis[0], shots[k].axis[1], excess = axis.real, axis.imag, max(excess, shots[k].excess)
            ledger.touching |= shots[k].inside > 0
            ledger.intruded |= shots[k].intruder > 0
    for space in spaces:
        space[PAD] += excess


@kernel
def _mark_state(robot: Robot, ledger: Ledger, timeline: Timeline, state: Array, mark: Mark) -> None:
    """Without times nothing is reckoned, and only a scan of this very sample is exactly placed."""
    if ledger.times.runs and timeline.trail.count:
        copy_mark(last_mark(timeline.trail, 0), mark)
        return
    ledger.times.now = ledger.times.now if ledger.times.runs else ledger.steps * robot.dt
    report(robot, state, ledger.times.now, mark)
    mark.drift, mark.veer, mark.way = -2 * UNRECKONED * (ledger.steps + 1), 0.0, 0.0
    for i in range(3):
        mark.reckoned[i] = mark.pose[i]


@entry
def take_scans(rows: Array, states: Array, arrays: tuple[Any, ...]) -> None:
    """Turn the scans of the agents in ``rows`` into free space."""
    own = by_reference(_Arrays(*arrays))
    for row in rows:
        _mark_state(own.robots[0], own.agents[row].ledger, own.timelines[row], states[row], own.marks[row])
        for k in range(len(own.lidars) - 1, -1, -1):
            own.shots[row][k].is_new = _locate(own, row, k)
            if own.shots[row][k].is_new:
                _take_scan(own, row, k)
        _place(own, row)
