"""A researcher's own safety filter: what it must have, and a batch of them as a shield method."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ccg_safe_gym._arrays import Array, finite_vector
from ccg_safe_gym._plugins import name_of
from ccg_safe_gym.errors import CCGSafeError, InputError
from ccg_safe_gym.method import Method
from ccg_safe_gym.models.readings import Readings
from ccg_safe_gym.outcome import FAR, GUARANTEES, NONE
from ccg_safe_gym.scenario.beams import scans_in
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.static_map import wall_entries
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.shield import ShieldResult
from ccg_safe_gym.stamped import Stamped

_ROUNDING = 1e-6
"""A smaller correction is what a solver or float32 leaves, and no intervention."""
_FLAGS = "infeasible", "solver_failed", "empty_estimate", "model_mismatch", "stops_in_time", "limits_approach"


@runtime_checkable
class Filter(Protocol):
    """What ``evaluate`` needs of a safety filter, which it makes as ``MyFilter(scenario)``.

    :class:`Shield` is one. A filter need not inherit from this class.
    """

    def reset(self) -> None:
        """Start an episode. If this has a parameter ``walls``, it gets those that a layout has drawn."""

    def filter(self, state: Array, action: Array, measurements: Mapping[int, Array], scan: Any = None) -> Any:
        """Return the action to apply, or a ``ShieldResult``. The arguments are those of ``Shield.filter``.

        They are plain arrays. Only if this has a parameter ``time``, and the scenario has uneven calls or a
        sensor with its own clock, does it get that time, ``Stamped`` data and a list of ``Scan``.
        """


FilterFactory = Callable[[Scenario], Filter]


def _check_call(function: Callable[..., Any], usage: str, *arguments: Any, **keywords: Any) -> None:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError as error:
        raise InputError(f"{usage}, but does not take that: {error}") from None
    except ValueError:  # It is compiled, and shows no signature.
        pass


def _has_parameter(function: Callable[..., Any], name: str) -> bool:
    try:
        return name in inspect.signature(function).parameters
    except ValueError:  # It is compiled, and shows no signature.
        return False


class OwnFilters(Method):
    """One filter for each agent. It sees what a shield would, and any claim that it makes is taken down."""

    def __init__(self, factory: FilterFactory, scenario: Scenario, count: int) -> None:
        super().__init__(scenario, count)
        self._name = name_of(factory)
        _check_call(factory, f"the filter {self._name} is made as MyFilter(scenario)", scenario)
        self._filters = [factory(scenario) for _ in range(count)]
        if not isinstance(self._filters[0], Filter):
            raise InputError(
                f"the filter {self._name} must make an object with the methods reset and filter, "
                f"got {self._filters[0]!r:.80}"
            )
        if len(set(map(id, self._filters))) < count:
            raise InputError(f"the filter {self._name} must make a new object at each call, for each env")
        usage = f"{self._name} is called as filter(state, action, measurements, scan=scan)"
        _check_call(self._filters[0].filter, usage, None, None, None, scan=None)
        self._takes_walls = _has_parameter(self._filters[0].reset, "walls")
        self._takes_time = _has_parameter(self._filters[0].filter, "time")
        self._scans: Array | None = None

    def reset(self, row: int) -> None:
        self._filters[row].reset(**({"walls": wall_entries(self.walls[row])} if self._takes_walls else {}))

    def look(self, rows: Array, states: Array, scans: Array) -> None:
        self._scans = scans

    def filter(self, rows: Array, states: Array, proposals: Array, readings: Readings) -> None:
        sizes, agent = [len(self.model(slot).C) for slot in range(len(self.slot_kinds))], self.agent
        for row in rows.tolist():
            ids, seen, values = (part[row] for part in readings)
            measurements = {int(ids[k]): values[k, :size].copy() for k, size in enumerate(sizes) if seen[k]}
            asked = proposals[row]
            result = self._call(row, states[row].copy(), asked.copy(), measurements)
            if result is None:
                raise InputError(f"what {self._name} returns must have the action to apply, but is None")
            told = result if isinstance(result, ShieldResult) else None
            action = finite_vector(told.action if told else result, f"what {self._name} returns", len(asked))
            self.actions[row] = action = agent.inputs.cut(action)
            ends = np.clip([action, agent.inputs.cut(asked)], *agent.input_box(states[row], self.scenario.dt))
            correction = float(np.linalg.norm((ends[0] - ends[1]) / agent.input_limit))
            self._report(row, correction if correction > _ROUNDING else 0.0, told)

    def _call(self, row: int, state: Array, action: Array, measurements: dict[int, Array]) -> Any:
        own: Any = self._filters[row]
        scan, stamps = None if self._scans is None else self._scans[row].copy(), self.stamps[row]
        if not (self.timed and self._takes_time):
            return own.filter(state, action, measurements, scan=scan)
        return own.filter(
            Stamped(state, float(stamps.state)),
            action,
            Stamped(measurements, float(stamps.tracks)),
            scan=None if scan is None else scans_in(scan, self.beams[row]),
            time=float(stamps.now),
        )

    def _report(self, row: int, correction: float, told: ShieldResult | None) -> None:
        self.outcomes[row] = NONE, FAR, correction, correction > 0.0, *[False] * len(_FLAGS)
        if told:
            if told.guarantee not in GUARANTEES:
                raise InputError(
                    f"{self._name} returns the guarantee {told.guarantee!r:.80}, not one of {GUARANTEES}"
                )
            outcome = self.outcomes[row]
            outcome.guarantee, outcome.barrier = GUARANTEES.index(told.guarantee), min(told.barrier, FAR)
            for key in _FLAGS:
                setattr(outcome, key, getattr(told, key))

    def _admit(self, kind: int) -> None:
        """It has only the scenario's kinds."""

    def keep_unseen(self, kind: int) -> None:
        """That is the filter's own business."""

    def drop_unseen(self) -> None:
        """That is the filter's own business."""

    def estimate(self, row: int, slot: int) -> CCG:
        raise CCGSafeError(f"{self._name} shows no estimates")

    def supports(self, row: int, slot: int, directions: Array) -> Array:
        raise CCGSafeError(f"{self._name} shows no estimates")
