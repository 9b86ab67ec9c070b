"""Where a sensor sits on the base, by the static transforms."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.ros.messages import LaserScan, frame_name
from ccg_safe_gym.scenario.indoor_schema import LidarSpec

_MOST_TILT = 5.0
"""In degrees."""


class Mount(NamedTuple):
    """A sensor's pose in the frame of the base. ``sense`` is -1 if it hangs upside down."""

    place: complex = 0j
    yaw: float = 0.0
    sense: float = 1.0

    @classmethod
    def declared(cls, lidar: LidarSpec, scan: LaserScan) -> "Mount":
        """A scenario's angles count from the heading, so they differ from a scan's by how that is turned."""
        (first, spacing), place = lidar.fan, complex(*lidar.mount)
        if lidar.angle_min is None or not math.isfinite(scan.angle_min):
            return cls(place)
        sense = math.copysign(1.0, spacing * scan.angle_increment)
        return cls(place, math.remainder(first - sense * scan.angle_min, math.tau), sense)

    def fan(self, scan: LaserScan) -> tuple[float, float]:
        """The angle of a scan's first beam from the heading, and that from each beam to the next."""
        return self.yaw + self.sense * scan.angle_min, self.sense * scan.angle_increment

    def __str__(self) -> str:
        turn = f"turned by {self.yaw:.2f} rad" if round(self.yaw, 2) else "facing forwards"
        return f"sit at [{self.place.real:.3f}, {self.place.imag:.3f}], {turn}" + ", upside down" * (
            self.sense < 0
        )


class Frames:
    """The transforms of ``/tf_static`` so far."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Array]] = {}

    def take(self, message: Any) -> None:
        """Add those of a ``TFMessage``. Like tf2, pass over any that is no rigid motion."""
        for each in message.transforms:
            t, q, pose = each.transform.translation, each.transform.rotation, np.eye(4)
            if math.isfinite(t.x + t.y + t.z) and 0.5 < math.hypot(q.x, q.y, q.z, q.w) < 2:
                pose[:3, :3], pose[:3, 3] = (
                    Rotation.from_quat([q.x, q.y, q.z, q.w]).as_matrix(),
                    (t.x, t.y, t.z),
                )
                self._parents[frame_name(each.child_frame_id)] = frame_name(each.header.frame_id), pose

    def mount(self, base: str, sensor: str) -> Mount | None:
        """None unless transforms join the two frames."""
        (root, to_base), (other_root, to_sensor) = self._from_root(base), self._from_root(sensor)
        if root != other_root or base == sensor:
            return None
        pose = np.linalg.solve(to_base, to_sensor)
        yaw, upwards = math.atan2(pose[1, 0], pose[0, 0]), float(pose[2, 2])
        if (tilt := math.degrees(math.acos(min(abs(upwards), 1.0)))) > _MOST_TILT:
            raise InputError(
                f"/tf_static tilts {sensor!r} by {tilt:.0f} degrees, so it does not scan the plane"
            )
        return Mount(complex(pose[0, 3], pose[1, 3]), yaw, math.copysign(1.0, upwards))

    def _from_root(self, frame: str) -> tuple[str, Array]:
        pose, passed = np.eye(4), set[str]()
        while frame in self._parents and frame not in passed:
            passed.add(frame)
            frame, step = self._parents[frame]
            pose = step @ pose
        return frame, pose
