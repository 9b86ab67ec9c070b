"""What the shield methods have in common: a batch of agents, each with slots for obstacles."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.records import Records, allocate
from ccg_safe_gym.catalogue import Catalogue
from ccg_safe_gym.certified.bounds.obstacle import Bounds
from ccg_safe_gym.certified.estimate.estimator import Estimator
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.models.readings import ABSENT, Readings
from ccg_safe_gym.models.stamps import Beams, Stamps
from ccg_safe_gym.outcome import Outcome
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.beams import declared_beams
from ccg_safe_gym.scenario.build import obstacle_specs
from ccg_safe_gym.scenario.schema import ObstacleSpec, Scenario
from ccg_safe_gym.scenario.static_map import NO_WALLS, StaticMap
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.verification.certificate import Certificate


class Preview(NamedTuple):
    """What a shield would do with each of a batch of proposals.

    Attributes:
        actions, intervened: For each proposal, the action that would be applied, and whether it is another.
        A, b: The QP's rows ``A @ u <= b``: the box of the input limits, and then the barrier conditions.
    """

    actions: Array
    intervened: Array
    A: Array
    b: Array


class Sample(NamedTuple):
    """The arguments of :meth:`Method.filter`, and those scans that :meth:`Method.look` gets, if it does."""

    rows: Array
    states: Array
    proposals: Array
    readings: Readings
    scans: Array | None


class Method(ABC):
    """Filters the actions of ``count`` independent agents.

    A method sees the scenario's models, the agents' states and the measurements, and nothing else. Each
    obstacle has a slot. A slot whose id changes starts a new estimate, and the id -1 leaves it empty.

    Attributes:
        scenario: The part of the scenario that it may know.
        static_map: Its static map.
        walls, removed: For each agent, the walls of this episode, and the fixed obstacles that are gone.
        catalogue: The kinds of obstacle. A method names a kind by its place there.
        slot_kinds: The kind of each slot.
        in_use: The kinds that can be present.
        actions: The last filtered action of each agent.
        schedules: The inputs that share each agent's interval equally, if the action is not simply held.
        outcomes: What happened in each agent's last step.
        names: The caller's own id of each obstacle that has one. It is replaced, never changed.
        stamps, beams, timed: What :meth:`stamp` was last given, and whether it has been.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        self.scenario = scenario = scenario.as_shielded()
        self.agent = build_agent(scenario)
        # An agent that passes near people gains most from knowing how fast each of them is now.
        narrows = scenario.shield.promise == "approach"
        self.estimator = Estimator(count, planar=self.agent.is_planar, narrows=narrows)
        self.static_map = StaticMap(scenario)
        self.walls: list[Array] = [NO_WALLS] * count
        self.removed: list[tuple[int, ...]] = [()] * count
        self.scale = self.agent.scale(scenario.dt)
        self.catalogue = Catalogue(
            self.estimator, obstacle_specs(scenario), self.agent.dimension, self._derive
        )
        self.in_use: set[int] = set()
        self.slot_kinds = np.zeros(0, dtype=np.int64)
        self.actions = np.zeros((count, len(self.agent.input_limit)))
        self.schedules: Array | None = None
        self.outcomes = allocate(Outcome, count)
        self.stamps, self.beams, self.timed = allocate(Stamps, count), declared_beams(scenario, count), False
        self.stamps.view(np.float64)[:] = np.nan
        self.names: dict[int, int | str] = {}
        self.plant_cuts = False
        self.unit = np.zeros(len(self.agent.input_limit))

    @property
    def specs(self) -> list[ObstacleSpec]:
        """The entry of each kind of obstacle."""
        return self.catalogue.specs

    def cover(self) -> CCG:
        """The part of the agent that is added to every obstacle's body."""
        return self.agent.cover()

    def connect(self, unit: Array, *, plant_cuts: bool) -> None:
        """Say that actions reach the plant as float32 multiples of ``unit``, and whether it cuts them."""
        self.unit, self.plant_cuts = unit, plant_cuts

    def kinds_of(self, specs: list[ObstacleSpec]) -> list[int]:
        """The kind of each entry. A new one is learnt, and may replace one that is not in use."""
        return self.catalogue.places_of(specs, self.in_use, self._admit)

    def _derive(self, model: ObstacleModel) -> Bounds:
        return Bounds(model, self.cover(), self.scenario.dt, self.scenario.shield.horizon, self.scale)

    @abstractmethod
    def _admit(self, kind: int) -> None:
        """Work out what this method needs to know of a new kind."""

    @abstractmethod
    def keep_unseen(self, kind: int) -> None:
        """From the next :meth:`set_slots` on, allow for this kind beyond its range, even if not in use."""

    @abstractmethod
    def drop_unseen(self) -> None:
        """Undo every :meth:`keep_unseen`, from the next :meth:`set_slots` on."""

    def model(self, slot: int) -> ObstacleModel:
        """The model of the obstacle in a slot."""
        return self.estimator.bounds[self.slot_kinds[slot]].model

    def set_slots(self, slot_kinds: Array, in_use: Array | None = None) -> None:
        """Give each slot its kind. Slots may be added; those that exist keep their estimates.

        ``in_use`` lists the kinds that can be present; by default, those of all slots.
        """
        self.slot_kinds, self.in_use = slot_kinds, set((slot_kinds if in_use is None else in_use).tolist())
        self.estimator.set_slots(slot_kinds)

    def forget(self, row: int, slots: int | slice) -> None:
        """Empty some of one agent's slots."""
        self.estimator.ids[row, slots] = ABSENT

    def reset(self, row: int) -> None:
        """Forget all that one agent has seen."""
        self.forget(row, slice(None))

    def furnish(self, row: int, walls: Array, removed: tuple[int, ...] = ()) -> None:
        """Change one agent's static map. Walls may be added only before the first sample of an episode."""
        self.walls[row], self.removed[row] = walls, removed

    def stamp(self, stamps: Records[Stamps], beams: Records[Records[Beams]] | None = None) -> None:
        """Say when the data of each agent's next sample were taken. Once begun, do so at every sample.

        Without this, samples are ``dt`` apart, and all but a late measurement is of their instant.
        """
        self.stamps[:], self.timed = stamps, True
        if beams is not None and self.scenario.lidar:
            self.beams[:] = beams

    @abstractmethod
    def look(self, rows: Array, states: Array, scans: Array) -> None:
        """Take in the scans of this sample. Call it before :meth:`filter`, if the scenario has a lidar.

        An agent's row has the ranges of all its lidars, where ``beams`` says.
        """

    @abstractmethod
    def filter(self, rows: Array, states: Array, proposals: Array, readings: Readings) -> None:
        """Take one sample for the agents in ``rows``, and write their ``actions`` and ``outcomes``."""

    @abstractmethod
    def estimate(self, row: int, slot: int) -> CCG:
        """The state estimate in a slot at the last sample."""

    @abstractmethod
    def supports(self, row: int, slot: int, directions: Array) -> Array:
        """The support of the state estimate along each row of ``directions``, for drawing."""

    def preview(self, sample: Sample, actions: Array) -> Preview:
        """What one agent's ``filter`` would do with each of these proposals. It writes only ``sample``."""
        raise InputError(
            f"preview needs the certified method, but this shield runs {self.scenario.shield.method}"
        )

    def certificate(self, row: int, state: Array) -> Certificate | None:
        """The proof of an agent's last step from ``state``, which is copied, if the method makes one."""
        return None

    def escape_path(self, row: int, times: Array) -> tuple[Array, Array, bool] | None:
        """For drawing: where an agent's kept plan leads, if the method keeps one.

        Returns the positions at these times after the start of the last action, the pads around them, and
        whether the plan is a stop.
        """
        return None

    def free_space(self, row: int) -> Array | None:
        """For drawing: the corners of what an agent's last scan proves free, if the method takes scans."""
        return None
