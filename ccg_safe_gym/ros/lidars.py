"""Turn a ``LaserScan`` from its sensor's frame into that of the base."""

import math

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.ros.frames import Frames, Mount
from ccg_safe_gym.ros.messages import LaserScan
from ccg_safe_gym.scenario.indoor_schema import LidarSpec
from ccg_safe_gym.stamped import Scan

_SAME_PLACE, _SAME_SPAN = 0.01, 0.06


class Aim:
    """How one lidar is turned: by the static transforms, or else by the scenario's angles."""

    def __init__(self, lidar: LidarSpec, notes: list[str]) -> None:
        self.lidar, self._notes = lidar, notes
        self._declared: Mount | None = None

    def scan(self, scan: LaserScan, base: str, frames: Frames, index: int) -> Scan:
        """What the shield takes. ``index`` is the lidar's place in the scenario."""
        if not (mount := frames.mount(base, scan.frame)):
            mount = self._declared = self._declared or self._as_declared(scan, base)
        elif abs(mount.place - complex(*self.lidar.mount)) > _SAME_PLACE:
            raise InputError(f"lidar.mount is {self.lidar.mount}, but /tf_static makes it {mount}")
        first, spacing = mount.fan(scan)
        near = self.lidar.fan[0]
        return Scan(
            scan.ranges,
            scan.stamp,
            angle_min=near + (first - near + math.pi) % math.tau - math.pi,
            angle_increment=spacing,
            time_increment=abs(scan.time_increment),
            range_min=scan.range_min,
            range_max=scan.range_max,
            lidar=index,
        )

    def _as_declared(self, scan: LaserScan, base: str) -> Mount:
        if base and scan.frame == base:
            return Mount()
        spans = abs(scan.angle_increment) * len(scan.ranges), abs(self.lidar.fan[1]) * self.lidar.beams
        if self.lidar.angle_min is not None and not abs(spans[0] - spans[1]) < _SAME_SPAN:
            raise InputError(
                f"the scan spans {spans[0]:.1f} rad and the scenario's lidar {spans[1]:.1f}, so only "
                "/tf_static "
                "can tell how it is turned"
            )
        mount = Mount.declared(self.lidar, scan)
        self._notes.append(
            f"Without /tf_static from {base!r} to {scan.frame!r}, that lidar is taken to {mount}."
        )
        return mount
