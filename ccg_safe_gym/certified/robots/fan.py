"""An octagon around all the places that a robot without an exact model may have reached."""

import math

from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.certified.robots.interface import FAN_SIDES, Fan

_ROOT = math.sqrt(2.0)
_COSINES = (1.0, 1 / _ROOT, 0.0, -1 / _ROOT, -1.0, -1 / _ROOT, 0.0, 1 / _ROOT)


@inlined
def _normal(side: int) -> complex:
    return complex(_COSINES[side % FAN_SIDES], _COSINES[(side + 6) % FAN_SIDES])


@kernel
def fan_corner(fan: Fan, side: int) -> complex:
    """Where a side meets the next."""
    own, other = fan.reach[side], fan.reach[(side + 1) % FAN_SIDES]
    return complex(fan.axis[0], fan.axis[1]) * _normal(side) * complex(own, _ROOT * other - own)


@kernel
def furthest_corner(fan: Fan, x: float, y: float) -> complex:
    """The corner between the sides whose normals enclose a direction. Nothing reaches further along it."""
    way = complex(x, y) * complex(fan.axis[0], -fan.axis[1])
    steep = abs(way.imag) > abs(way.real)
    side = int(steep) if way.real >= 0.0 else 3 - int(steep)
    return fan_corner(fan, side if way.imag >= 0.0 else FAN_SIDES - 1 - side)


@kernel
def widen_by_drive(fan: Fan, ahead: float, back: float, right: float, left: float) -> None:
    """Add a drive of up to these lengths, at any headings between these angles to each side of the axis."""
    first, last = complex(math.cos(right), math.sin(right)), complex(math.cos(left), -math.sin(left))
    for side in range(FAN_SIDES):
        angle, share = side * (2 * math.pi / FAN_SIDES), 1.0
        if left < angle < 2 * math.pi - right:
            share = max((_normal(side) * first).real, (_normal(side) * last).real, 0.0)
        fan.reach[side] += share * ahead
        fan.reach[(side + FAN_SIDES // 2) % FAN_SIDES] += share * back


@kernel
def enclose_box(fan: Fan, low: complex, high: complex) -> None:
    """Make it the box between two corners."""
    fan.axis[0], fan.axis[1] = 1.0, 0.0
    for side in range(FAN_SIDES):
        x, y = _normal(side).real, _normal(side).imag
        fan.reach[side] = max(x * low.real, x * high.real) + max(y * low.imag, y * high.imag)
