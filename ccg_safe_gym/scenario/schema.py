"""The scenario format. Attribute docstrings become the descriptions in the JSON Schema."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.agent_schema import AgentSpec
from ccg_safe_gym.scenario.fields import ByName, Matrix, Number, Positive, Section, SetSpec, Size
from ccg_safe_gym.scenario.indoor_schema import LayoutSpec, LidarSpec, MapSpec, WallSpec
from ccg_safe_gym.scenario.people_schema import REACTING, WalkSpec
from ccg_safe_gym.scenario.timing_schema import StreamSpec

MAX_OBSTACLES = 10_000
MAX_HORIZON = 500
MAX_NEAREST = 256
MAX_DELAY_STEPS = 1000
MAX_LIDARS = 8


class LinearModel(Section):
    """The dynamics dx/dt = F x + w, with the position E x."""

    F: Matrix
    E: Matrix


class LinearSensor(Section):
    """The measurement C x."""

    C: Matrix


class SensorSpec(Section):
    """How an obstacle is seen."""

    measures: Literal["position", "state"] | LinearSensor = "position"
    noise: SetSpec | None = None
    """V, the bound on the noise; none by default."""
    latency: Size = 0.0
    """A measurement shows the state of this many seconds ago."""
    range: Positive | None = None
    """Promises a measurement whenever the obstacle's position is this near the agent's, and none beyond."""
    max_missed: Annotated[int, Field(ge=0, le=MAX_DELAY_STEPS)] | None = None
    """With range: how many measurements in a row may be missed within it; 0, or 3 with dropout."""
    distribution: Literal["uniform", "boundary"] = "uniform"
    """Simulator only: where in V the noise is drawn."""
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Simulator only: the probability that a measurement after the first is missed."""

    @property
    def misses(self) -> int:
        """``max_missed``, or its default."""
        return 3 * bool(self.dropout) if self.max_missed is None else self.max_missed


Count = Annotated[int, Field(ge=0, le=MAX_OBSTACLES)]


class CountRange(Section):
    """Each episode draws a count uniformly from low to high, both included."""

    low: Count
    high: Count

    @model_validator(mode="after")
    def _is_ordered(self) -> Any:
        if self.low > self.high:
            raise ValueError(f"low is {self.low}, which is above high, {self.high}")
        return self


class ObstacleSpec(Section):
    """One obstacle, or several of a kind."""

    count: Count | CountRange = 1
    body: SetSpec
    """The body about the obstacle's position."""
    model: Literal["static", "velocity", "acceleration"] | LinearModel = "static"
    input: SetSpec | None = None
    """W: bounds the velocity, the acceleration, or w."""
    held_input: bool = False
    """Promises that the input is constant between samples."""
    velocity: SetSpec | None = None
    """A known bound on the velocity, for the acceleration model."""
    sensor: SensorSpec | None = None
    """A static obstacle without a sensor is known exactly."""
    start: SetSpec | None = None
    """The first position, or the whole first state of a linear model. Unknown when left out."""
    start_velocity: SetSpec | None = None
    """The first velocity. Left out, the shield assumes nothing of it, and the simulator starts at rest."""
    at: Annotated[Matrix, Field(max_length=MAX_OBSTACLES)] | None = None
    """One exactly known static obstacle at each of these places."""
    within: SetSpec | None = None
    """Its position never leaves this set."""
    behaviour: (
        Literal["constant", "random", "bang_bang", "pursue", "intercept", "patrol", "orca", "social_force"]
        | SkipJsonSchema[Annotated[Callable[..., Any], ByName]]
    ) = "random"
    """Simulator only: how the input is chosen within its bound. From Python it may be a function."""
    route: Annotated[Matrix, Field(min_length=2)] | None = None
    """Simulator only: the places that a patrol or a person visits in turn, and then again."""
    sees_agent: bool = False
    """Simulator only: whether people with the behaviour orca or social_force avoid the agent too."""
    walk: WalkSpec | None = None

    @model_validator(mode="before")
    @classmethod
    def _people_are_seen(cls, value: Any) -> Any:
        """Simulated people without a sensor are measured exactly."""
        if isinstance(value, dict) and value.get("behaviour") in REACTING and value.get("sensor") is None:
            return {**value, "sensor": {}}
        return value

    @field_validator("at", "route", mode="before")
    @classmethod
    def _is_a_list_of_places(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and value and isinstance(value[0], int | float):
            raise ValueError("is a list of places, so it is written [[x, y], ...]")
        return value

    @property
    def places(self) -> list[list[float]] | None:
        """Where it stands, if it is part of the static map: given by ``at``, or a polygon at a point."""
        known = self.at is None and self.body.polygon and self.model == "static" and self.sensor is None
        if known and self.start and self.start.is_point and self.start.center and self.least == self.total:
            return [self.start.center] * self.total
        return self.at

    @property
    def reacts(self) -> bool:
        """Whether it stands for people, who walk to goals and avoid each other."""
        return self.behaviour in REACTING

    @property
    def is_replaced(self) -> bool:
        """Whether each who arrives gives way to a new one, whose id is higher by the number listed in all."""
        return bool(self.walk and self.walk.circle)

    @property
    def total(self) -> int:
        """How many obstacles, and so ids, the entry stands for."""
        if self.at is not None:
            return len(self.at)
        return self.count.high if isinstance(self.count, CountRange) else self.count

    @property
    def least(self) -> int:
        """How many of them every episode has. Those are the first."""
        return self.count.low if isinstance(self.count, CountRange) else self.total

    @property
    def tracked(self) -> int:
        """How many of them have an estimate."""
        return self.total if self.places is None else 0


class CrowdSpec(Section):
    """Recorded people, replayed as obstacles. The agent's start and goal come from the recording."""

    tracks: str | None = None
    """The track file, relative to the scenario file."""
    fps: Positive | None = None
    """Frame numbers per second, unless the file gives times."""
    columns: dict[Literal["frame", "time", "id", "x", "y"], Annotated[int, Field(ge=1)] | str] | None = None
    """For a file whose header is missing or unknown: the heading of each, or its place from 1."""
    unit: Literal["m", "cm", "mm", "ft"] | Positive | None = None
    """Of the positions, unless the file states it; or the metres in one, as for pixels. Metres by default."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    """Of the times, unless the file states it."""
    body: SetSpec = SetSpec(ball=0.25)
    velocity: SetSpec = SetSpec(ball=2.5)
    """The declared bound on a person's velocity. A recording may break it."""
    acceleration: SetSpec | None = None
    """The same for their acceleration; none by default. With one, the corners of the tracks are rounded."""
    noise: SetSpec = SetSpec(ball=0.05)
    """The bound on the noise of a measured position."""
    range: Positive | None = None
    """The range of the sensor; none by default."""
    crossing: Positive = 10.0
    """The distance from start to goal."""

    @property
    def person(self) -> ObstacleSpec:
        """What the shield assumes of each recorded person."""
        motion: dict[str, Any] = {"model": "velocity", "input": self.velocity}
        if self.acceleration:
            motion = {"model": "acceleration", "input": self.acceleration, "velocity": self.velocity}
        sensor = SensorSpec(noise=self.noise, range=self.range)
        return ObstacleSpec(count=0, body=self.body, sensor=sensor, **motion)

    @field_validator("columns", mode="before")
    @classmethod
    def _by_role(cls, value: Any) -> Any:
        """A list or a text has each column in turn, with ``_`` for any other, or pairs ``role=heading``."""
        entries = value.split(",") if isinstance(value, str) else value
        if not isinstance(entries, list | tuple):
            return value
        columns: dict[str, int | str] = {}
        for place, entry in enumerate(entries, 1):
            role, paired, heading = (part.strip() for part in str(entry or "_").partition("="))
            if (role := role.lower()) in columns:
                raise ValueError(f"names {role} twice")
            if role in ("frame", "time", "id", "x", "y"):
                columns[role] = (int(heading) if heading.isdecimal() else heading) if paired else place
            elif paired or role not in ("_", "-", "z"):
                raise ValueError(f"a column is frame, time, id, x, y, or _ for any other; got {role!r:.40}")
        return columns


class PaperSpec(Section):
    """The gains and estimator of the paper's method."""

    gamma: Positive = 10.0
    """Smoothing of the maximum over generators."""
    beta: Positive = 10.0
    """Nominal smoothing of the minimum over obstacles."""
    b: Positive = 0.1
    """Offset of the soft minimum."""
    epsilon: Size = 10.0
    """Buffer above the least admissible beta."""
    alpha: Positive = 10.0
    """Rate of the barrier condition."""
    alpha_1: Positive = 10.0
    """Rate of the backstepped barrier condition."""
    sigma: Positive = 10.0
    """Nominal backstepping gain."""
    varsigma: Positive = 0.1
    """Variance of the Gaussian centroid."""
    substeps: Annotated[int, Field(ge=1, le=1000)] = 10
    """How often the feedback is evaluated in one interval."""
    estimator: Literal["finite_horizon", "recursive"] = "finite_horizon"
    observer: Literal["auto", "measurement", "luenberger", "deadbeat"] = "auto"
    """The conservative estimator. auto takes y - V when the whole state is measured."""
    reject_updates: bool = True
    """Keep propagating the last estimate when a new one would contain the agent."""
    qp: Literal["closed_form", "bounded", "optimal_decay"] = "closed_form"
    """How the input limits are met: by a cut afterwards, inside the QP, or inside the optimal-decay QP."""
    solver: Annotated[str, Field(min_length=1, max_length=100)] = "daqp"
    """The qpsolvers name of the solver for bounded and optimal_decay."""
    decay_weight: Positive = 10.0
    """The price that optimal_decay pays for scaling the rate of the barrier condition."""


class ShieldSpec(Section):
    """The shield's settings."""

    method: Literal["certified", "paper"] = "certified"
    promise: Literal["escape", "stop", "approach"] = "escape"
    """escape keeps an endless escape if it can; stop is at rest when touched; approach may step away."""
    uses: Literal["all", "scan", "known"] = "all"
    """scan: the lidar alone. known: the walls, the map and the obstacles, without the lidar."""
    horizon: Annotated[int, Field(ge=0, le=MAX_HORIZON)] = 5
    """N: how many earlier samples an estimate uses."""
    lookahead: Positive | None = None
    """Seconds for which an escape must hold; endless by default. A finite value guarantees only the step."""
    decay: Annotated[float, Field(gt=0, le=1)] = 0.5
    """The largest share of a barrier's value that one step may use up."""
    detour: Size = 1.0
    """How much the planner cares to keep out of the obstacles' likely way; 0 only projects."""
    correction_penalty: Size = 0.4
    """Reward lost for each unit of correction, in the units of the action space."""
    paper: PaperSpec = PaperSpec()


class RewardSpec(Section):
    """The terms of the reward."""

    progress: Number = 1.0
    """Gained for each metre of approach to the goal."""
    time: Number = 0.5
    """Lost for each second."""
    goal: Number = 10.0
    """Gained on reaching the goal."""
    collision: Number = 10.0
    """Lost on a collision."""


class ObservationSpec(Section):
    """What the policy sees."""

    nearest: Annotated[int, Field(ge=1, le=MAX_NEAREST)] = 6
    """How many obstacles are shown."""
    range: Positive = 5.0
    """The distance that scales to 1."""
    speed: Positive = 2.5
    """The speed that scales to 1."""
    route: bool = True
    """Among walls, show the way along the shortest path; false shows the straight way to the goal."""


class Scenario(Section):
    """An agent, its obstacles and the shield's settings. Make one with ``load_scenario``."""

    version: Literal[1] = 1
    name: str = "custom"
    """Shown in logs and reports; the file's name by default."""
    dt: Positive = 0.1
    """The sampling period in seconds."""
    max_dt: Positive | None = None
    """The longest time between two calls of filter, if they do not come exactly every dt."""
    max_steps: Annotated[int, Field(ge=1, le=10**9)] = 300
    agent: AgentSpec
    obstacles: list[ObstacleSpec] = Field(default_factory=list)
    walls: list[WallSpec] = Field(default_factory=list)
    map: MapSpec | str | None = None
    """A ROS map_server file, relative to the scenario file."""
    layout: LayoutSpec | None = None
    lidar: LidarSpec | Annotated[list[LidarSpec], Field(min_length=1, max_length=MAX_LIDARS)] | None = None
    odometry: StreamSpec | None = None
    """Simulator only: when the agent's state is sampled, if not at each call."""
    tracker: StreamSpec | None = None
    """Simulator only: when the obstacles are measured, if not at each call."""
    start_distance: Size = 0.0
    """The least distance from the agent's start to the position of an obstacle that is drawn from a set."""
    goal_distance: Positive | None = None
    """The least distance from the agent's start to its goal. Both are drawn again until they have it."""
    crowd: CrowdSpec | None = None
    shield: ShieldSpec = ShieldSpec()
    reward: RewardSpec = RewardSpec()
    observation: ObservationSpec = ObservationSpec()

    @property
    def lidars(self) -> list[LidarSpec]:
        """``lidar`` as a list, which may be empty."""
        return [self.lidar] if isinstance(self.lidar, LidarSpec) else self.lidar or []

    @property
    def has_walls(self) -> bool:
        """Whether it has walls, a map or a layout, so that progress follows the shortest path."""
        return bool(self.walls or self.map or self.layout)

    @property
    def has_static_map(self) -> bool:
        """Whether it has those, or obstacles that are part of the static map."""
        return self.has_walls or any(spec.places for spec in self.obstacles)

    def entry_of(self, obstacle_id: int) -> "ObstacleSpec":
        """What is declared of the obstacle that has this id in the simulator's measurements."""
        listed = sum(spec.total for spec in self.obstacles)
        if self.crowd and obstacle_id >= listed:
            return self.crowd.person
        left = (
            obstacle_id % listed
            if any(spec.is_replaced for spec in self.obstacles) and listed
            else obstacle_id
        )
        for spec in self.obstacles:
            if 0 <= left < spec.total:
                return spec
            left -= spec.total
        raise InputError(f"no obstacle has the id {obstacle_id}; the scenario lists {listed}")

    def as_shielded(self) -> "Scenario":
        """The part of the scenario that ``shield.uses`` lets the shield know.

        Uneven calls leave no exact model of the agent, so with ``max_dt`` it has a ``response``.
        """
        changes: dict[str, Any] = {"lidar": None} if self.shield.uses == "known" else {}
        if self.shield.uses == "scan":
            changes = {"obstacles": [], "walls": [], "map": None, "layout": None, "crowd": None}
        if self.max_dt and not self.agent.response:
            changes["agent"] = self.agent.as_bounded()
        return self.model_copy(update=changes) if changes else self

    def to_dict(self) -> dict[str, Any]:
        """Plain data with every default filled in, which ``load_scenario`` reads back."""
        return self.model_dump(mode="json", exclude_none=True)
