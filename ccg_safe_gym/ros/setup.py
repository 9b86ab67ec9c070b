"""A scenario as it applies to a real robot, whose loop is uneven and whose people are not simulated."""

from typing import Any, NamedTuple

from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.method_table import proves
from ccg_safe_gym.ros.base import SlidingBase, base_of
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import LinearModel, ObstacleSpec, Scenario
from ccg_safe_gym.sets.measures import radius_bound

LATEST_CALL = 2.0
"""In periods: the ``max_dt`` of a scenario that has none."""


class Setup(NamedTuple):
    """``person`` describes each whom the tracker reports. ``notes`` says what differs from the file."""

    scenario: Scenario
    person: ObstacleSpec | None
    notes: list[str]


def set_up(scenario: Scenario, *, has_tracker: bool) -> Setup:
    """Without a tracker, whatever the scenario leaves to one is left to the lidar, at its declared speed."""
    base, notes = base_of(scenario), []
    if not proves(scenario.shield.method):
        raise ScenarioError("only the certified method takes scans and stamps", ("shield", "method"))
    changes: dict[str, Any] = {"layout": None, "crowd": None}
    if not scenario.max_dt:
        changes["max_dt"] = LATEST_CALL * scenario.dt
        notes.append(
            f"The scenario has no max_dt, so a call may come up to {changes['max_dt']:g} s after the last."
        )
    if not (scenario.agent.response or scenario.agent.acceleration_limit):
        notes.append("The scenario says that the base stops at once. Fit it with `ccg-gym check --drive`.")
    known = scenario.as_shielded()
    if isinstance(base, SlidingBase) and (known.walls or known.map or any(map(_is_fixed, known.obstacles))):
        reason = "must be scan: an omnidirectional base has no heading by which to place walls or a map"
        raise ScenarioError(reason, ("shield", "uses"))
    changes["obstacles"] = [*filter(_is_fixed, scenario.obstacles)]
    entries = [*scenario.obstacles, *([scenario.crowd.person] if scenario.crowd else [])]
    tracked, person = [spec for spec in entries if not _is_fixed(spec)], None
    if has_tracker:
        person = _person(tracked, scenario)
        changes["obstacles"].append(person)
    elif not known.lidar and (tracked or not (known.walls or known.map or known.obstacles)):
        raise ScenarioError(
            "is needed, or the robot is blind; `check --drive BAG --write` fills it in", ("lidar",)
        )
    elif (speed := max(map(_top_speed, tracked), default=0.0)) and scenario.shield.uses != "scan":
        changes["lidar"] = [
            lidar.model_copy(update={"obstacle_speed": max(speed, lidar.obstacle_speed)})
            for lidar in scenario.lidars
        ]
        notes.append(f"No tracker is used, so all that the lidar sees may move at {speed:.3g} m/s.")
    return Setup(load_scenario(scenario, **changes), person, notes)


def _is_fixed(spec: ObstacleSpec) -> bool:
    """Whether it stands at a place that the scenario gives."""
    is_placed = spec.at or (spec.start and spec.start.is_point and spec.least == spec.total)
    return bool(is_placed and spec.model == "static" and not spec.sensor)


def _top_speed(spec: ObstacleSpec) -> float:
    bound = spec.input if spec.model == "velocity" else spec.velocity
    if spec.model != "static" and (bound is None or isinstance(spec.model, LinearModel)):
        raise ScenarioError("without a tracker, each needs a bound on its velocity", ("obstacles",))
    return float(radius_bound(bound.build(2))) if bound else 0.0


def _person(tracked: list[ObstacleSpec], scenario: Scenario) -> ObstacleSpec:
    if scenario.shield.uses == "scan":
        raise ScenarioError("is scan, which takes no tracked people", ("shield", "uses"))
    if len(tracked) != 1 or not (tracked[0].sensor and tracked[0].sensor.range):
        reason = "tracked people need exactly one entry that describes them, with its sensor.range"
        raise ScenarioError(reason, ("obstacles",))
    simulated = {"start": None, "start_velocity": None, "route": None, "walk": None, "behaviour": "random"}
    return tracked[0].model_copy(update={"count": 0, "sees_agent": False, **simulated})
