"""Scenarios that are valid, but in which no episode can ever succeed or be shielded."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.static_map import body_parts
from ccg_safe_gym.scenario.warnings import UNLOCATED, is_unlocated
from ccg_safe_gym.sets.measures import radius_bound
from ccg_safe_gym.sets.outlines import outline_of

_SHRINKAGE = 0.99
"""The agent is taken this much smaller, since outlines lie a little outside their sets."""


def dead_ends(scenario: Scenario) -> Iterator[ScenarioError]:
    """A command refuses these, and a program is warned of them."""
    for k, spec in enumerate(scenario.obstacles):
        if is_unlocated(spec, scenario):
            yield ScenarioError(UNLOCATED, ("obstacles", k))
    start, goal = (
        spec.center if spec and spec.is_point else None
        for spec in (scenario.agent.start, scenario.agent.goal)
    )
    if goal and (reason := why_unreachable(scenario, start, goal)):
        yield ScenarioError(reason, ("agent", "goal"))


def why_unreachable(scenario: Scenario, start: Any, goal: Any) -> str | None:
    """How the static obstacles that stand at known points keep the agent from a goal, if they surely do."""
    standing = [
        (k, spec.body, np.array(spec.start.center))
        for k, spec in enumerate(scenario.obstacles)
        if spec.tracked and spec.model == "static" and spec.start and spec.start.is_point
    ]
    if not standing:
        return None
    goal, reach = np.array(goal), scenario.agent.goal_radius
    if len(goal) == 2:
        return _in_the_plane(standing, _inner_radius(scenario), start, goal, reach)
    body, axes = -scenario.agent.body.build(len(goal)), np.eye(len(goal))
    corners = np.sqrt(len(goal)) * reach * np.vstack([axes, -axes])  # Their hull holds the goal's ball.
    for k, spec, place in standing:
        both = spec.build(len(goal)) + body
        if np.linalg.norm(goal - place) < radius_bound(both) and all(
            map(both.contains, goal - place + corners)
        ):
            return f"can never be reached: it lies in obstacles[{k}]"
    return None


def _inner_radius(scenario: Scenario) -> float:
    """That of a disc about the agent's position that its body holds at every heading."""
    import shapely  # Slow to import.

    corners, radius = outline_of(scenario.agent.body.build(2))
    hull, origin = shapely.multipoints(corners).convex_hull, shapely.Point(0, 0)
    depth = hull.boundary.distance(origin) if hull.area and hull.contains(origin) else -hull.distance(origin)
    return _SHRINKAGE * (radius + depth)


def _in_the_plane(
    standing: list[tuple[int, SetSpec, Array]], radius: float, start: Any, goal: Array, reach: float
) -> str | None:
    import shapely

    if radius < 0:
        return None
    outlines: dict[str, Any] = {}
    numbers, shapes = [], []
    for k, spec, place in standing:
        if (key := repr(spec) if spec.ccg is None else str(k)) not in outlines:
            parts = body_parts(spec)
            outlines[key] = [shapely.multipoints(c).convex_hull.buffer(r + radius, 8) for c, r in parts]
        numbers += [k] * len(outlines[key])
        shapes += [shapely.transform(part, place.__add__) for part in outlines[key]]
    blocked, target = shapely.union_all(shapes), shapely.Point(goal).buffer(reach / _SHRINKAGE)
    if blocked.contains(target):
        k = numbers[int(np.argmin(shapely.distance(shapes, shapely.Point(goal))))]
        return f"can never be reached: within goal_radius of it, the agent would touch obstacles[{k}]"
    if start is None or blocked.is_empty:
        return None
    here = shapely.Point(start[:2])
    free = shapely.get_parts(
        shapely.union_all([blocked.envelope, target, here]).envelope.buffer(reach) - blocked
    )
    own = [part for part in free if part.contains(here)]
    return (
        "can never be reached: static obstacles close every way"
        if own and not own[0].intersects(target)
        else None
    )
