"""The times and the scans of one call of a shield, checked and turned into what its method reads."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, flattened
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.method import Method
from ccg_safe_gym.scenario.indoor_schema import MAX_BEAMS, LidarSpec
from ccg_safe_gym.stamped import Scan, Stamped

Scans = Scan | Sequence[Scan] | ArrayLike | None

_NO_TIMES = (math.nan,) * 3
_LATEST = 1e11
"""A greater time is not in seconds."""
_LOOK_EVERY = 10
"""One in so many bare scans is searched for a driver's code."""
_COUNT_SLACK = 0.1
"""A scan whose number of beams is off by up to this share is spread over the declared angles."""


def _number(value: Any, name: str, default: float) -> float:
    if value is None:
        return default
    try:
        number = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not abs(number) < _LATEST:
        unit = " in seconds" * ("time" in name)
        raise InputError(f"{name} must be a finite number{unit}, smaller than {_LATEST:g}, got {value!r:.80}")
    return number


def _ranges(ranges: Any, spec: LidarSpec, *, any_count: bool) -> Array:
    try:
        array = np.asarray(flattened(ranges, spec.beams), dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"scan must be an array of ranges, got {ranges!r:.200}") from None
    if array.shape == (spec.beams,):
        return array
    fits = array.ndim == 1 and 2 <= len(array) <= MAX_BEAMS
    if not (fits and (any_count or abs(len(array) - spec.beams) <= _COUNT_SLACK * spec.beams)):
        hint = "; for other beams, pass a Scan with its angle_increment" * fits
        raise InputError(
            f"scan must have shape ({spec.beams},), a range for each beam, got {array.shape}{hint}"
        )
    return array


def _beams(scan: Scan, spec: LidarSpec, count: int, *, strict: bool) -> tuple[Any, ...]:
    """The fields of ``Beams`` after ``start``."""
    first, spacing = spec.fan
    if count != spec.beams:
        spacing *= spec.beams / count if spec.angle_min is None else (spec.beams - 1) / (count - 1)
    first = _number(scan.angle_min, "a scan's angle_min", first)
    spacing = _number(scan.angle_increment, "a scan's angle_increment", spacing)
    increment = _number(scan.time_increment, "a scan's time_increment", 0.0)
    least = _number(scan.range_min, "a scan's range_min", spec.range_min)
    most = (
        _LATEST if scan.range_max == math.inf else _number(scan.range_max, "a scan's range_max", spec.range)
    )
    if not (
        0.0 < abs(spacing) <= math.pi / 4 + 1e-3
        and abs(spacing) * (count - 2) <= 2 * math.pi + 0.01
        and abs(first) < 7
    ):
        raise InputError(
            f"a scan's angles are in radians, at most 45 degrees apart and over at most a turn; got {count} "
            f"beams from {first:g}, {spacing:g} apart"
        )
    if not (0.0 <= increment * count <= 2.0 and 0.0 <= least < most):
        raise InputError(
            "a scan needs 0 <= range_min < range_max, and a time_increment in seconds that sweeps it in 0 to "
            f"2 s; got {least:g}, {most:g} and {increment:g}"
        )
    time = _number(scan.time, "a scan's time", math.nan)
    return count, first, spacing, time, increment, max(least, spec.range_min), most, strict


class SensorArguments:
    """Nothing reaches the method until :meth:`hand_on`, so an argument that is refused changes nothing."""

    def __init__(self, method: Method) -> None:
        self._method, self._specs = method, method.scenario.lidars
        self._declared = self._beams = self._held = method.beams[0].tolist()  # type: ignore[attr-defined]
        self._times, self._is_timed, self._scans = _NO_TIMES, False, 0
        self._trusts_far = bool(self._specs) and not self._specs[0].is_strict

    def reset(self) -> None:
        """Go on without times, until a call brings some."""
        self._method.timed, self._method.stamps[0] = False, _NO_TIMES

    def read(
        self, state: Any, measurements: Any, scan: Scans, time: float | None
    ) -> tuple[Any, Any, Array | None]:
        """The state and the measurements without their stamps, and a row of all ranges, if any."""
        stated = heard = math.nan
        if type(state) is Stamped:
            state, stated = state.value, _number(state.time, "the state's time", math.nan)
        if type(measurements) is Stamped:
            measurements, heard = (
                measurements.value,
                _number(measurements.time, "the measurements' time", math.nan),
            )
        now = _number(time, "time", stated)
        self._times, self._is_timed = (now, stated, heard), self._method.timed or now == now
        ranges = self._read_scans(scan) if self._specs or scan is not None else None
        if now != now and (
            heard == heard or (self._beams is not self._declared and any(b[4] == b[4] for b in self._beams))
        ):
            raise InputError("stamps need the time of the call: pass time=, on the same clock")
        return state, measurements, ranges

    def hand_on(self) -> None:
        """Give the method what was last read."""
        method = self._method
        if self._is_timed:
            method.timed, method.stamps[0] = True, self._times
        if self._beams is not self._held:
            method.beams[0] = self._held = self._beams

    def _read_scans(self, given: Any) -> Array:
        specs, self._beams = self._specs, self._declared
        if not specs:
            raise InputError(
                "a scan needs the scenario's lidar section, which gives its angles and its range"
            )
        is_list = isinstance(given, list | tuple) and (not given or isinstance(given[0], Scan))
        if given is None or is_list or isinstance(given, Scan):
            return self._join([given] if isinstance(given, Scan) else given or [], strict=True)
        if len(specs) > 1:
            return self._join(self._split(given), strict=False)
        ranges = _ranges(given, specs[0], any_count=False)
        self._scans += 1
        if self._trusts_far and self._scans % _LOOK_EVERY == 1:
            self._warn_of_far(ranges)
        return ranges[None] if len(ranges) == specs[0].beams else self._join([Scan(ranges)], strict=False)

    def _split(self, given: Any) -> list[Scan]:
        """Bare ranges of several lidars come as a list, or one after the other."""
        counts, size = [spec.beams for spec in self._specs], len(given) if hasattr(given, "__len__") else 0
        if size not in (len(counts), sum(counts)):
            raise InputError(
                f"the scenario has {len(counts)} lidars, so scan lists a Scan or the ranges of each"
            )
        parts = given if size == len(counts) else np.split(np.asarray(given), np.cumsum(counts)[:-1])
        return [Scan(part, lidar=k) for k, part in enumerate(parts) if part is not None]

    def _join(self, scans: Sequence[Scan], *, strict: bool) -> Array:
        specs, by_lidar = self._specs, dict[int, Scan]()
        for scan in scans:
            if not isinstance(scan, Scan):
                raise InputError(f"a list of scans must hold only Scan objects, got {scan!r:.80}")
            if scan.lidar not in range(len(specs)) or scan.lidar in by_lidar:
                raise InputError(
                    f"each scan names another lidar, from 0 to {len(specs) - 1}; got lidar={scan.lidar!r:.80}"
                    + " twice" * (scan.lidar in range(len(specs)))
                )
            by_lidar[scan.lidar] = scan
            self._is_timed |= bool(scan.time_increment)
        # Without times, a scan that is missing is all invalid. It must not pass for `blank: free`.
        beams, parts = list[tuple[Any, ...]](), [np.zeros(0)]
        for k, spec in enumerate(specs):
            scan = by_lidar.get(k) or Scan(np.full(spec.beams, np.nan))
            ranges = _ranges(scan.ranges, spec, any_count=scan.angle_increment is not None)
            count, *rest = _beams(
                scan, spec, len(ranges), strict=k in by_lidar and (strict or spec.is_strict)
            )
            count *= k in by_lidar or not self._is_timed
            beams.append((sum(map(len, parts)), count, *rest))
            parts.append(ranges[:count])
        self._beams = beams
        return np.concatenate(parts)[None]

    def _warn_of_far(self, ranges: Array) -> None:
        """Exact geometry may reach beyond the range, but one value over and over there is a driver's code."""
        far = ranges[ranges > self._specs[0].range + self._specs[0].error]
        if len(far) > 2 and len(far := far[far < np.inf]) > 2 and far.min() == far.max():
            self._trusts_far = False
            warnings.warn(
                f"the scan holds {far[0]:g}, which is beyond lidar.range and is taken for free space; if it "
                "marks an invalid beam, pass a Scan, or declare lidar.range_min or lidar.blank",
                stacklevel=5,
            )
