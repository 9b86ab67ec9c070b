"""What velocity-commanded robots share: each velocity moves straight to its command, and arrives exactly."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.models.imperfections import SEMI_IMPLICIT_EULER
from ccg_safe_gym.sim.robots.interface import Drive, Glide, Hold, Plant, Step


@inlined
def _ramp(plant: Plant, drive: Drive, j: int, velocity: float, t: float) -> float:
    """Velocity ``j`` after the time ``t``, which is positive."""
    change, reach = drive.input[j] - velocity, plant.acceleration_limit[j] * t
    return drive.input[j] if abs(change) <= reach else velocity + math.copysign(reach, change)


def ramped(glide: Glide) -> Hold:
    """A ``hold`` that splits its span where a velocity arrives.

    Args:
        glide: The kernel ``glide(plant, drive, path, node, span, pushed)`` is a ``hold`` for the pose, over a
            stretch on which the velocities start at ``drive.velocity`` and change at ``drive.slope``. The
            disturbance counts ``pushed`` times: once, or not at all for an agent that has stopped.
    """

    def hold(plant: Plant, drive: Drive, path: Array, first: int, span: float) -> int:
        pose, node, t = plant.layout.velocity.start, first, 0.0
        while t < span:
            end, moving = span, False
            for j in range(plant.velocities):
                velocity, limit = path[first, pose + j], plant.acceleration_limit[j]
                arrival = abs(drive.input[j] - velocity) / limit
                drive.velocity[j], drive.slope[j] = drive.input[j], 0.0
                if arrival > t:
                    drive.slope[j] = math.copysign(limit, drive.input[j] - velocity)
                    drive.velocity[j], end = velocity + t * drive.slope[j], min(end, arrival)
                moving |= arrival > t or drive.input[j] != 0.0
            node, t = glide(plant, drive, path, node, end - t, 1.0 if moving else 0.0), end
        for j in range(plant.velocities):
            path[node, pose + j] = _ramp(plant, drive, j, path[first, pose + j], span)
        return node

    return kernel(hold)


def ramped_euler(rate: Step) -> Step:
    """An ``euler``. The kernel ``rate(plant, drive, x, slope)`` moves the pose at ``drive.velocity``."""

    def step(plant: Plant, drive: Drive, old: Array, new: Array) -> None:
        pose, moving = plant.layout.velocity.start, False
        for j in range(plant.velocities):
            new[pose + j] = _ramp(plant, drive, j, old[pose + j], plant.dt)
            drive.velocity[j] = new[pose + j] if plant.integration == SEMI_IMPLICIT_EULER else old[pose + j]
            moving |= drive.velocity[j] != 0.0 or drive.input[j] != 0.0
        rate(plant, drive, old, drive.slope[:])
        for i in range(pose):
            push = drive.push[i] if moving and i < plant.dimension else 0.0
            new[i] = old[i] + plant.dt * (drive.slope[i] + push)

    return kernel(step)
