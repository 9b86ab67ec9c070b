"""The sections of a scenario that describe walls, maps and the lidar."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from ccg_safe_gym.scenario.fields import Number, Point, Points, Positive, Section, Size, allow_shorthand
from ccg_safe_gym.scenario.timing_schema import StreamSpec

MAX_BEAMS = 10_000
MAX_CELLS = 64_000_000


class WallSpec(Section):
    """A polyline. A bare list of points is one without thickness."""

    points: Annotated[Points, Field(min_length=2)]
    thickness: Size = 0.0
    """The wall holds all that is within half of this of the line."""

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, value: Any) -> Any:
        if not isinstance(value, list | tuple | np.ndarray):
            return value
        if len(value) and not isinstance(value[0], list | tuple | np.ndarray):
            raise ValueError("a wall is a list of points, so walls is written [[[x, y], [x, y]], ...]")
        if len(value) < 2:
            raise ValueError("a wall needs at least two points")
        return {"points": value}

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> dict[str, Any]:
        return allow_shorthand(core_schema, handler, {"type": "array", "items": {"type": "number"}})


class MapSpec(Section):
    """A map once it has been read. A stored scenario holds this, so that it needs no other file."""

    source: str = ""
    """The name of the file that it came from."""
    resolution: Positive
    origin: Annotated[list[Number], Field(min_length=3, max_length=3)]
    """The x, y and yaw of the lower left corner."""
    width: Annotated[int, Field(ge=1, le=MAX_CELLS)]
    height: Annotated[int, Field(ge=1, le=MAX_CELLS)]
    blocked: Annotated[str, Field(repr=False)]
    """A bit for each cell that is not free, by rows from the bottom; zlib, then base64."""


class LayoutSpec(Section):
    """Walls that are drawn anew for each episode, from its seed, in a rectangle about the origin."""

    kind: Literal["office", "corridor", "maze", "clutter"]
    size: Annotated[list[Positive], Field(min_length=2, max_length=2)]
    passage: Positive = 1.2
    """The least free width of a door or a passage; in clutter, the side of a square that may hold a thing."""
    thickness: Size = 0.1

    @model_validator(mode="after")
    def _fits(self) -> "LayoutSpec":
        least = {"office": 6, "corridor": 3, "maze": 2, "clutter": 3}[self.kind]
        if not all(least <= side / (self.passage + self.thickness) <= 200 for side in self.size):
            raise ValueError(f"each side must be from {least} to 200 times passage plus thickness")
        return self


class LidarSpec(StreamSpec):
    """A planar range scanner on the agent."""

    beams: Annotated[int, Field(ge=2, le=MAX_BEAMS)] = 360
    angle_min: Number | None = None
    """Of the first beam, from the heading or else the x axis. Without both angles, a full turn from -pi."""
    angle_max: Number | None = None
    """Of the last beam."""
    range: Positive
    range_min: Size = 0.0
    """It measures nothing nearer. With this or blank, a zero or a value outside the limits is invalid."""
    blank: Literal["unknown", "free"] | None = None
    """What a wide run of invalid beams stands for; unknown by default."""
    error: Size = 0.0
    """Bounds the error of a range."""
    obstacle_speed: Size = 0.0
    """Bounds the speed of whatever only the lidar sees."""
    mount: Point = Field(default=[0.0, 0.0])
    """Where the sensor is on the body."""
    thinnest: Positive | None = None
    """The least width of whatever only the lidar sees. `check` prints the default."""
    start_clearance: Size | None = None
    """At the first scan nothing unseen is this near the hull of body and sensor. `check` has the default."""
    distribution: Literal["uniform", "boundary"] = "uniform"
    """Simulator only: where in its bound the error is drawn."""
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Simulator only: the probability that a beam is invalid."""
    hole: Annotated[Size, Field(le=2 * np.pi)] | None = None
    """Simulator only: each scan has one run of invalid beams, up to this many radians wide."""
    sweep: Size | None = None
    """Simulator only: seconds from the first beam to the last, each taken from the pose of its moment."""

    @model_validator(mode="after")
    def _has_a_view(self) -> "LidarSpec":
        if (self.angle_min is None) != (self.angle_max is None):
            raise ValueError("angle_min and angle_max come together; leave both out for a full turn")
        first, spacing = self.fan
        if not (spacing and abs(spacing) * (self.beams - 1) <= 2 * np.pi + 0.01 and abs(first) < 7):
            raise ValueError("the angles must differ, by at most a full turn; they are in radians")
        if abs(spacing) > np.pi / 4 + 1e-3:
            raise ValueError("neighbouring beams must be at most 45 degrees apart; add beams")
        if self.error >= self.range:
            raise ValueError("error must be less than range")
        if self.range_min >= self.range:
            raise ValueError("range_min must be less than range")
        return self

    @property
    def is_strict(self) -> bool:
        """Whether bare ranges are read as those of a ROS ``LaserScan``."""
        return bool(self.range_min or self.blank)

    @property
    def has_clock(self) -> bool:
        """Whether the simulator takes its scans at times of their own, and not at each call."""
        return bool(self.period or self.latency or self.sweep or self.outage)

    @property
    def fan(self) -> tuple[float, float]:
        """The angle of the first beam, and that from each beam to the next."""
        if self.angle_min is None or self.angle_max is None:
            return -np.pi, 2 * np.pi / self.beams
        return self.angle_min, (self.angle_max - self.angle_min) / (self.beams - 1)
