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
    ("ms", "msec milliseconds", 1e-3),
    ("us", "µs μs usec microseconds", 1e-6),
    ("ns", "nsec nanoseconds", 1e-9),
)
ANGLES = _spelled(("rad", "radians", 1.0), ("deg", "degrees °", math.pi / 180))
PIXELS = ("px", "pixel", "pixels")


def epoch_unit(time: float) -> float:
    """The unit of a time that names none: seconds, unless it can only be finer ones since 1970."""
    return next((unit for unit in (1e-3, 1e-6, 1e-9) if 9e8 < time * unit < 5e9), 1.0)
