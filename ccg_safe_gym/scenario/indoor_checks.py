"""Checks on what walls, maps, places, ranges and the lidar mean, beyond the form of each value."""

import numpy as np

from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.scenario.document import Field
from ccg_safe_gym.scenario.indoor_schema import MapSpec
from ccg_safe_gym.scenario.readers.maps import blocked_cells
from ccg_safe_gym.scenario.schema import ObstacleSpec, Scenario
from ccg_safe_gym.sets.measures import rough_size

_FURTHEST = 1e9


def check_indoors(scenario: Scenario, agent: AgentModel) -> None:
    """Check the static map and the lidar."""
    for key in ("walls", "map", "layout", "lidar"):
        if getattr(scenario, key) and agent.dimension != 2:
            raise ScenarioError(f"needs the plane, but the agent has {agent.dimension} dimensions", (key,))
    for k, wall in enumerate(scenario.walls):
        if not max(np.abs(wall.points).max(), wall.thickness) < _FURTHEST:
            raise ScenarioError(f"its numbers must be smaller than {_FURTHEST:g}", ("walls", k))
    if isinstance(spec := scenario.map, MapSpec):
        if blocked_cells(spec).all():
            raise ScenarioError("no cell is free", ("map",))
        if not np.abs(spec.origin).max() + spec.resolution * max(spec.width, spec.height) < _FURTHEST:
            raise ScenarioError(f"reaches beyond {_FURTHEST:g} m; check origin and resolution", ("map",))
    for k, sensor in enumerate(obstacle.sensor for obstacle in scenario.obstacles):
        if sensor and sensor.range and (sensor.latency or sensor.misses) and agent.top_speed == np.inf:
            reason = (
                "needs a known top speed of the agent if measurements are late or missed; give velocity_limit"
            )
            raise ScenarioError(reason, ("obstacles", k, "sensor", "range"))
    if scenario.shield.uses == "scan" and not scenario.lidar:
        raise ScenarioError("scan needs a lidar section", ("shield", "uses"))
    for k, lidar in enumerate(scenario.lidars):
        if lidar.range <= rough_size(agent.body):
            field = ("lidar", k, "range") if isinstance(scenario.lidar, list) else ("lidar", "range")
            raise ScenarioError("does not reach beyond the agent's body", field)
    if scenario.crowd and scenario.layout:
        raise ScenarioError("cannot be drawn around a recorded crowd; give its walls", ("layout",))


def check_confinement(spec: ObstacleSpec, model: ObstacleModel, field: Field) -> None:
    """Check an obstacle's ``at``, ``within``, ``route`` and ``range``."""
    dimension, sensor = len(model.E), spec.sensor
    for key, rows in (("at", spec.at), ("route", spec.route)):
        for k, row in enumerate(rows or ()):
            if len(row) != dimension or not max(map(abs, row)) < _FURTHEST:
                reason = f"must be a point of dimension {dimension}, smaller than {_FURTHEST:g}"
                raise ScenarioError(reason, (*field, key, k))
    if spec.at is not None:
        others = {"model": spec.model != "static", "count": spec.count not in (1, len(spec.at))}
        for key, clashes in (others | {"start": spec.start, "sensor": sensor, "within": spec.within}).items():
            if clashes:
                reason = "does not go with at, which puts one exactly known static obstacle at each place"
                raise ScenarioError(reason, (*field, key))
    if not spec.reacts and (spec.behaviour == "patrol") != (spec.route is not None):
        raise ScenarioError("behaviour: patrol and route come together", (*field, "route"))
    if model.within is not None:
        first = [spec.start.center] if spec.start and spec.start.is_point and model.X0 is not None else []
        for key, places in (("start", first), ("route", spec.route or [])):
            if not all(
                model.within.contains(place or []) for place in places if len(place or []) == dimension
            ):
                raise ScenarioError("leaves the set within", (*field, key))
    if sensor and sensor.range and model.velocities is None:
        reason = "needs a bound on the speed, or the unseen could be here at once; give the obstacle velocity"
        raise ScenarioError(reason, (*field, "sensor", "range"))
    if sensor and sensor.max_missed is not None and not sensor.range:
        raise ScenarioError(
            "needs range; without it, any number may be missed", (*field, "sensor", "max_missed")
        )
