"""The ``lidar`` section that a bag's scans and static transforms give."""

import math
from collections import Counter
from typing import Any

import numpy as np
import shapely

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.calibration.keys import rounded_up
from ccg_safe_gym.certified.bounds.lidar import scanned_outline
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.ros.bags.bag import Bag, Topic
from ccg_safe_gym.ros.frames import Mount
from ccg_safe_gym.ros.messages import LaserScan
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.indoor_schema import LidarSpec
from ccg_safe_gym.scenario.schema import Scenario

_USUAL_ERROR = 0.03
"""In metres: the data sheets of cheap lidars give about this within a few metres."""
_BASES = ("base_link", "base_footprint")
_WIDE, _MASK = math.radians(2), math.radians(20)
"""Runs of invalid beams: one that would slow the robot, and a fixed one that is wider than any post."""
_OFTEN, _ALWAYS = 0.05, 0.98


def fit_lidars(scenario: Scenario, bag: Bag) -> tuple[list[dict[str, Any]], list[str]]:
    """The keys of each lidar that the bag settles, and sentences about them."""
    declared, fits, lines = scenario.lidars, [], list[str]()
    if bag.scans and len(declared) > len(bag.scans):
        raise InputError(f"the scenario has {len(declared)} lidars; name the topic of each with --scan")
    for k, topic in enumerate(bag.scans):
        fits.append(_fit(scenario, declared[k] if k < len(declared) else None, topic, bag, lines))
    return fits, lines or ["The bag holds no scans, so the lidar stays as it is declared."]


def _fit(
    scenario: Scenario, declared: LidarSpec | None, topic: Topic, bag: Bag, lines: list[str]
) -> dict[str, Any]:
    beams = Counter(len(scan.ranges) for scan in topic.messages).most_common(1)[0][0]
    scans: list[LaserScan] = [scan for scan in topic.messages if len(scan.ranges) == beams]
    scan, ranges = scans[len(scans) // 2], np.array([scan.ranges for scan in scans], dtype=float)
    if beams < 2 or not (
        math.isfinite(scan.angle_min + scan.angle_increment) and scan.range_min < scan.range_max
    ):
        raise InputError(
            f"{bag.path}: the scans on {topic.name} have no beams, or no angles and ranges for them"
        )
    lines.append(f"Lidar: {len(topic.messages)} scans on {topic.name}, of {beams} beams.")
    mount = _mount(scan, declared, bag, lines)
    first, spacing = mount.fan(scan)
    first -= math.tau * round((first + spacing * (beams - 1) / 2) / math.tau)
    is_return = (ranges > 0) & (ranges >= scan.range_min) & (ranges <= scan.range_max) & np.isfinite(ranges)
    longest = scan.range_max if scan.range_max < 1e3 else ranges[is_return].max(initial=1.0)
    keys: dict[str, Any] = {
        "beams": beams,
        "angle_min": round(first, 5) + 0.0,
        "angle_max": round(first + spacing * (beams - 1), 5),
        "mount": [round(mount.place.real, 4) + 0.0, round(mount.place.imag, 4) + 0.0],
        "range": min(round(float(longest), 4), declared.range if declared else math.inf),
        "error": declared.error if declared and declared.error else _USUAL_ERROR,
    }
    if not (declared and declared.error):
        lines.append(
            f"No bag can show the error of a range. {_USUAL_ERROR} m is a guess: see the data sheet."
        )
    ends = mount.place + np.where(is_return, ranges, np.nan) * np.exp(
        1j * (first + spacing * np.arange(beams))
    )
    if own := _own_parts(scenario, ends, ranges):
        lines.append(f"It sees the robot's own parts, so range_min is raised to {own:g} m.")
    keys["range_min"] = max(
        rounded_up(max(scan.range_min, 0.0) - 1e-6, 3), own, declared.range_min if declared else 0.0
    )
    if (
        period := round(float(np.median(np.diff([scan.stamp for scan in topic.messages] + [math.inf]))), 3)
    ) < 2:
        keys |= {"period": period, "sweep": min(round(scan.sweep, 3), period)} if period else {}
    is_invalid = ~is_return & ~np.isinf(ranges)
    keys["blank"] = (declared and declared.blank) or _blank(is_invalid, abs(spacing), lines)
    return (declared.model_dump(exclude_defaults=True) if declared else {}) | keys


def _mount(scan: LaserScan, declared: LidarSpec | None, bag: Bag, lines: list[str]) -> Mount:
    bases = [bag.odometry.messages[0].base] if bag.odometry else _BASES
    mount = next(filter(None, (bag.frames.mount(base, scan.frame) for base in bases)), None)
    if mount or scan.frame in bases:
        return mount or Mount()
    mount = Mount.declared(declared, scan) if declared else Mount()
    lines.append(
        f"Warning: the bag has no /tf_static that joins {scan.frame!r} to the base, so the lidar is taken to "
        f"{mount}. Check mount, and add any turn to both angles."
    )
    return mount


def _own_parts(scenario: Scenario, ends: Array, ranges: Array) -> float:
    """Beyond the returns that come from inside the body in most scans; zero if there are none."""
    corners, radius = scanned_outline(build_agent(scenario), [])
    body = shapely.MultiPoint(corners).convex_hull.buffer(radius)
    inside = shapely.contains_xy(body, ends.real, ends.imag)
    inside &= inside.mean(axis=0) > 0.25
    return rounded_up(1.05 * float(ranges[inside].max())) if inside.any() else 0.0


def _blank(is_invalid: Array, spacing: float, lines: list[str]) -> str:
    """``free`` if wide runs of invalid beams come and go, which is how many drivers say "too far"."""
    is_fixed = is_invalid.mean(axis=0) > _ALWAYS
    if _has_run(np.tile(is_fixed, 2), _MASK / spacing):
        lines.append(
            "A wide sector is never valid, so it is taken to be masked, and blank stays unknown. If it was "
            "only "
            "too far, set blank: free."
        )
    elif _has_run(is_invalid & ~is_fixed, _WIDE / spacing).mean() > _OFTEN:
        lines.append(
            f"{is_invalid.mean():.0%} of the beams are invalid, often in wide runs, which are taken for too "
            "far: blank is free. So a wide thing that returns nothing, like glass, can be hit."
        )
        return "free"
    return "unknown"


def _has_run(flags: Array, length: float) -> Array:
    """For each row, whether so many in a row are set."""
    windows = np.lib.stride_tricks.sliding_window_view(
        flags, min(math.ceil(length), flags.shape[-1]), axis=-1
    )
    return np.asarray(np.asarray(windows.all(axis=-1)).any(axis=-1))
