"""Turn a scenario's sections into models. Nothing here calls an optimiser."""

from typing import Any

import numpy as np

from ccg_safe_gym._arrays import MAX_DIMENSION, MAX_STATE, Array, finite_array, null_projector
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import (
    DoubleIntegrator,
    Dynamics,
    Satellite,
    SecondOrderDynamics,
    SingleIntegrator,
    Unicycle,
)
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.scenario.document import Field
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.scenario.schema import AgentSpec, CrowdSpec, LinearModel, ObstacleSpec, Scenario, SensorSpec
from ccg_safe_gym.sets.ccg import CCG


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


def build_set(spec: SetSpec | None, dimension: int, field: Field) -> CCG:
    """Make the set at ``field``; a missing one is the origin."""
    try:
        return CCG.point(np.zeros(dimension)) if spec is None else spec.build(dimension)
    except InputError as error:
        raise ScenarioError(str(error), field) from None


def build_agent(scenario: Scenario) -> AgentModel:
    """Make the agent's model."""
    spec, dimension = scenario.agent, dimension_of(scenario)
    dynamics = _dynamics(spec)
    if isinstance(dynamics, Unicycle) and dimension != 2:
        raise ScenarioError(f"a unicycle moves in 2 dimensions, not {dimension}", ("agent", "dynamics"))
    field = ("agent", "dynamics")
    p = build_set(spec.start, dimension, ("agent", "start")).c
    p = np.append(p, 0.0) if isinstance(dynamics, Unicycle) else p
    _array(dynamics.drift(p), "drift", (dimension,), field)
    inputs, velocities = _array(dynamics.gain(p), "gain", (dimension, None), field).shape[1], 0
    if isinstance(dynamics, SecondOrderDynamics):
        velocities, z = inputs, np.zeros(inputs)
        _array(dynamics.velocity_drift(p, z), "velocity_drift", (velocities,), field)
        inputs = _array(dynamics.velocity_gain(p, z), "velocity_gain", (velocities, None), field).shape[1]
    elif spec.velocity_limit is not None:
        reason = "only a second-order agent has one; input_limit bounds a first-order agent's velocity"
        raise ScenarioError(reason, ("agent", "velocity_limit"))
    if max(inputs, velocities) > MAX_DIMENSION:
        raise ScenarioError(f"has more than {MAX_DIMENSION} inputs or velocities, the limit", field)
    return AgentModel(
        dynamics,
        build_set(spec.body, dimension, ("agent", "body")),
        _limit(spec.input_limit, inputs, "input_limit"),
        _limit(spec.velocity_limit or np.inf, velocities, "velocity_limit"),
    )


def obstacle_specs(scenario: Scenario) -> list[ObstacleSpec]:
    """The kinds of obstacle in file order; a crowd adds one more, of which none exists at first."""
    return [*scenario.obstacles, *([person_spec(scenario.crowd)] if scenario.crowd else [])]


def person_spec(crowd: CrowdSpec) -> ObstacleSpec:
    """What the shield assumes of each recorded person."""
    sensor = SensorSpec(noise=crowd.noise)
    return ObstacleSpec(count=0, body=crowd.body, model="velocity", input=crowd.velocity, sensor=sensor)


def build_obstacle(spec: ObstacleSpec, dimension: int, field: Field = ()) -> ObstacleModel:
    """Make the model of one kind of obstacle."""
    F, B, E = _motion(spec, dimension, field)
    if spec.model == "static":
        for key in ("input", "start_velocity"):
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
        C = _array(sensor.measures.C, "C", (None, len(F)), (*field, "sensor", "measures", "C"))
    X0, undeclared = _first_state(spec, F, E, field)
    return ObstacleModel(
        F=F,
        B=B,
        E=E,
        C=C,
        body=build_set(spec.body, dimension, (*field, "body")),
        inputs=build_set(spec.input, B.shape[1], (*field, "input")),
        V=build_set(sensor.noise, len(C), (*field, "sensor", "noise")),
        X0=X0,
        undeclared=undeclared,
        velocity=build_set(spec.velocity, dimension, (*field, "velocity")) if spec.velocity else None,
        held_input=spec.held_input,
    )


def _dynamics(spec: AgentSpec) -> Dynamics:
    if isinstance(spec.dynamics, Dynamics):
        return spec.dynamics
    return {
        "single_integrator": SingleIntegrator(),
        "double_integrator": DoubleIntegrator(),
        "satellite": Satellite(),
        "unicycle": Unicycle(spec.offset),
    }[spec.dynamics]


def _limit(limit: float | list[float], size: int, key: str) -> Array:
    if isinstance(limit, list) and len(limit) != size:
        raise ScenarioError(
            f"has dimension {len(limit)}, but dimension {size} is needed here", ("agent", key)
        )
    return np.broadcast_to(limit, size).astype(float)


def _array(value: Any, name: str, shape: tuple[int | None, ...], field: Field) -> Array:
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
        F = _array(spec.model.F, "F", (n, n), (*field, "model", "F"))
        return F, np.eye(n), _array(spec.model.E, "E", (dimension, n), (*field, "model", "E"))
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
