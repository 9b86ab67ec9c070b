"""A free space as the check reads it: an index of its edges, placed for this sample."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.certified.bounds.lidar import SECTORS, Lidar
from ccg_safe_gym.certified.bounds.timing import GRACE
from ccg_safe_gym.certified.estimate.free_space import Frame
from ccg_safe_gym.certified.estimate.trail import Mark, Shift, length_of, place_of, relate
from ccg_safe_gym.certified.robots.interface import Robot
from ccg_safe_gym.sets.pieces import (
    AGE,
    BORDER,
    BORDER_CORNERS,
    CORNERS,
    FASTEST,
    FIRST,
    HEADER,
    LEAVES,
    PAD,
    PIECE,
    ROUNDING_RADIUS,
    SPEED,
    Pieces,
    index_of,
)
from ccg_safe_gym.sets.planar import piece_at


def blank_free_space(lidar: Lidar) -> Array:
    """An index with room for a free space. Edge ``j`` joins the corners ``j`` and ``j + 1`` of its border."""
    index = index_of(Pieces.alike(np.zeros((SECTORS, 1, 2))), np.zeros((1, 2)), in_order=True)
    leaves = int(index[LEAVES])
    table = index[HEADER + 8 * leaves :][: PIECE * SECTORS].reshape(SECTORS, PIECE)
    table[:, CORNERS], index[BORDER], index[BORDER_CORNERS] = 2, table[0, FIRST], SECTORS
    index[FASTEST] = lidar.speed
    return index


@kernel
def shift_to_now(robot: Robot, lidar: Lidar, then: Mark, now: Mark) -> Shift:
    """From a scan's frame to that of the tube.

    Fixed commands move a robot from where it truly is, like the scan, so its tube's own error cancels.
    """
    if not robot.takes_velocities:
        return Shift(1 + 0j, 0j, then.position_error + then.blur, then.heading_error + then.smear, 0.0)
    turn, move, error, lever, other = relate(then, now, lidar.radius)
    return Shift(turn, move, error - robot.noise.position * robot.uses_pose, lever, other)


@kernel
def draw(
    lidar: Lidar, frame: Frame, shift: Shift, now: Mark, age: float, unseen: Array, index: Array
) -> None:
    """Write a frame's corners, and the boxes of its edges. Those beside ``unseen`` sectors stand still."""
    leaves, first = int(index[LEAVES]), int(index[BORDER])
    then, place, before = place_of(frame.mark.pose), place_of(now.pose), 0.0
    index[PAD], index[AGE] = shift.error + lidar.speed * max(age - GRACE, 0.0), min(age, GRACE)
    for k in range(SECTORS + 1):
        stored = complex(frame.corners[k % SECTORS, 0], frame.corners[k % SECTORS, 1])
        corner, at, pad = shift.turn * stored + shift.move, first + 2 * k, 0.0
        index[at], index[at + 1] = corner.real, corner.imag
        if shift.then or shift.now:
            pad = shift.then * length_of(stored - then) + shift.now * length_of(corner - place)
        if k:
            piece, box, radius = (
                piece_at(index, leaves + k - 1),
                HEADER + 4 * (leaves + k - 1),
                max(pad, before),
            )
            stands = len(unseen) > 0 and min(unseen[k - 2], unseen[k - 1], unseen[k % SECTORS]) < math.inf
            index[piece + ROUNDING_RADIUS], index[piece + SPEED] = radius, 0.0 if stands else lidar.speed
            for i in range(2):
                index[box + i] = min(index[at - 2 + i], index[at + i]) - radius
                index[box + 2 + i] = max(index[at - 2 + i], index[at + i]) + radius
        before = pad
    for node in range(leaves - 1, 0, -1):
        box, left = HEADER + 4 * node, HEADER + 8 * node
        for i in range(2):
            index[box + i] = min(index[left + i], index[left + 4 + i])
            index[box + 2 + i] = max(index[left + 2 + i], index[left + 6 + i])
