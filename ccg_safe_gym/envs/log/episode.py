"""An episode read back from a violation log, with every value checked before it is used."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym._plugins import is_named
from ccg_safe_gym.envs.log.format import EVENTS, GUARANTEE_LETTERS
from ccg_safe_gym.envs.log.reader import episode_records
from ccg_safe_gym.envs.options import places_from
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.method_table import NO_SHIELD, SHIELDS
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.load import load_scenario, with_behaviour
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sim.obstacles.own_behaviours import Situation
from ccg_safe_gym.sim.starts.placement import Places

_GUARANTEES = {letter: name for name, letter in GUARANTEE_LETTERS.items()}
_MAX_DRAW = 10_000
_MAX_SUBSTEPS = 1000


@dataclass
class Course:
    """What version 2 adds: all that moved the world, and where that led.

    Attributes:
        draw: Which draw of the seed was the start, from 0.
        inputs: For each step, the physical inputs that shared its interval.
        guarantees: For each step, what the shield of the time claimed; empty without a shield.
        marks: For each step that has a record, its ``state``, ``obstacle_sum`` and ``clearance``.
        places: What the options of the reset gave.
    """

    draw: int
    inputs: list[Array]
    guarantees: list[str]
    marks: dict[int, dict[str, Array]]
    places: Places | None = None


@dataclass
class LoggedEpisode:
    """An episode up to ``record``, with the proposed ``actions``. Version 1 has no ``course``."""

    record: dict[str, Any]
    scenario: Scenario
    actions: Array
    course: Course | None


class _LoggedBehaviour:
    """Stands for each behaviour that was a function, and chooses what the log says that it chose."""

    def __init__(self) -> None:
        self._steps: list[Any] = []

    def extend(self, steps: Any) -> None:
        if not (isinstance(steps, list) and all(isinstance(step, dict) for step in steps)):
            raise InputError(f"behaviours must be a list of inputs by id, got {steps!r:.80}")
        self._steps += steps

    def __call__(self, situation: Situation) -> Any:
        try:
            return self._steps[situation.step][str(situation.id)]
        except LookupError:
            raise InputError(f"behaviours lacks obstacle {situation.id} at step {situation.step}") from None


def load_episode(path: Path, line: int) -> LoggedEpisode:
    """The episode of the record on ``line``. An :class:`InputError` names the line and key at fault."""
    records = episode_records(path, line)
    opening, record, actions = next(iter(records)), records[line], []
    number, course, behaviour = opening, None, _LoggedBehaviour()
    try:
        scenario = _scenario(records[opening]["setup"], path.parent, behaviour)
        agent = build_agent(scenario)
        if record["version"] > 1:
            course = Course(0, [], [], {})
        for number, part in records.items():
            _check_heading(part)
            proposed = [_numbers(action, "actions", agent.input_limit.shape) for action in part["actions"]]
            actions += proposed
            if course:
                _extend(course, part, proposed, agent)
                behaviour.extend(part.get("behaviours", []))
            if course and number == opening:
                course.draw = _whole(part, "draw", _MAX_DRAW)
                course.places = places_from(part.get("options"), agent)
    except InputError as error:
        within = "setup: " if isinstance(error, ScenarioError) else ""
        raise InputError(f"{path}, line {number}: {within}{error}") from None
    return LoggedEpisode(record, scenario, np.array(actions), course)


def _scenario(setup: Any, folder: Path, behaviour: _LoggedBehaviour) -> Scenario:
    if not isinstance(setup, dict):
        raise InputError(f"setup must be a mapping, got {setup!r:.80}")
    scenario = load_scenario(with_behaviour(setup, behaviour))
    if scenario.crowd and scenario.crowd.tracks and not Path(scenario.crowd.tracks).exists():
        # A run folder that was moved has its recording inside.
        return load_scenario(scenario, crowd={"tracks": str(folder / Path(scenario.crowd.tracks).name)})
    return scenario


def _check_heading(record: dict[str, Any]) -> None:
    for key, choices in (("event", EVENTS), ("shield", SHIELDS)):
        own = key == "shield" and record["version"] > 1 and is_named(record.get(key))
        if not own and record.get(key) not in choices:
            raise InputError(f"{key} must be one of {', '.join(choices)}, got {record.get(key)!r:.80}")
    _whole(record, "seed", np.inf)


def _extend(course: Course, record: dict[str, Any], proposed: list[Array], agent: AgentModel) -> None:
    if "inputs" not in record:
        raise InputError(
            "cannot be replayed without inputs; the record was edited, or a wrapper inside ViolationLog "
            "repeated an action or reset the env"
        )
    inputs, limit = record["inputs"], agent.input_limit
    if not isinstance(inputs, list) or len(inputs) != len(proposed):
        raise InputError(f"inputs must have one entry for each of the {len(proposed)} actions")
    for given, action in zip(inputs, proposed, strict=True):
        held = action[None] * limit if given is None else _numbers(given, "inputs", (None, len(limit)))
        if len(held) > _MAX_SUBSTEPS:
            raise InputError(f"inputs has a step of {len(held)} inputs, over the limit of {_MAX_SUBSTEPS}")
        course.inputs.append(held)
    if record["shield"] != NO_SHIELD:
        letters = record.get("guarantees")
        if not isinstance(letters, str) or len(letters) != len(proposed) or set(letters) - set(_GUARANTEES):
            raise InputError(
                f"guarantees must have one of the letters {', '.join(_GUARANTEES)} for each of the "
                f"{len(proposed)} actions, got {letters!r:.80}"
            )
        course.guarantees += [_GUARANTEES[letter] for letter in letters]
    shapes = {"state": (agent.state_size,), "obstacle_sum": (agent.dimension,), "clearance": ()}
    course.marks[record["step"]] = {key: _numbers(record.get(key), key, s) for key, s in shapes.items()}


def _whole(record: dict[str, Any], key: str, most: float) -> int:
    value = record.get(key)
    if type(value) is not int or not 0 <= value <= most:
        bounds = "of at least 0" if most == np.inf else f"from 0 to {most}"
        raise InputError(f"{key} must be a whole number {bounds}, got {value!r:.80}")
    return value


def _numbers(value: Any, key: str, shape: tuple[int | None, ...]) -> Array:
    if value is None:
        raise InputError(f"{key} lacks a value")
    try:
        return finite_array(value, key, shape)
    except OverflowError:
        raise InputError(f"{key} has a number that is too large") from None
