"""The units in which files may give their numbers, each with its size in SI."""

import math


def _spelled(*rows: tuple[str, str, float]) -> dict[str, float]:
    short = {name: size for name, _, size in rows}
    return short | {name: size for _, names, size in rows for name in names.split()}


LENGTHS = _spelled(
    ("m", "metre metres meter meters", 1.0),
    ("cm", "centimetres centimeters", 1e-2),
    ("mm", "millimetres millimeters", 1e-3),
    ("ft", "feet", 0.3048),
)
TIMES = _spelled(
    ("s", "sec secs seconds", 1.0),
    ("ms", "msec msecs millisec milliseconds", 1e-3),
    ("us", "µs μs usec usecs microsec microseconds", 1e-6),
    ("ns", "nsec nsecs nanos nanosec nanosecs nanoseconds", 1e-9),
)
ANGLES = _spelled(("rad", "radians", 1.0), ("deg", "degrees °", math.pi / 180))
PIXELS = ("px", "pixel", "pixels")


def _per(units: dict[str, float], ends: str) -> dict[str, float]:
    return {name + end: size for name, size in units.items() for end in ends.split()}


_PER_SECOND = "/s ps _ps /sec /second s^-1 s-1"
SPEEDS = _per(LENGTHS, _PER_SECOND) | {"km/h": 1 / 3.6}
TURN_RATES = _per(ANGLES, _PER_SECOND) | {"1/s": 1.0}
ACCELERATIONS = _per(LENGTHS, "/s2 /s^2 /s² ps2 _ps2 /s/s s^-2 s-2")
SIZES = LENGTHS | TIMES | ANGLES | SPEEDS | TURN_RATES | ACCELERATIONS


def epoch_unit(time: float) -> float:
    """The unit of a time that names none: seconds, unless it can only be finer ones since 1970."""
    return next((unit for unit in (1e-3, 1e-6, 1e-9) if 9e8 < time * unit < 5e9), 1.0)
