"""The shield, as it runs on a robot or inside a wrapper."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_rows
from ccg_safe_gym.certified.bounds.obstacle import unknown_at
from ccg_safe_gym.certified.reasons import reason_for
from ccg_safe_gym.errors import CCGSafeError, InputError
from ccg_safe_gym.method import Method, Preview, Sample
from ccg_safe_gym.method_table import make_method
from ccg_safe_gym.obstacle_ids import Id, ObstacleIds
from ccg_safe_gym.outcome import FAR, GUARANTEES, first_outcome
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.scenario.load import ScenarioSource, load_obstacle, load_scenario, load_walls
from ccg_safe_gym.scenario.schema import ObstacleSpec, Scenario
from ccg_safe_gym.scenario.static_map import NO_WALLS
from ccg_safe_gym.sensor_arguments import Scans, SensorArguments
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.stamped import Stamped
from ccg_safe_gym.verification.certificate import Certificate

_NOTHING: Mapping[Any, Any] = MappingProxyType({})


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
        empty_estimate: A measurement proved a declared bound wrong, so that estimate was restarted; or a
            surface keeps appearing where the lidar had proved free space.
        schedule: Under the paper's method, its feedback at each substep, starting with ``action``.
        model_mismatch: The state contradicts the agent's declared motion, or the times contradict the
            declared timing. Nothing is then claimed, and the action stops the agent.
        stops_in_time: From now on the agent never touches anything static, never plans a way into an obstacle
            that stands still, and is at rest whenever something moving touches it.
        limits_approach: From now on the agent touches nothing that stands still, and when something moving
            touches it, the touched point moves towards that no faster than ``approach_speed``.
    """

    action: Array
    intervened: bool = False
    barrier: float = FAR
    guarantee: str = "none"
    certificate: Certificate | None = None
    infeasible: bool = False
    solver_failed: bool = False
    empty_estimate: bool = False
    schedule: Array | None = None
    model_mismatch: bool = False
    stops_in_time: bool = False
    limits_approach: bool = False

    @property
    def certified(self) -> bool:
        """Whether anything is guaranteed."""
        return self.guarantee != "none"

    @property
    def reason(self) -> str:
        """What limited the action, or why there is no claim; empty otherwise. It is worked out when read."""
        return reason_for(self.certificate)


def with_settings(scenario: ScenarioSource, **settings: Any) -> Scenario:
    """Load a scenario and override those of its shield settings that are not None."""
    given = {name: value for name, value in settings.items() if value is not None}
    return load_scenario(scenario, shield=given) if given else load_scenario(scenario)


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
        self._owned, self._scans = False, self._method.scenario.lidar is not None
        self._obstacles, self._sensors = (
            ObstacleIds(self._method, self._unknown),
            SensorArguments(self._method),
        )
        self.reset()

    @property
    def scenario(self) -> Scenario:
        """What it was made with, including its settings. Setting it only warns; make a new shield instead."""
        return self._scenario

    @scenario.setter
    def scenario(self, value: Scenario) -> None:
        if "_method" not in vars(self):  # It is still being made, perhaps by a subclass.
            self._scenario = value
        elif value is not self._scenario:
            warnings.warn(
                "setting scenario has no effect: a shield keeps the scenario that it was made with. "
                "Make a new Shield",
                stacklevel=2,
            )

    @property
    def method(self) -> Method:
        """For wrappers: the method that this shield runs, as a batch of one agent."""
        return self._method

    def hand_over(self, slot_kinds: Array) -> None:
        """For a wrapper that feeds :attr:`method` from a simulator: take its slots, and refuse other use."""
        self._method.set_slots(slot_kinds)
        self._owned = True

    def reset(self, walls: Iterable[Any] | None = None, obstacles: Mapping[Id, Any] = _NOTHING) -> None:
        """Start an episode: forget all measurements, and restore the scenario's own obstacles.

        Args:
            walls: Those of this episode, beside the scenario's and written as they are. A ``layout`` needs
                them.
            obstacles: Further ones of this episode by id, each as :meth:`add_obstacle` takes it.
        """
        self._check_free()
        rows, method = NO_WALLS if walls is None else load_walls(walls), self._method
        if len(rows) and method.agent.dimension != 2:
            raise InputError(f"walls need the plane, but the agent has {method.agent.dimension} dimensions")
        if not isinstance(obstacles, Mapping):
            raise InputError(f"obstacles must map ids to obstacles, got {type(obstacles).__name__}")
        entries = {name: self._entry(spec) for name, spec in obstacles.items()}
        method.furnish(0, rows)
        self._lacks_walls = bool(method.scenario.layout and not method.scenario.lidar and not len(rows))
        if self._obstacles.changed:
            self._obstacles = ObstacleIds(method, self._unknown)
        method.reset(0)
        self._sensors.reset()
        if entries:
            self._obstacles.add([*entries.items()])

    def filter(
        self,
        state: ArrayLike | Stamped,
        action: ArrayLike,
        measurements: Mapping[Any, ArrayLike] | Stamped = _NOTHING,
        scan: Scans = None,
        time: float | None = None,
    ) -> ShieldResult:
        """Return a safe action in the place of ``action``. Call it once in every sampling period.

        A safe action that nothing threatens comes back unchanged. By default any other is steered round what
        is in its way, or is likely to be, so the result need not be the nearest safe action. With
        ``detour=0`` it is the nearest that the search finds, and would itself come back unchanged.

        Args:
            state: The position, then any heading, then any velocities, as the robot reports them.
            action: The proposed input, in physical units.
            measurements: The measurement of each obstacle seen at this sample, by id.
            scan: A :class:`Scan`, a list of them, or the lidar's bare ranges: ``inf`` for no return, NaN for
                an invalid beam, and ``-inf`` for one that is too close. None is no new scan if there are
                times, and otherwise all invalid.
            time: That of this call, on the clock of the stamps; by default that of a stamped state.

        The state and the measurements may be :class:`Stamped`. Any vector may come as a column.

        Raises:
            InputError: An argument is misshapen or not finite. The shield is then unchanged.
        """
        if self._owned:
            self._check_free()
        method, arguments, ranges = self._method, self._obstacles.arguments, None
        is_stamped = type(state) is Stamped or type(measurements) is Stamped or time is not None
        if is_stamped or scan is not None or self._scans or method.timed:
            state, measurements, ranges = self._sensors.read(state, measurements, scan, time)
        if self._obstacles.expects_more:
            self._obstacles.welcome(measurements)
        arguments.take(state, action, measurements, self._obstacles.pass_over)  # type: ignore[arg-type]
        if is_stamped or ranges is not None or method.timed:
            self._sensors.hand_on()
        if ranges is not None:
            method.look(self._rows, arguments.states, ranges)
        if self._lacks_walls:
            self._lacks_walls = False
            warnings.warn(
                "nothing is certified until reset(walls=...) gives the walls of the layout", stacklevel=2
            )
        method.filter(self._rows, arguments.states, arguments.proposals, arguments.readings)
        level, barrier, _, intervened, infeasible, failed, empty, mismatch, stops, limits = first_outcome(
            method.outcomes.tobytes()
        )
        schedule = None if method.schedules is None else method.schedules[0].copy()
        certificate = method.certificate(0, arguments.states)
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
            limits,
        )

    def preview(
        self,
        state: ArrayLike | Stamped,
        actions: ArrayLike,
        measurements: Mapping[Any, ArrayLike] | Stamped = _NOTHING,
        scan: Scans = None,
        time: float | None = None,
    ) -> Preview:
        """What :meth:`filter` would do at this sample with each row of ``actions``. It changes nothing.

        The result has ``actions`` and ``intervened`` for each row, and the QP's rows ``A @ u <= b``. Those
        prove nothing: the shield may also change an action that meets them, and pass one that does not.
        """
        self._check_free()
        method, proposals = self._method, finite_rows(actions, "actions", len(self._method.unit))
        state, measurements, scans = self._sensors.read(state, measurements, scan, time)
        arguments = self._obstacles.on_trial(measurements)
        arguments.take(state, proposals[0], measurements, self._obstacles.pass_over)
        sample = Sample(self._rows, arguments.states, arguments.proposals, arguments.readings, scans)
        timed = method.timed
        self._sensors.hand_on()
        try:
            return method.preview(sample, proposals)
        finally:
            if not timed:
                self._sensors.reset()

    def estimate(self, obstacle_id: Id) -> CCG:
        """A set that holds the obstacle's state at the last sample, or its first state before any."""
        obstacles, method = self._obstacles, self._method
        if isinstance(obstacle_id, int | np.integer):
            if obstacle_id in obstacles.fixed:
                return CCG.point(obstacles.fixed[obstacle_id])
            if self._owned and obstacle_id >= 0 and obstacle_id in (ids := method.estimator.ids[0].tolist()):
                return method.estimate(0, ids.index(obstacle_id))
        if not self._owned and obstacles.has_estimate(obstacle_id):
            return method.estimate(0, obstacles.slot(obstacle_id))
        model = method.model(obstacles.slot(obstacle_id))
        return model.first_states(self._unknown) or CCG.box(np.full(len(model.F), self._unknown))

    def add_obstacle(self, spec: Mapping[str, Any] | ObstacleSpec, id: Id | None = None) -> Id:
        """Add one obstacle, written as an entry of the scenario's ``obstacles``, and return its id.

        Without ``start`` it may be anywhere, and nothing is certified until it has been measured.

        Args:
            id: Any str or int that no obstacle has now. By default, a number that none has had.
        """
        self._check_free()
        return self._obstacles.add([(id, self._entry(spec))])[0]

    def remove_obstacle(self, obstacle_id: Id) -> None:
        """Forget an obstacle at once. Later claims hold only if it is gone, or beyond its sensor's range."""
        self._check_free()
        self._obstacles.remove(obstacle_id)

    def _entry(self, spec: Mapping[str, Any] | ObstacleSpec) -> ObstacleSpec:
        entry = load_obstacle(spec, self.scenario)
        if not entry.total:  # The entry that announces its kind.
            entry = entry.model_copy(update={"count": 1})
        if entry.total != 1:
            raise InputError(f"add_obstacle adds one obstacle, but count is {entry.total}")
        return (
            entry.model_copy(update={"at": None, "start": SetSpec(center=entry.at[0])}) if entry.at else entry
        )

    def _check_free(self) -> None:
        if self._owned:
            raise CCGSafeError(
                "this shield is driven by its SafetyShield, and its obstacles are the simulator's; "
                "make a Shield of your own to call this"
            )
