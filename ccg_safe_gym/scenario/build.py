"""Turn a scenario's sections into models. Nothing here calls an optimiser."""

from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import MAX_DIMENSION, MAX_STATE, Array, finite_array, null_projector
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.scenario.document import Field
from ccg_safe_gym.scenario.fields import PYTHON_OBJECT, SetSpec
from ccg_safe_gym.scenario.schema import LinearModel, ObstacleSpec, Scenario, SensorSpec
from ccg_safe_gym.sets.ccg import CCG

SCENARIO_STREAM, COUNT_STREAM, BEHAVIOUR_STREAM = 2, 3, 4
"""With an episode's seed, each of these seeds a generator of its own."""


def dimension_of(scenario: Scenario) -> int:
    """The dimension of the space: that of the agent's start, else of its goal or body, else 2."""
    for key in ("start", "goal", "body"):
        spec = getattr(scenario.agent, key)
        if spec is not None and spec.dimension:
            if spec.dimension > MAX_DIMENSION:
                reason = f"has dimension {spec.dimension}; the limit is {MAX_DIMENSION}"
                raise ScenarioError(reason, ("agent", key))
            return int(spec.dimension)
    return 2


def build_set(spec: SetSpec | None, dimension: int, field: Field, *, hull: bool = False) -> CCG:
    """Make the set at ``field``; a missing one is the origin."""
    try:
        return CCG.point(np.zeros(dimension)) if spec is None else spec.build(dimension, hull=hull)
    except InputError as error:
        raise ScenarioError(str(error), field) from None


def obstacle_specs(scenario: Scenario) -> list[ObstacleSpec]:
    """The kinds of obstacle in file order; a crowd adds one more, of which none exists at first."""
    return [*scenario.obstacles, *([scenario.crowd.person] if scenario.crowd else [])]


def first_ids(scenario: Scenario) -> list[int]:
    """The id of the first obstacle of each entry, and after them the first id that is free."""
    return list(accumulate((spec.total for spec in scenario.obstacles), initial=0))


def tracked_obstacles(scenario: Scenario) -> dict[int, int]:
    """The kind of each obstacle that has an estimate, by id. They fill the first slots in this order."""
    entries = enumerate(zip(scenario.obstacles, first_ids(scenario), strict=False))
    return {first + k: kind for kind, (spec, first) in entries for k in range(spec.tracked)}


def absent_ids(scenario: Scenario, seed: int | None) -> set[int]:
    """The ids that a range for ``count`` leaves out of the episode of a seed; for None, all that it may."""
    absent: set[int] = set()
    for k, (spec, first) in enumerate(zip(scenario.obstacles, first_ids(scenario), strict=False)):
        if (count := spec.least) < spec.total:
            if seed is not None:
                count = int(np.random.default_rng([seed, COUNT_STREAM, k]).integers(count, spec.total + 1))
            absent.update(range(first + count, first + spec.total))
    return absent


def fixed_obstacles(scenario: Scenario) -> dict[int, list[float]]:
    """The place of each obstacle that is part of the static map, by id."""
    entries = zip(scenario.obstacles, first_ids(scenario), strict=False)
    return {number: place for spec, first in entries for number, place in enumerate(spec.places or (), first)}


def likeness(spec: ObstacleSpec, dimension: int) -> str | None:
    """A text that entries share if they differ only in the point at which they start; None if it is none.

    Thousands of equal pillars or people are then checked and bounded once.
    """
    start = spec.start
    if not (start and start.is_point and start.dimension == dimension and start.angle is None):
        return None
    if spec.within or not isinstance(spec.model, str):
        return None
    text = spec.model_dump_json(exclude={"start"})
    return None if PYTHON_OBJECT in text else text


def twins(specs: list[ObstacleSpec], dimension: int) -> list[int]:
    """For each entry, the first that is like it."""
    firsts: dict[str | int, int] = {}
    return [firsts.setdefault(likeness(spec, dimension) or k, k) for k, spec in enumerate(specs)]


def moved(model: ObstacleModel, spec: ObstacleSpec) -> ObstacleModel:
    """The model of an entry, from that of one which is like it."""
    assert model.X0 is not None and spec.start and spec.start.center
    X0, place = model.X0, np.append(spec.start.center, model.X0.c[len(model.E) :])
    return replace(model, X0=CCG(X0.G, place, X0.A, X0.b, X0.blocks))


def build_obstacles(specs: list[ObstacleSpec], dimension: int) -> list[ObstacleModel]:
    """The model of each entry."""
    models: list[ObstacleModel] = []
    for k, (spec, twin) in enumerate(zip(specs, twins(specs, dimension), strict=True)):
        models.append(
            moved(models[twin], spec) if twin < k else build_obstacle(spec, dimension, ("obstacles", k))
        )
    return models


def build_obstacle(spec: ObstacleSpec, dimension: int, field: Field = ()) -> ObstacleModel:
    """Make the model of one kind of obstacle."""
    F, B, E = _motion(spec, dimension, field)
    if spec.model == "static":
        for key in ("input", "start_velocity", "route"):
            if getattr(spec, key) is not None:
                raise ScenarioError("a static obstacle has none; set model to make it move", (*field, key))
    elif spec.input is None and isinstance(spec.model, str):
        raise ScenarioError(f"the {spec.model} model needs input, the bound on its {spec.model}", field)
    elif spec.sensor is None:
        raise ScenarioError("a moving obstacle without a sensor is unobservable; add sensor", field)
    if spec.velocity is not None and spec.model != "acceleration":
        reason = "only the acceleration model has one; input bounds the velocity of the velocity model"
        raise ScenarioError(reason, (*field, "velocity"))
    sensor = spec.sensor or SensorSpec()
    if isinstance(sensor.measures, str):
        C = E if sensor.measures == "position" else np.eye(len(F))
    else:
        C = checked_matrix(sensor.measures.C, "C", (None, len(F)), (*field, "sensor", "measures", "C"))
    X0, undeclared = _first_state(spec, F, E, field)
    return ObstacleModel(
        F=F,
        B=B,
        E=E,
        C=C,
        body=build_set(spec.body, dimension, (*field, "body"), hull=True),
        inputs=build_set(spec.input, B.shape[1], (*field, "input")),
        V=build_set(sensor.noise, len(C), (*field, "sensor", "noise")),
        X0=X0,
        undeclared=undeclared,
        velocity=build_set(spec.velocity, dimension, (*field, "velocity")) if spec.velocity else None,
        held_input=spec.held_input,
        latency=sensor.latency,
        within=build_set(spec.within, dimension, (*field, "within")) if spec.within else None,
        sensor_range=sensor.range or np.inf,
        max_missed=sensor.misses,
    )


def checked_matrix(value: Any, name: str, shape: tuple[int | None, ...], field: Field) -> Array:
    """``value`` as a finite array of ``shape``, within the limit on sizes."""
    try:
        array = finite_array(value, name, shape)
    except InputError as error:
        raise ScenarioError(f"mismatched dimensions or values: {error}", field) from None
    if max(array.shape) > MAX_STATE:
        raise ScenarioError(f"{name} has shape {array.shape}; the limit is {MAX_STATE} a side", field)
    return array


def _motion(spec: ObstacleSpec, dimension: int, field: Field) -> tuple[Array, Array, Array]:
    """Return ``F``, ``B`` and ``E``."""
    if isinstance(spec.model, LinearModel):
        n = len(spec.model.F)
        F = checked_matrix(spec.model.F, "F", (n, n), (*field, "model", "F"))
        return F, np.eye(n), checked_matrix(spec.model.E, "E", (dimension, n), (*field, "model", "E"))
    if spec.model == "acceleration":
        n = 2 * dimension
        return np.eye(n, k=dimension), np.eye(n, dimension, k=-dimension), np.eye(dimension, n)
    return np.zeros((dimension, dimension)), np.eye(dimension), np.eye(dimension)


def _first_state(spec: ObstacleSpec, F: Array, E: Array, field: Field) -> tuple[CCG | None, Array]:
    """The states with the given position and velocity, and the projector on what these leave free.

    The set is at rest unless a velocity is given, and has zero in the free directions.
    """
    dimension, n = E.shape
    if spec.start is None:
        return None, np.eye(n)
    if n != dimension and spec.start.dimension == n and isinstance(spec.model, LinearModel):
        if spec.start_velocity is not None:
            raise ScenarioError("start gives the whole state already", (*field, "start_velocity"))
        return build_set(spec.start, n, (*field, "start")), np.zeros((n, n))
    position = build_set(spec.start, dimension, (*field, "start"))
    velocity = build_set(spec.start_velocity, dimension, (*field, "start_velocity"))
    outputs = np.vstack([E, E @ F])
    if np.linalg.matrix_rank(outputs) == 2 * dimension:
        inverse = np.linalg.pinv(outputs)
        states = inverse[:, :dimension] @ position + inverse[:, dimension:] @ velocity
        return states, null_projector(E if spec.start_velocity is None else outputs)
    if isinstance(spec.model, LinearModel) and spec.start_velocity is not None:
        reason = "this model's state does not hold a free velocity; give the whole state as start"
        raise ScenarioError(reason, (*field, "start_velocity"))
    return np.linalg.pinv(E) @ position, null_projector(E)
