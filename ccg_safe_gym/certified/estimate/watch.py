"""Signs in the scans that an assumption of the lidar is broken. They can only end a claim."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym._compiled.records import Record
from ccg_safe_gym.certified.bounds.lidar import SECTORS, Lidar
from ccg_safe_gym.certified.estimate.beams import SECTOR, Shot, listed
from ccg_safe_gym.certified.estimate.free_space import PerSector, ScanMemory, place_sensor, read
from ccg_safe_gym.certified.estimate.records import Obstacles
from ccg_safe_gym.certified.estimate.trail import Mark, copy_mark, facing, length_of, place_of, relate
from ccg_safe_gym.certified.robots.interface import Robot
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sets.compiled import CENTRE, NO_SET, RADIUS

_LOOK_SECONDS, _WITNESS_SECONDS = 0.19, 1.0
"""How often a scan is compared with an earlier one, and for how long that one serves."""
_LOOKS = 2
"""A surface keeps appearing once this many comparisons in a row have shown it."""
_MARGIN, _STEP, _TURN = 0.05, 0.25, 0.2
"""In scales, how far inside a free space a return must be. A motion is magnified to that step or turn."""


class Watch(Record):
    """What is kept of one lidar's earlier scans."""

    signature: float  # Of the last scan's ranges.
    since: Mark  # Where that was first given.
    looked: float
    sightings: int
    beam: int  # The last that was inside the witness.
    time: float  # With `mark` and `depths`, the witness: what an earlier scan proved free by itself.
    mark: Mark
    depths: PerSector
    spare: PerSector


@kernel
def _is_inside(depths: Array, point: complex, margin: float) -> bool:
    """Whether all within ``margin`` of a point, in the frame of the sectors, is nearer than their depths."""
    distance = length_of(point)
    if not distance > margin:
        return False
    angle = math.atan2(point.imag, point.real)
    if not distance + margin < depths[math.floor(angle / SECTOR) % SECTORS]:
        return False
    half = math.asin(margin / distance)
    for sector in range(math.floor((angle - half) / SECTOR), math.floor((angle + half) / SECTOR) + 1):
        if not distance + margin < depths[sector % SECTORS] < math.inf:
            return False
    return True


@kernel
def _is_tracked(obstacles: Obstacles, point: complex, seconds: float, margin: float) -> bool:
    """Whether the point may be on an obstacle, within ``seconds`` of the last sample."""
    sets, kinds, estimates = obstacles
    for estimate in estimates:
        kind, position, rate = kinds[estimate.kind], estimate.position, estimate.rate
        if estimate.id == ABSENT or estimate.beyond:
            continue
        speeds = kind.push if kind.velocity == NO_SET else kind.velocity
        speed = sets[speeds + RADIUS] + length_of(complex(sets[speeds + CENTRE], sets[speeds + CENTRE + 1]))
        if kind.velocity == NO_SET:
            speed += math.sqrt(dot(rate.middle, rate.middle, 2)) + math.sqrt(dot(rate.half, rate.half, 2))
        centre = place_of(estimate.origin) + place_of(position.middle) + place_of(sets[kind.body + CENTRE :])
        reach = sets[kind.body + RADIUS] + math.sqrt(dot(position.half, position.half, 2)) + margin
        if not length_of(point - centre) > reach + speed * (seconds + estimate.lateness):
            return True
    return False


@kernel
def _find_intruder(
    robot: Robot, lidar: Lidar, mark: Mark, shot: Shot, ranges: Array, watch: Watch, obstacles: Obstacles
) -> bool:
    """Whether three returns in a row are well inside the witness, where nothing declared can have come."""
    shift, (sensor, axis) = relate(mark, watch.mark, lidar.radius), place_sensor(lidar, mark)
    (then, then_axis), place = place_sensor(lidar, watch.mark), place_of(mark.pose)
    slack = shift.error + watch.mark.blur + lidar.error + _MARGIN * robot.scale
    slack += lidar.speed * (2 * mark.time - shot.time - watch.time)
    beam, run = 2, 0
    nearest = min(shot.reach - lidar.error, robot.static_rim, robot.moving_rim, lidar.watched)
    while beam < shot.count:
        reading, is_inside = ranges[listed(shot, beam)], False
        if (
            0.0 < reading < nearest and reading != ranges[listed(shot, max(beam - 1, 0))]
        ):  # Else it is filled in.
            point = sensor + reading * axis * facing(shot.offset + beam * shot.spacing)
            local = (shift.turn * point + shift.move - then) * then_axis.conjugate()
            margin = slack + shift.then * length_of(point - place)
            margin += (shift.now + watch.mark.smear) * (length_of(local) + lidar.radius)
            is_inside = _is_inside(watch.depths, local, margin) and not _is_tracked(
                obstacles, point, 2 * robot.hold + 2 * (mark.time - shot.time), margin + robot.scale / 4
            )
        if is_inside and run == 2:
            watch.beam = listed(shot, beam + 1)
            return True
        # A run is tried from its last beam back, so most beams are passed over.
        beam, run = (beam - 1, run + 1) if is_inside else (beam + 3, 0)
    return False


@kernel
def sees_intruder(
    robot: Robot,
    lidar: Lidar,
    memory: ScanMemory,
    shot: Shot,
    ranges: Array,
    watch: Watch,
    obstacles: Obstacles,
) -> bool:
    """Whether a surface keeps appearing in space that an earlier scan proved free."""
    if memory.scans and shot.time - watch.looked < _LOOK_SECONDS:
        return watch.sightings >= _LOOKS
    found = memory.scans > 0 and _find_intruder(robot, lidar, memory.mark, shot, ranges, watch, obstacles)
    watch.sightings, watch.looked = watch.sightings + 1 if found else 0, shot.time
    if not memory.scans or shot.time - watch.time >= _WITNESS_SECONDS * (1 + found):
        watch.time = shot.time
        copy_mark(memory.mark, watch.mark)
        for sector in range(SECTORS):
            watch.depths[sector] = min(memory.seen[sector], memory.unseen[sector])
    return watch.sightings >= _LOOKS


@kernel
def is_repeated(
    robot: Robot, lidar: Lidar, memory: ScanMemory, shot: Shot, ranges: Array, watch: Watch
) -> bool:
    """Whether a scan is the last one over again, though the agent has moved in a way that would change it.

    Without noise, a drive along a bare wall changes nothing, even where that ends between two beams.
    """
    signature, mark = 0.0, memory.mark
    for at in range(shot.count):
        signature += (at + math.pi) * ranges[at] if 0.0 < ranges[at] < math.inf else 0.0
    if not (memory.scans and signature and signature == watch.signature):
        watch.signature = signature
        copy_mark(mark, watch.since)
        return False
    way = (place_of(mark.pose) - place_of(watch.since.pose)) * facing(-mark.pose[2])
    way = complex(way.real, 0.0) if robot.layout.heading.stop > robot.layout.heading.start else way
    turn = (mark.pose[2] - watch.since.pose[2] + math.pi) % (2 * math.pi) - math.pi
    moves = length_of(way) > 2 * robot.noise.position + mark.blur + watch.since.blur + 1e-4 * robot.scale
    turns = abs(turn) > 2 * robot.noise.heading + mark.smear + watch.since.smear + 1e-4
    if not (moves or turns):
        return False
    way = way * _STEP * robot.scale / length_of(way) if moves else 0j
    back, mount = facing(-math.copysign(_TURN, turn) * turns), place_of(lidar.mount)
    read(lidar, shot, ranges, math.inf, memory.recalled, watch.spare)
    point = nowhere = complex(math.nan, math.nan)
    for beam in range(shot.count):  # Were the scan fresh, its returns would still be on its own surfaces.
        reading, before, point = ranges[listed(shot, beam)], point, nowhere
        if 0.0 < reading < shot.reach - lidar.error:
            point = mount + reading * facing(lidar.first + shot.offset + beam * shot.spacing)
            local = ((point - way) * back - mount) * facing(-lidar.first)
            crosses = turns or abs(((point - before) * way.conjugate()).imag) > 1e-6 * robot.scale**2
            if crosses and _is_inside(memory.recalled, local, lidar.error + _MARGIN * robot.scale):
                return True
    return False
