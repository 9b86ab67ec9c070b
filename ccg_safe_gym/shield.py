"""The shield, as it runs on a robot or inside a wrapper."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.certified.estimation.bounds import unknown_at
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.errors import CCGSafeError, InputError
from ccg_safe_gym.method import Method
from ccg_safe_gym.models.readings import ABSENT, Readings
from ccg_safe_gym.outcome import GUARANTEES
from ccg_safe_gym.scenario.build import first_ids, fixed_obstacles, tracked_obstacles
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.scenario.load import ScenarioSource, load_obstacle, load_scenario, load_walls
from ccg_safe_gym.scenario.schema import MAX_OBSTACLES, ObstacleSpec, Scenario
from ccg_safe_gym.scenario.site import NO_WALLS
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.verification.certificate import Certificate

_FLOATS = np.dtype(np.float64), np.dtype(np.float32)
_NOTHING_SEEN: Mapping[int, ArrayLike] = MappingProxyType({})


@dataclass(slots=True)
class ShieldResult:
    """The outcome of one call of :meth:`Shield.filter`.

    Attributes:
        action: The action to hold until the next sample; finite and within the limits.
        intervened: Whether it differs from the proposed action.
        barrier: The least barrier value over the obstacles at this sample.
        guarantee: ``"escape"`` (safe for all future time), ``"step"`` (until the next sample) or ``"none"``.
        certificate: The proof of the guarantee; None under the paper's method, which makes none.
        infeasible: No input within the limits met every barrier condition.
        solver_failed: A solver stopped at its iteration cap.
        empty_estimate: A measurement proved a declared bound wrong, so that estimate was restarted.
        schedule: Under the paper's method, its feedback at each substep, starting with ``action``.
        model_mismatch: The state contradicts the agent's declared motion. Nothing is then claimed, and the
            action stops the agent.
        stops_in_time: From now on the agent never touches anything static, and is at rest whenever something
            moving touches it.
    """

    action: Array
    intervened: bool
    barrier: float
    guarantee: str
    certificate: Certificate | None
    infeasible: bool
    solver_failed: bool
    empty_estimate: bool
    schedule: Array | None
    model_mismatch: bool = False
    stops_in_time: bool = False

    @property
    def certified(self) -> bool:
        """Whether anything is guaranteed."""
        return self.guarantee != "none"


def with_settings(scenario: ScenarioSource, **settings: Any) -> Scenario:
    """Load a scenario and override those of its shield settings that are not None."""
    given = {name: value for name, value in settings.items() if value is not None}
    return load_scenario(scenario, shield=given) if given else load_scenario(scenario)


def make_method(scenario: Scenario, count: int) -> Method:
    """The scenario's shield method, for ``count`` agents."""
    if scenario.shield.method == "certified":
        return CertifiedMethod(scenario, count)
    from ccg_safe_gym.paper.method import PaperMethod  # It needs SciPy, which is slow to import.

    return PaperMethod(scenario, count)


def _vector(value: Any, name: str, shape: tuple[int, ...]) -> Array:
    """``finite_array``, with a short cut for the usual argument."""
    usual = type(value) is np.ndarray and value.shape == shape and value.dtype in _FLOATS
    if usual and math.isfinite(sum(value.tolist())):
        return value.astype(_FLOATS[0])
    return finite_array(value, name, shape)


class Shield:
    """Filters one agent's actions, from its state and noisy measurements of the obstacles.

    Args:
        scenario: A :class:`Scenario`, or anything that ``load_scenario`` takes.
        method: ``"certified"`` or ``"paper"``; by default the scenario's.
        **settings: Other keys of the scenario's ``shield`` section, such as ``horizon`` or ``lookahead``.
    """

    def __init__(self, scenario: ScenarioSource, method: str | None = None, **settings: Any) -> None:
        self.scenario = with_settings(scenario, method=method, **settings)
        self._method = make_method(self.scenario, 1)
        self._unknown = unknown_at(self._method.scale)
        self._rows = np.zeros(1, dtype=np.int64)
        self._owned = False
        self._rearranged = True  # The obstacles may not be the scenario's own.
        self.reset()

    @property
    def method(self) -> Method:
        """For wrappers: the method that this shield runs, as a batch of one agent."""
        return self._method

    def hand_over(self, slot_kinds: Array) -> None:
        """For a wrapper that feeds :attr:`method` from a simulator: take its slots, and refuse other use."""
        self._method.set_slots(slot_kinds)
        self._owned = True

    def reset(self, walls: Iterable[Any] | None = None) -> None:
        """Start an episode: forget all measurements, and restore the scenario's own obstacles.

        Args:
            walls: Those of this episode, beside the scenario's and written as they are. A ``layout`` needs
                them.
        """
        self._check_free()
        rows, known = NO_WALLS if walls is None else load_walls(walls), self._method.scenario
        if len(rows) and self._method.agent.dimension != 2:
            raise InputError(
                f"walls need the plane, but the agent has {self._method.agent.dimension} dimensions"
            )
        self._method.furnish(0, rows)
        self._lacks_walls = bool(known.layout and not known.lidar and not len(rows))
        if self._rearranged:
            tracked, self._fixed = tracked_obstacles(known), fixed_obstacles(known)
            kinds, self._next_id = list(tracked.values()), first_ids(known)[-1]
            self._slots = {number: slot for slot, number in enumerate(tracked)}
            self._lay_out(np.array([*kinds, *self._method.slot_kinds[len(kinds) :]], dtype=np.int64))
            self._rearranged = False
        self._method.reset(0)

    def filter(
        self,
        state: ArrayLike,
        action: ArrayLike,
        measurements: Mapping[int, ArrayLike] = _NOTHING_SEEN,
        scan: ArrayLike | None = None,
    ) -> ShieldResult:
        """Return the safe action nearest ``action``. Call it once in every sampling period.

        Args:
            state: The position, then any heading, then any velocities, as the robot reports them.
            action: The proposed input, in physical units.
            measurements: The measurement of each obstacle seen at this sample, by id.
            scan: The lidar's ranges at this sample: ``inf`` for no return, NaN for an invalid beam, and
                ``-inf`` for one that is too close. None counts as all invalid.

        Raises:
            InputError: An argument is misshapen or not finite. The shield is then unchanged.
        """
        self._check_free()
        method = self._method
        checked = _vector(state, "state", (method.agent.state_size,))
        proposal = _vector(action, "action", method.unit.shape)
        self._read(measurements)
        if not math.hypot(*checked.tolist()) < self._unknown:
            raise InputError(f"state must be smaller than {self._unknown:g}, got {checked}")
        if scan is not None or method.scenario.lidar:
            method.look(self._rows, checked[None], self._ranges(scan)[None])
        if self._lacks_walls:
            self._lacks_walls = False
            warnings.warn(
                "nothing is certified until reset(walls=...) gives the walls of the layout", stacklevel=2
            )
        method.filter(self._rows, checked[None], proposal[None], self._readings)
        level, barrier, _, intervened, infeasible, failed, empty, mismatch, stops = method.outcome(0)
        schedule = None if method.schedules is None else method.schedules[0].copy()
        certificate = method.certificate(0, checked)
        applied = method.actions[0].copy()
        return ShieldResult(
            applied,
            intervened,
            barrier,
            GUARANTEES[level],
            certificate,
            infeasible,
            failed,
            empty,
            schedule,
            mismatch,
            stops,
        )

    def estimate(self, obstacle_id: int) -> CCG:
        """A set that holds the obstacle's state at the last sample, or its first state before any."""
        if obstacle_id in self._fixed:
            return CCG.point(self._fixed[obstacle_id])
        estimated = self._method.estimator.ids[0].tolist()
        if obstacle_id != ABSENT and obstacle_id in estimated:
            return self._method.estimate(0, estimated.index(obstacle_id))
        model = self._method.model(self._slot(obstacle_id))
        return model.first_states(self._unknown) or CCG.box(np.full(len(model.F), self._unknown))

    def add_obstacle(self, spec: Mapping[str, Any] | ObstacleSpec) -> int:
        """Add one obstacle, written as an entry of the scenario's ``obstacles``, and return its id.

        Without ``start`` it may be anywhere, and nothing is certified until it has been measured.
        """
        self._check_free()
        entry = load_obstacle(spec, self.scenario)
        if entry.total != 1:
            raise InputError(f"add_obstacle adds one obstacle, but count is {entry.total}")
        if entry.at:
            entry = entry.model_copy(update={"at": None, "start": SetSpec(center=entry.at[0])})
        if len(self._slots) >= MAX_OBSTACLES:
            raise InputError(f"the shield has {MAX_OBSTACLES} obstacles already, the limit")
        method = self._method
        kind = method.specs.index(entry) if entry in method.specs else method.add_kind(entry)
        slot = min(set(range(len(self._slots) + 1)) - set(self._slots.values()))
        kinds = np.resize(method.slot_kinds, max(slot + 1, len(method.slot_kinds)))
        kinds[slot] = kind
        self._slots[self._next_id] = slot
        self._next_id += 1
        self._lay_out(kinds)
        return self._next_id - 1

    def remove_obstacle(self, obstacle_id: int) -> None:
        """Drop an obstacle. Its id is not used again in this episode."""
        self._check_free()
        if self._fixed.pop(obstacle_id, None) is not None:
            method, self._rearranged = self._method, True
            method.furnish(0, method.walls[0], (*method.removed[0], obstacle_id))
            return
        self._method.forget(0, self._slot(obstacle_id))
        del self._slots[obstacle_id]
        self._lay_out(self._method.slot_kinds)

    def _check_free(self) -> None:
        if self._owned:
            raise CCGSafeError(
                "this shield is driven by its SafetyShield, and its obstacles are the simulator's; "
                "make a Shield of your own to call this"
            )

    def _slot(self, obstacle_id: int) -> int:
        if obstacle_id not in self._slots:
            raise self._no_such(obstacle_id)
        return self._slots[obstacle_id]

    def _no_such(self, obstacle_id: int) -> InputError:
        ids = sorted([*self._slots, *self._fixed])
        return InputError(f"no obstacle has the id {obstacle_id!r}; the ids are {ids!r:.200}")

    def _lay_out(self, kinds: Array) -> None:
        self._method.set_slots(kinds, kinds[list(self._slots.values())])
        ids = np.full((1, len(kinds)), ABSENT)
        ids[0, list(self._slots.values())] = list(self._slots)
        width = max((len(self._method.model(slot).C) for slot in range(len(kinds))), default=0)
        self._readings = Readings(ids, np.zeros(ids.shape, dtype=bool), np.zeros((*ids.shape, width)))
        self._rearranged = True
        self._make_views()

    def _make_views(self) -> None:
        """For each id, its slot, the shape of its measurement, and the part of the readings that takes it."""
        self._seen, self._measured = self._readings.seen[0], self._readings.measurements[0]
        views = [y[: len(self._method.model(slot).C)] for slot, y in enumerate(self._measured)]
        self._places = {
            number: (slot, views[slot].shape, views[slot]) for number, slot in self._slots.items()
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy of a view is no view, so they are made again."""
        self.__dict__.update(state)
        if not self._owned:
            self._make_views()

    def _ranges(self, scan: ArrayLike | None) -> Array:
        if (lidar := self.scenario.lidar) is None:
            raise InputError(
                "a scan needs the scenario's lidar section, which gives its angles and its range"
            )
        try:
            ranges = np.full(lidar.beams, np.nan) if scan is None else np.asarray(scan, dtype=np.float64)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"scan must be an array of ranges, got {scan!r:.200}") from None
        if ranges.shape != (lidar.beams,):
            raise InputError(
                f"scan must have shape ({lidar.beams},), a range for each beam, got {ranges.shape}"
            )
        return ranges

    def _read(self, measurements: Mapping[int, ArrayLike]) -> None:
        """Copy the measurements into the slots' arrays."""
        if not hasattr(measurements, "items"):
            raise InputError(
                f"measurements must map obstacle ids to arrays, got {type(measurements).__name__}"
            )
        seen, y, places, array = self._seen, self._measured, self._places, np.ndarray
        seen.fill(False)
        y.fill(0.0)
        for number, value in measurements.items():
            try:
                slot, shape, place = places[number]
            except KeyError:
                if number in self._fixed:  # It is known better than any measurement could show it.
                    continue
                raise self._no_such(number) from None
            if not (type(value) is array and value.shape == shape and value.dtype in _FLOATS):
                value = finite_array(value, f"the measurement of obstacle {number}", shape)
            place[...], seen[slot] = value, True
        if not np.vdot(y, y) < self._unknown**2 and not np.abs(y).max() < self._unknown:
            number = next(
                n
                for n in measurements
                if n in self._slots and not np.abs(y[self._slots[n]]).max() < self._unknown
            )
            raise InputError(
                f"the measurement of obstacle {number} must be finite, without NaN, and smaller than "
                f"{self._unknown:g}, got {measurements[number]!r}; leave its id out if it was not seen"
            )
