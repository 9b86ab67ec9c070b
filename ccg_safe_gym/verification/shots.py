"""The scans that a certificate lists, each with the pose from which it was taken."""

from typing import Any, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.certified.bounds.lidar import Lidar
from ccg_safe_gym.models.stamps import CLOCK_SLACK
from ccg_safe_gym.scenario.indoor_schema import LidarSpec
from ccg_safe_gym.verification.certificate import require
from ccg_safe_gym.verification.odometry import Odometry
from ccg_safe_gym.verification.trail import Mark


class Shot(NamedTuple):
    """One scan, as if it were taken at once from ``mark``.

    Attributes:
        time: That of its first beam.
        ranges: By rising angle, ``spacing`` apart, from ``offset`` after the edge of the first sector.
        reversed: The certificate lists them the other way round.
        reach: No return means that nothing is this near.
        excess: How far it is blind up close, beyond the outline that is kept clear.
    """

    mark: Mark
    time: float
    ranges: Array
    offset: float
    spacing: float
    reversed: bool
    reach: float
    excess: float


def listed_scans(proof: dict[str, Any], specs: list[LidarSpec], version: int) -> dict[int, dict[str, Any]]:
    """The new scans of a step, by lidar."""
    if version < 3 or "scans" not in proof:
        require(len(proof["scan"]) == specs[0].beams, "the scan does not have a range for each beam")
        return {0: {"ranges": proof["scan"]}}
    scans = {scan["lidar"]: scan for scan in proof["scans"]}
    named = len(scans) == len(proof["scans"]) and all(k in range(len(specs)) for k in scans)
    require(named, "each scan must name another lidar of the scenario")
    return scans


def read_shot(scan: dict[str, Any], spec: LidarSpec, lidar: Lidar, odometry: Odometry, call: float) -> Shot:
    """Place a scan at the middle of its sweep, and take the nominal turn out of its angles."""
    usual = {"angle_min": spec.fan[0], "angle_increment": spec.fan[1], "time": call, "time_increment": 0.0}
    usual |= {"range_min": spec.range_min, "range_max": spec.range}
    given = finite_array([scan.get(key, value) for key, value in usual.items()], "a scan's settings", (6,))
    first, spacing, time, increment, range_min, range_max = given.tolist()
    ranges = np.array(scan["ranges"], dtype=float).reshape(len(scan["ranges"]))
    steps, mark = len(ranges) - 1, odometry.mark
    span = steps * increment
    require(steps > 0 and 0 < abs(spacing) * steps < 4 * np.pi and span >= 0, "a scan's beams are impossible")
    require(time + span <= call + CLOCK_SLACK, "a scan is from the future")
    if odometry.trail.marks or span or time != mark.time:
        odometry.trail.mark_at(time)  # It must cover the whole sweep.
        mark = odometry.trail.mark_at(time + span / 2)
    if span:
        paces = odometry.trail.paces(time, time + span)
        speed = max(abs(pace.velocity) + pace.spread for pace in paces)
        low, high = (sign * max(sign * pace.turn + pace.turn_spread for pace in paces) for sign in (-1, 1))
        turn, smear = (low + high) / 2, (high - low) / 2 * span / 2
        # The sensor swings about the axle, from which the smear is counted too.
        swing = float(np.hypot(*lidar.mount)) * (max(-low, high) * span / 2 + smear)
        mark = mark._replace(blur=mark.blur + speed * span / 2 + swing, smear=mark.smear + smear)
        first, spacing = first - turn * span / 2, spacing + turn * increment
    return Shot(
        mark,
        time,
        ranges[::-1] if spacing < 0 else ranges,
        min(first, first + steps * spacing) - lidar.first,
        abs(spacing),
        spacing < 0,
        min(range_max, lidar.range),
        max(range_min + lidar.error - lidar.kept_clear, 0.0) if range_min > lidar.range_min else 0.0,
    )
