"""What a valid scenario says that its author can hardly have meant."""

import math
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
from pydantic import BaseModel

from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.scenario.document import Field
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.scenario.schema import LinearModel, ObstacleSpec, Scenario

UNLOCATED = "can never be located: give its place as start or at, or add sensor and pass measurements"
_PLACES = ("start", "goal", "start_velocity")
_RUNAWAY = math.log(1e9)


def warn(found: Iterable[ScenarioError]) -> None:
    """Give each kind of warning once, at the first entry that has it."""
    said = set()
    for warning in found:
        if (kind := (warning.reason[:20], warning.field[-1:] if len(warning.field) > 2 else ())) not in said:
            said.add(kind)
            warnings.warn(str(warning), stacklevel=3)


def scenario_warnings(scenario: Scenario) -> Iterator[ScenarioError]:
    """Each with its field."""
    agent = scenario.agent
    yield from _of_sets(agent, ("agent",))
    yield from _of_angle(agent.heading, ("agent", "heading"))
    if agent.heading is not None and agent.dynamics not in ("unicycle", "differential_drive"):
        yield ScenarioError("has no effect, since this agent has no heading", ("agent", "heading"))
    for k, spec in enumerate(scenario.obstacles):
        yield from obstacle_warnings(spec, ("obstacles", k), scenario.dt * scenario.max_steps)
    if scenario.crowd:
        yield from _of_sets(scenario.crowd, ("crowd",))


def is_unlocated(spec: ObstacleSpec, scenario: Scenario) -> bool:
    """Whether it has no place, no sensor, and nowhere that the simulator could put it."""
    placed = spec.start or spec.at or spec.within or (scenario.has_walls and not any(spec.body.center or ()))
    return bool(spec.total and spec.model == "static" and not (placed or spec.sensor))


def obstacle_warnings(spec: ObstacleSpec, field: Field, seconds: float) -> Iterator[ScenarioError]:
    """Those of one entry, in episodes of this length."""
    yield from _of_sets(spec, field)
    if spec.model == "static" and spec.behaviour not in ("random", "constant"):
        reason = "has no effect on a static obstacle; to move, it needs a model, an input and a sensor"
        yield ScenarioError(reason, (*field, "behaviour"))
    if spec.start_velocity and not (spec.start or spec.within or spec.route):
        yield ScenarioError("tells the shield nothing without start", (*field, "start_velocity"))
    if (
        isinstance(spec.model, LinearModel)
        and np.linalg.eigvals(spec.model.F).real.max() * seconds > _RUNAWAY
    ):
        reason = "is unstable. Once its state passes 1e9, nothing is proved and the simulator holds it still"
        yield ScenarioError(reason, (*field, "model"))


def _of_sets(section: BaseModel, field: Field) -> Iterator[ScenarioError]:
    for key, value in section:
        if isinstance(value, SetSpec):
            point = value.center if value.is_point and key not in _PLACES else None
            if point and (any(point) if key in ("body", "within") else min(point) > 0):
                advice = f"for half widths, write {{box: {point}}}; for a point, {{ball: 0, center: {point}}}"
                yield ScenarioError(f"is a single point, without any size; {advice}", (*field, key))
            yield from _of_shape(value, (*field, key))
        elif isinstance(value, BaseModel):
            yield from _of_sets(value, (*field, key))


def _of_shape(spec: SetSpec, field: Field) -> Iterator[ScenarioError]:
    yield from _of_angle(spec.angle, (*field, "angle"))
    if spec.polytope and (inner := _inner_vertex(np.array(spec.polytope))) is not None:
        advice = "so its notch is filled; an obstacle's body that is not convex is a polygon"
        reason = f"is the hull of its vertices, and {inner} lies inside that, {advice}"
        yield ScenarioError(reason, (*field, "polytope"))
    for key in ("sum", "intersection"):
        for k, member in enumerate(getattr(spec, key) or ()):
            yield from _of_shape(member, (*field, key, k))


def _of_angle(angle: float | None, field: Field) -> Iterator[ScenarioError]:
    if angle and abs(angle) > 6.3:
        yield ScenarioError(f"is in radians, and {angle:g} degrees would be {math.radians(angle):.4g}", field)


def _inner_vertex(vertices: np.ndarray) -> list[float] | None:
    count, dimension = vertices.shape
    if count <= dimension + 1 or dimension not in (2, 3):
        return None
    if dimension == 2:  # Corners that go round in order need no hull, whose library is slow to import.
        edges = np.diff((vertices @ [1, 1j])[np.r_[:count, 0, 1]])
        turns = np.angle(edges[1:] * edges[:-1].conj())
        if np.abs(turns).sum() < 2 * np.pi + 1e-9:
            return None
    from scipy.spatial import ConvexHull, QhullError

    try:
        faces = ConvexHull(vertices).equations
    except QhullError:  # It is flat.
        return None
    depths = np.array([-(faces[:, :-1] @ vertex + faces[:, -1]).max() for vertex in vertices])
    return (
        vertices[depths.argmax()].tolist() if depths.max() > 1e-3 * np.ptp(vertices, axis=0).max() else None
    )
