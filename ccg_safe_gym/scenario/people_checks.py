"""Checks on people who react, beyond the form of each value."""

import numpy as np

from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.scenario.document import Field
from ccg_safe_gym.scenario.people_schema import SpeedRange, WalkSpec
from ccg_safe_gym.scenario.schema import ObstacleSpec, Scenario
from ccg_safe_gym.sets.measures import radius_bound

_FURTHEST = 1e9


def check_walker(spec: ObstacleSpec, model: ObstacleModel, field: Field) -> None:
    """Check the keys of one entry that concern people."""
    if not spec.reacts:
        for key in ("sees_agent", "walk"):
            if getattr(spec, key):
                reason = f"needs behaviour: orca or social_force, but that is {spec.behaviour}"
                raise ScenarioError(reason, (*field, key))
        return
    if len(model.E) != 2:
        reason = f"{spec.behaviour} needs the plane, but the agent has {len(model.E)} dimensions"
        raise ScenarioError(reason, (*field, "behaviour"))
    if spec.model not in ("velocity", "acceleration"):
        reason = f"must be velocity or acceleration for behaviour: {spec.behaviour}"
        raise ScenarioError(reason, (*field, "model"))
    if model.velocities is None:
        reason = f"is needed for behaviour: {spec.behaviour}, to bound how fast they walk"
        raise ScenarioError(reason, (*field, "velocity"))
    if not model.velocities.contains(np.zeros(2)):
        reason = f"must hold zero for behaviour: {spec.behaviour}, so that they can stand"
        raise ScenarioError(reason, (*field, "input" if spec.model == "velocity" else "velocity"))
    walk, bound = spec.walk or WalkSpec(), radius_bound(model.velocities)
    top = walk.top_speed.high if isinstance(walk.top_speed, SpeedRange) else walk.top_speed
    for key, speed in (("top_speed", top), ("preferred_speed", walk.preferred_speed)):
        if speed and speed > (1 + 1e-9) * bound:
            reason = f"is above the declared bound on the speed, {bound:.4g}"
            raise ScenarioError(reason, (*field, "walk", key))
    for key in ("horizon", "margin", "circle", "scatter"):
        if (getattr(walk, key) or 0.0) >= _FURTHEST:
            raise ScenarioError(f"must be smaller than {_FURTHEST:g}", (*field, "walk", key))
    if walk.scatter and not walk.circle:
        raise ScenarioError("needs circle", (*field, "walk", "scatter"))
    for key in ("start", "within", "route") if walk.circle else ():
        if getattr(spec, key) is not None:
            raise ScenarioError("does not go with walk.circle, which gives starts and goals", (*field, key))
    if walk.circle and model.sensor_range == np.inf:
        reason = "needs sensor.range: a new person comes from beyond it, where the shield allows for anyone"
        raise ScenarioError(reason, (*field, "walk", "circle"))


def check_people(scenario: Scenario) -> None:
    """Check that people have somewhere to go in this world."""
    for k, spec in enumerate(scenario.obstacles):
        if spec.is_replaced and (scenario.has_walls or scenario.crowd):
            reason = "needs the open plane, without walls, a map, a layout or a recorded crowd"
            raise ScenarioError(reason, ("obstacles", k, "walk", "circle"))
        has_goals = spec.route or spec.within or scenario.has_walls
        if spec.reacts and spec.start and spec.start.is_point and not has_goals:
            reason = "is one point, so they have nowhere to go; give route or within, or a set as start"
            raise ScenarioError(reason, ("obstacles", k, "start"))
