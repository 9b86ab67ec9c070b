"""The social force model (Helbing and Molnár, 1995), with ellipses stretched by the relative velocity."""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.sim.people.plane import capped, inner, length, unit
from ccg_safe_gym.sim.people.records import Neighbours

STRENGTH, FADING = 2.0, 0.3
"""The push of a body at the margin in m/s^2, and the metres over which it falls by a factor of e."""
_RELAXATION = 0.5
"""The seconds in which a person takes up the preferred velocity."""
_FROM_BEHIND = 0.35
"""The share of a push that counts if it comes from straight behind."""
_HARDEST = 20.0
_WALL_STRENGTH, _WALL_FADING = 2.0, 0.1


@kernel
def repulsion(offset: complex, shift: complex, radius: float) -> complex:
    """The push of a body at ``offset`` that is about to move by ``shift``, both relative to the person.

    It is the slope of ``STRENGTH FADING exp((radius - b) / FADING)``, where ``b`` is the semi-minor axis of
    the ellipse through the person whose foci are the body's two places.
    """
    later = offset + shift
    around = length(offset) + length(later)
    minor = max(math.sqrt(max(around**2 - inner(shift, shift), 0.0)) / 2, 1e-9)
    size = STRENGTH * math.exp(min((radius - minor) / FADING, 30.0)) * around / (4 * minor)
    return -size * (unit(offset) + unit(later))


@kernel
def pushed(
    neighbours: Neighbours, velocity: complex, preferred: complex, horizon: float, wall: complex, dt: float
) -> complex:
    """The velocity after ``dt``. ``wall`` is the push of the nearest wall.

    The relaxation is integrated exactly, so that a long interval does not overshoot.
    """
    force, ahead = wall, unit(preferred)
    for k in range(neighbours.count):
        offset = neighbours.offsets[k]
        push = repulsion(offset, horizon * (neighbours.velocities[k] - velocity), neighbours.radii[k])
        weight = _FROM_BEHIND + (1.0 - _FROM_BEHIND) * (1.0 + inner(ahead, unit(offset))) / 2
        force += 2 * neighbours.shares[k] * weight * capped(push, _HARDEST)
    steady = preferred + _RELAXATION * force
    return steady + math.exp(-dt / _RELAXATION) * (velocity - steady)


@kernel
def wall_push(away: complex, gap: float) -> complex:
    """The push of a wall at this gap, along the unit vector ``away``."""
    return _WALL_STRENGTH * math.exp(-max(gap, 0.0) / _WALL_FADING) * away
