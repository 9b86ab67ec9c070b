"""Turn a scenario's ``agent`` section into a model. Nothing here calls an optimiser."""

import numpy as np

from ccg_safe_gym._arrays import MAX_DIMENSION, Array
from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.models.agent import AgentModel, InputSet
from ccg_safe_gym.models.dynamics import (
    DifferentialDrive,
    DoubleIntegrator,
    Dynamics,
    Omnidirectional,
    Satellite,
    SecondOrderDynamics,
    SingleIntegrator,
    Unicycle,
    VelocityCommanded,
)
from ccg_safe_gym.models.imperfections import EXACT, INTEGRATIONS, Imperfections, Response
from ccg_safe_gym.scenario.agent_schema import AgentSpec, InputSpec, StateErrorSpec
from ccg_safe_gym.scenario.build import build_set, checked_matrix, dimension_of
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.scenario.schema import MAX_DELAY_STEPS, Scenario
from ccg_safe_gym.sets.ccg import CCG

_DYNAMICS = ("agent", "dynamics")
_COMMANDED = ("differential_drive", "omnidirectional")


def build_agent(scenario: Scenario) -> AgentModel:
    """Make the agent's model."""
    spec, dimension = scenario.agent, dimension_of(scenario)
    dynamics = _dynamics(spec, dimension)
    inputs, velocities = _sizes(spec, dynamics, dimension)
    if spec.velocity_limit is not None and not velocities:
        reason = "only a second-order agent has one; input_limit bounds any other agent's velocity"
        raise ScenarioError(reason, ("agent", "velocity_limit"))
    return AgentModel(
        dynamics,
        build_set(spec.body, dimension, ("agent", "body")),
        _input_set(spec, dynamics, inputs),
        _each(spec.velocity_limit or np.inf, velocities, "velocity_limit"),
        _imperfections(scenario, dynamics, inputs if isinstance(dynamics, VelocityCommanded) else velocities),
        spec.rest_speed,
        spec.approach_speed,
    )


def resting_state(scenario: Scenario, agent: AgentModel) -> Array:
    """The agent at rest, at about its start."""
    start = build_set(scenario.agent.start, agent.dimension, ("agent", "start")).c
    return np.append(start, np.zeros(agent.state_size - agent.dimension))


def _dynamics(spec: AgentSpec, dimension: int) -> Dynamics:
    dynamics: Dynamics
    if isinstance(spec.dynamics, Dynamics):
        dynamics = spec.dynamics
    elif spec.dynamics in _COMMANDED:
        turns, response = spec.dynamics == "differential_drive", spec.response
        limit = response.acceleration if response else spec.acceleration_limit
        keys = ("response", "acceleration") if response else ("acceleration_limit",)
        rates = _each(limit or np.inf, 2 if turns else dimension, *keys)
        dynamics = DifferentialDrive(spec.offset, rates) if turns else Omnidirectional(rates)
    else:
        dynamics = {
            "single_integrator": SingleIntegrator(),
            "double_integrator": DoubleIntegrator(spec.drag),
            "satellite": Satellite(),
            "unicycle": Unicycle(spec.offset),
        }[spec.dynamics]
    if isinstance(dynamics, Unicycle) and dimension != 2:
        raise ScenarioError(f"a {spec.dynamics} moves in 2 dimensions, not {dimension}", _DYNAMICS)
    if spec.drag and spec.dynamics != "double_integrator":
        reason = "only a double_integrator has it; your own dynamics state it in velocity_drift"
        raise ScenarioError(reason, ("agent", "drag"))
    if spec.acceleration_limit and spec.dynamics not in _COMMANDED:
        reason = "only a differential_drive or an omnidirectional agent has one; use one of them"
        hint = ", or input_limit" if dynamics.order == 2 else ""
        raise ScenarioError(reason + hint, ("agent", "acceleration_limit"))
    return dynamics


def _sizes(spec: AgentSpec, dynamics: Dynamics, dimension: int) -> tuple[int, int]:
    """The numbers of inputs and of second-order velocities, from the dynamics' matrices at the start."""
    p = build_set(spec.start, dimension, ("agent", "start")).c
    p = np.append(p, 0.0) if isinstance(dynamics, Unicycle) else p
    checked_matrix(dynamics.drift(p), "drift", (dimension,), _DYNAMICS)
    gains = {"gain": checked_matrix(dynamics.gain(p), "gain", (dimension, None), _DYNAMICS)}
    inputs, velocities = gains["gain"].shape[1], 0
    if isinstance(dynamics, SecondOrderDynamics):
        velocities, z = inputs, np.zeros(inputs)
        checked_matrix(dynamics.velocity_drift(p, z), "velocity_drift", (velocities,), _DYNAMICS)
        gain = checked_matrix(dynamics.velocity_gain(p, z), "velocity_gain", (velocities, None), _DYNAMICS)
        gains["velocity_gain"], inputs = gain, gain.shape[1]
    if max(inputs, velocities) > MAX_DIMENSION:
        raise ScenarioError(f"has more than {MAX_DIMENSION} inputs or velocities, the limit", _DYNAMICS)
    for name, gain in gains.items() if isinstance(spec.dynamics, Dynamics) else ():
        rank = np.linalg.matrix_rank(gain)
        if rank < len(gain) and spec.start is None:  # The origin may be a place where the agent never is.
            elsewhere = (np.sqrt(np.arange(2, 2 + len(p))), np.zeros(velocities))
            rank = np.linalg.matrix_rank(getattr(dynamics, name)(*elsewhere[: 1 + (name != "gain")]))
        if rank < len(gain):
            raise ScenarioError(
                f"{name} has rank {rank}, but needs the full row rank {len(gain)}: the shield must be "
                "able to steer in every direction. For wheels, use differential_drive",
                _DYNAMICS,
            )
    return inputs, velocities


def _input_set(spec: AgentSpec, dynamics: Dynamics, size: int) -> InputSet:
    limit, field = spec.input_limit, ("agent", "input_limit")
    if not isinstance(limit, InputSpec):
        return InputSet(-_each(limit, size, "input_limit"), _each(limit, size, "input_limit"))
    if limit.ball is not None and limit.low is None and limit.high is None:
        return InputSet(np.full(size, -limit.ball), np.full(size, limit.ball), limit.ball)
    if limit.ball is not None or limit.low is None or limit.high is None:
        raise ScenarioError("needs either ball, or both low and high", field)
    lower, upper = _each(limit.low, size, "input_limit"), _each(limit.high, size, "input_limit")
    if not ((lower <= 0) & (upper >= 0) & (lower < upper)).all():
        raise ScenarioError("must hold zero and more, with low <= 0 <= high for each input", field)
    if not isinstance(dynamics, VelocityCommanded | Unicycle) and not (lower * upper).all():
        raise ScenarioError(
            "this agent needs input both ways, with low < 0 < high, to hold its course", field
        )
    return InputSet(lower, upper)


def _imperfections(scenario: Scenario, dynamics: Dynamics, velocities: int) -> Imperfections:
    spec, dimension = scenario.agent, dimension_of(scenario)
    error, integration = spec.state_error or StateErrorSpec(), INTEGRATIONS.index(spec.integration)
    if spec.delay > MAX_DELAY_STEPS * scenario.dt:
        reason = f"is over the limit of {MAX_DELAY_STEPS} times dt; it is in seconds"
        raise ScenarioError(reason, ("agent", "delay"))
    if integration != EXACT and spec.drag * scenario.dt >= 1:
        reason = "times dt must be below 1, or an Euler step would stop or reverse the velocity"
        raise ScenarioError(reason, ("agent", "drag"))
    for key, has in (("velocity", velocities), ("heading", isinstance(dynamics, Unicycle))):
        if getattr(error, key) and not has:
            raise ScenarioError(f"this agent's state holds no {key}", ("agent", "state_error", key))
    return Imperfections(
        spec.delay,
        integration,
        _error_set(spec.disturbance, dimension, "disturbance"),
        _error_set(error.position, dimension, "state_error", "position"),
        _error_set(error.velocity, velocities, "state_error", "velocity"),
        error.heading,
        _response(scenario, dynamics),
    )


def _response(scenario: Scenario, dynamics: Dynamics) -> Response | None:
    spec, dt, max_dt = scenario.agent, scenario.dt, scenario.max_dt or scenario.dt
    if not (spec.response or scenario.max_dt):
        return None
    field = ("agent", "response") if spec.response else ("max_dt",)
    if spec.dynamics not in _COMMANDED or not isinstance(dynamics, VelocityCommanded):
        reason = "needs an agent that takes velocity commands: a differential_drive or an omnidirectional one"
        raise ScenarioError(reason, field)
    if spec.integration != "exact":
        raise ScenarioError("does not go with Euler steps of dt; leave integration out", field)
    if not dt <= max_dt <= MAX_DELAY_STEPS * dt:
        raise ScenarioError(f"must be from dt to {MAX_DELAY_STEPS} times dt; it is in seconds", ("max_dt",))
    if not spec.response:
        return None
    for key in ("acceleration_limit", "delay"):
        if getattr(spec, key):
            raise ScenarioError("does not go with response, which takes its place", ("agent", key))
    if spec.response.delay > MAX_DELAY_STEPS * dt:
        reason = f"is over the limit of {MAX_DELAY_STEPS} times dt; it is in seconds"
        raise ScenarioError(reason, (*field, "delay"))
    rates = dynamics.acceleration_limit
    braking = _each(spec.response.braking, len(rates), "response", "braking")
    return Response(spec.response.delay, rates, braking, max_dt)


def _error_set(spec: SetSpec | None, dimension: int, *keys: str) -> CCG | None:
    """The set, or None if it holds only zero."""
    if spec is None:
        return None
    shape = build_set(spec, dimension, ("agent", *keys))
    if not all(part.has_norm_blocks for part in shape.parts):
        raise ScenarioError("cannot have a user-defined generator; use a set around it", ("agent", *keys))
    return shape if shape.G.any() or shape.c.any() else None


def _each(value: float | list[float], size: int, *keys: str) -> Array:
    if isinstance(value, list) and len(value) != size:
        raise ScenarioError(
            f"has dimension {len(value)}, but dimension {size} is needed here", ("agent", *keys)
        )
    return np.broadcast_to(value, size).astype(float)
