"""When a sample's data were taken, and how its scans lie. Times count from about the episode's start."""

from ccg_safe_gym._compiled.records import Record

CLOCK_SLACK = 1e-5
"""Times that differ by no more than this many seconds are the same. It covers the rounding of a Unix time."""


class Stamps(Record):
    """The times of one agent's sample."""

    now: float  # Of the call.
    state: float
    tracks: float  # Of the measurements. NaN leaves each as old as its sensor's `latency`.


class Beams(Record):
    """One lidar's part of an agent's row of ranges."""

    start: int
    count: int  # Zero if this sample brings no scan.
    first: float  # The angle of the first beam, and the step to the next.
    spacing: float
    time: float  # Of the first beam. With NaN, the last is of the call's time.
    increment: float  # Seconds from one beam to the next.
    range_min: float
    range_max: float
    strict: bool  # Zeros and values outside those two are invalid, as in a ROS `LaserScan`.
