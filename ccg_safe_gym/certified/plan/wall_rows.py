"""Barrier rows for the static map and the scan: one for the nearest piece in each direction."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import dot, multiply_transposed
from ccg_safe_gym.certified.check.clearance import place_body
from ccg_safe_gym.certified.known import FREE_SPACE, STATIC_MAP, WEDGE
from ccg_safe_gym.certified.plan.hints.interface import Approach
from ccg_safe_gym.certified.plan.hints.seam import condition, stopping_time
from ccg_safe_gym.certified.plan.scene import BEARINGS, ROWS_EACH, STANDOFF, Scene, take_cheapest
from ccg_safe_gym.models.dynamics import HEADING
from ccg_safe_gym.sets.pieces import LEAVES, PAD, PIECE, ROUNDING_RADIUS
from ccg_safe_gym.sets.planar import foremost, gap_to, next_leaf, offset_to, piece_at, rearmost
from ccg_safe_gym.sets.rays import around, distance_to

_HIDDEN = 0.02
"""A piece that is no more than this many scales before the plane of a nearer one needs no row."""


@inlined
def _bearing(x: float, y: float) -> int:
    """Which sixteenth of the turn holds a direction, in some order."""
    low, high = min(abs(x), abs(y)), max(abs(x), abs(y))
    return 8 * (x < 0.0) + 4 * (y < 0.0) + 2 * (abs(x) < abs(y)) + (low < 0.414 * high)


@kernel
def _gather(scene: Scene, index: Array, reach: float) -> None:
    """Note the nearest piece within ``reach`` on each bearing."""
    work, x, y = scene.work, scene.case.motion.position[0], scene.case.motion.position[1]
    for k in range(BEARINGS):
        work.piece_distances[k] = math.inf
    leaf = next_leaf(index, 0, around(x, y, reach))
    while leaf:
        piece = piece_at(index, leaf)
        to_x, to_y = offset_to(index, piece, x, y)
        distance, k = math.sqrt(to_x**2 + to_y**2) - index[piece + ROUNDING_RADIUS], _bearing(to_x, to_y)
        if distance < min(work.piece_distances[k], reach):
            work.piece_distances[k], work.pieces[k] = distance, piece
        leaf = next_leaf(index, leaf, around(x, y, reach))


@kernel
def _write_row(scene: Scene, index: Array, piece: int, gap: float, comfort: float, row: Array) -> None:
    """The row never asks for a retreat, so that standing still meets all of them at once."""
    robot, motion, work, swept = scene.case.robot, scene.case.motion, scene.work, scene.case.scratch.swept
    m, normal, x, y = robot.inputs, work.point, swept.normal[0], swept.normal[1]
    normal[0], normal[1] = x, y
    left = max(gap - comfort, 0.0)
    approach = Approach(left, left, 0.0, 0.0, 0.0, 1.0 - scene.tuning.decay)
    barrier, needed = condition(scene, normal, approach)
    work.wall_barrier = min(work.wall_barrier, barrier + gap - left)
    multiply_transposed(motion.gain, normal, row, 2, m)
    row[m] = needed - dot(normal, motion.drift, 2)
    if scene.tuning.turns_to_pass:  # A turn moves the point of the body that is nearest the piece.
        near_x, near_y = rearmost(swept, x, y)
        corner_x, corner_y = foremost(index, piece, x, y)
        beyond = x * (near_x - corner_x) + y * (near_y - corner_y) - index[piece + ROUNDING_RADIUS]
        if distance_to(index, piece, near_x, near_y) > beyond + 1e-3 * robot.scale:
            near_x, near_y = corner_x, corner_y
        turning = y * (near_x - motion.position[0]) - x * (near_y - motion.position[1])
        row[1] = turning if robot.footprint_radius > 0.0 else 0.0


@kernel
def _note_cause(scene: Scene, source: int, x: float, y: float) -> None:
    """Say what the next row stands for."""
    cause = scene.work.wall_causes[scene.work.row_count - scene.work.first_wall_row]
    cause.source, cause.place[0], cause.place[1] = source, x, y


@kernel
def _forbid_swinging(scene: Scene) -> None:
    """Make two rows of the last, for a unicycle whose disc is in a piece: no point of its body may close."""
    row, twin = scene.rows[scene.work.row_count - 1], scene.rows[scene.work.row_count]
    row[1], row[2] = scene.case.robot.body_radius, 0.0
    twin[0], twin[1], twin[2] = row[0], -row[1], 0.0
    last = scene.work.wall_causes[scene.work.row_count - 1 - scene.work.first_wall_row]
    _note_cause(scene, last.source, last.place[0], last.place[1])
    scene.work.row_count += 1


@kernel
def _write_rows(scene: Scene, source: int, reach: float, comfort: float) -> None:
    index = scene.case.static_map if source == STATIC_MAP else scene.case.free_space
    robot, motion, work, swept = scene.case.robot, scene.case.motion, scene.work, scene.case.scratch.swept
    _gather(scene, index, reach)
    radius = place_body(robot, scene.work.sweep, swept)
    standoff = radius + motion.pad + index[PAD] + STANDOFF * robot.scale
    swept.stop_count, swept.stops[0, 0], swept.stops[0, 1] = 1, motion.position[0], motion.position[1]
    planes, count, k = work.planes, 0, take_cheapest(work.piece_distances, BEARINGS)
    while k >= 0 and count < ROWS_EACH:
        piece, hidden = work.pieces[k], False
        for plane in planes[:count]:
            x, y = foremost(index, piece, plane[0], plane[1])
            hidden |= plane[0] * x + plane[1] * y + index[piece + ROUNDING_RADIUS] <= plane[2]
        if not hidden:
            gap = gap_to(index, piece, swept, math.inf)
            x, y = swept.normal[0], swept.normal[1]
            near_x, near_y = rearmost(swept, x, y)
            tolerance = min(_HIDDEN * robot.scale, (gap - standoff) / 4)
            planes[count, 0], planes[count, 1] = x, y
            planes[count, 2] = x * near_x + y * near_y - gap + tolerance
            edge, row = (piece - piece_at(index, int(index[LEAVES]))) // PIECE, scene.rows[work.row_count]
            recalled = source == FREE_SPACE and edge >= scene.tuning.wedge_from
            _write_row(scene, index, piece, gap - standoff, comfort + recalled * scene.tuning.wedge_room, row)
            if recalled and scene.tuning.turns_to_pass:
                row[0] += scene.tuning.curving
            _note_cause(
                scene,
                source,
                near_x - (gap + index[piece + ROUNDING_RADIUS]) * x,
                near_y - (gap + index[piece + ROUNDING_RADIUS]) * y,
            )
            count, work.row_count = count + 1, work.row_count + 1
            if gap < radius and scene.tuning.has_heading and not scene.tuning.turns_to_pass:
                _forbid_swinging(scene)
        k = take_cheapest(work.piece_distances, BEARINGS)


@kernel
def _shun_wedge(scene: Scene) -> None:
    """Append a row against moving towards the lidar's blind wedge."""
    motion, normal, row = scene.case.motion, scene.work.point, scene.rows[scene.work.row_count]
    _note_cause(scene, WEDGE, 0.0, 0.0)
    angle = scene.tuning.wedge + (motion.start.state[HEADING] if scene.tuning.has_heading else 0.0)
    normal[0], normal[1], scene.work.row_count = -math.cos(angle), -math.sin(angle), scene.work.row_count + 1
    needed = condition(scene, normal, Approach(0.0, 0.0, 0.0, 0.0, 0.0, 1.0 - scene.tuning.decay))[1]
    multiply_transposed(motion.gain, normal, row, 2, 2)
    row[1], row[2] = 0.0 if scene.tuning.has_heading else row[1], needed - dot(normal, motion.drift, 2)


@kernel
def write_wall_rows(scene: Scene) -> None:
    """Append the rows of the pieces that the agent could soon reach."""
    case, robot, motion, work = scene.case, scene.case.robot, scene.case.motion, scene.work
    work.first_wall_row, work.wall_barrier = work.row_count, math.inf
    if not (case.static_map[LEAVES] or case.free_space[LEAVES]):
        return
    speed, deviation = math.sqrt(dot(motion.velocity, motion.velocity, 2)), max(0.0, motion.deviation)
    travel = (3 * robot.dt + scene.tuning.lag) * max(speed, scene.tuning.cruise[0]) + speed * stopping_time(
        scene
    )
    # The next report and the stop's own pad should leave the stop provable.
    comfort = 2 * robot.noise.position * robot.uses_pose + 2 * (robot.dt + scene.tuning.lag) * motion.spread
    comfort += deviation * robot.dt**2
    comfort += max(robot.standing.pad - motion.pad, 0.0) if robot.standing.pad < math.inf else 0.0
    work.wall_barrier = travel
    for source, jitter in ((STATIC_MAP, 0.0), (FREE_SPACE, scene.tuning.scan_jitter)):
        if (case.static_map if source == STATIC_MAP else case.free_space)[LEAVES]:
            _write_rows(
                scene, source, robot.reach + motion.pad + comfort + travel, max(comfort + jitter, 0.0)
            )
    if scene.tuning.shuns_wedge:
        _shun_wedge(scene)
