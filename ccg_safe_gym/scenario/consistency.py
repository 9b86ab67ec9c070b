"""Checks on what a scenario means, beyond the form of each value."""

import numpy as np

from ccg_safe_gym.errors import ScenarioError, SetError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.build import build_obstacle, build_set, twins
from ccg_safe_gym.scenario.document import Field
from ccg_safe_gym.scenario.indoor_checks import check_confinement, check_indoors
from ccg_safe_gym.scenario.people_checks import check_people, check_walker
from ccg_safe_gym.scenario.schema import MAX_DELAY_STEPS, ObstacleSpec, Scenario
from ccg_safe_gym.scenario.sizes import check_sizes
from ccg_safe_gym.scenario.timing import check_timing
from ccg_safe_gym.scenario.warnings import UNLOCATED, is_unlocated
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.measures import radius_bound

MAX_PACE = 50.0
"""The largest ``|F| dt`` of an obstacle's model, unless ``F^2 = 0``, which is discretised exactly."""


def check_scenario(scenario: Scenario) -> None:
    """Raise a ``ScenarioError`` that names the field, unless the scenario can be used."""
    agent = build_agent(scenario)
    check_sizes(scenario)
    for key in ("body", "start", "goal"):
        _check_set(build_set(getattr(scenario.agent, key), agent.dimension, ("agent", key)), ("agent", key))
    flaws = agent.imperfections
    for path, shape in (
        (("disturbance",), flaws.disturbance),
        (("state_error", "position"), flaws.position_error),
        (("state_error", "velocity"), flaws.velocity_error),
    ):
        if shape is not None:
            _check_set(shape, ("agent", *path))
    for index, spec in enumerate(scenario.obstacles):
        if any(spec.body.center or ()) and is_unlocated(spec, scenario):
            reason = f"{UNLOCATED}. The center of its body only moves that about its position"
            raise ScenarioError(reason, ("obstacles", index))
    for index, twin in enumerate(originals := twins(scenario.obstacles, agent.dimension)):
        if twin == index:
            check_obstacle(scenario.obstacles[index], scenario.dt, agent.dimension, ("obstacles", index))
    _check_start(scenario, agent, originals)
    check_indoors(scenario, agent)
    check_people(scenario)
    check_timing(scenario)
    if scenario.crowd:
        if agent.dimension != 2:
            raise ScenarioError(
                f"recordings have 2 dimensions, but the agent has {agent.dimension}", ("crowd",)
            )
        for key in ("start", "goal"):
            if getattr(scenario.agent, key) is not None:
                raise ScenarioError("comes from the recording in a crowd; leave it out", ("agent", key))
        for key in ("body", "velocity", "acceleration", "noise"):
            _check_set(build_set(getattr(scenario.crowd, key), 2, ("crowd", key)), ("crowd", key))
        check_obstacle(scenario.crowd.person, scenario.dt, 2, ("crowd",))


def check_obstacle(spec: ObstacleSpec, dt: float, dimension: int, field: Field) -> None:
    """Check one kind of obstacle."""
    model = build_obstacle(spec, dimension, field)
    check_confinement(spec, model, field)
    first_velocity = build_set(spec.start_velocity, dimension, (*field, "start_velocity"))
    sets = {"body": model.body, "input": model.inputs, "velocity": model.velocity, "within": model.within}
    for key, shape in {**sets, "start_velocity": first_velocity, "start": model.X0}.items():
        if shape is not None:
            _check_set(shape, (*field, key))
    _check_set(model.V, (*field, "sensor", "noise"))
    check_walker(spec, model, field)
    if (model.F @ model.F).any() and np.linalg.norm(model.F, 2) * dt > MAX_PACE:
        raise ScenarioError(f"|F| dt is over the limit of {MAX_PACE:g}; lower dt", (*field, "model"))
    if model.latency > MAX_DELAY_STEPS * dt:
        reason = f"is over the limit of {MAX_DELAY_STEPS} times dt"
        raise ScenarioError(reason, (*field, "sensor", "latency"))
    if (model.F @ model.F).any() and np.linalg.norm(model.F, 2) * model.latency > MAX_PACE:
        raise ScenarioError(f"times |F| is over the limit of {MAX_PACE:g}", (*field, "sensor", "latency"))
    if not model.is_observable(dt):
        reason = "the model is unobservable: these measurements never determine the whole state"
        raise ScenarioError(reason, (*field, "sensor", "measures"))
    if model.velocity is not None and not model.inputs.contains(np.zeros(dimension)):
        raise ScenarioError("must hold zero, or no velocity bound could be kept", (*field, "input"))
    bound = model.inputs if spec.model == "velocity" and spec.start_velocity else model.velocity
    if bound is not None and spec.start is not None:
        if first_velocity.G.any():  # A set is compared along many directions; a point, exactly.
            directions = np.random.default_rng(0).normal(size=(64, dimension))
            inside = all(first_velocity.support(d) <= bound.support(d) + 1e-7 for d in directions)
        else:
            inside = bound.contains(first_velocity.c)
        if not inside:
            raise ScenarioError("is outside the bound on the velocity", (*field, "start_velocity"))


def _check_set(shape: CCG, field: Field) -> None:
    try:
        if shape.is_empty():
            raise ScenarioError("the set is empty", field)
    except SetError as error:
        raise ScenarioError(str(error), field) from None


def _check_start(scenario: Scenario, agent: AgentModel, originals: list[int]) -> None:
    """Refuse a fixed start inside a fixed obstacle. Drawn ones are tried when an episode starts."""
    start, body = build_set(scenario.agent.start, agent.dimension, ()), agent.body
    if scenario.agent.start is None or start.G.any():
        return
    if agent.has_heading:
        if scenario.agent.heading is None:
            return
        cos, sin = np.cos(scenario.agent.heading), np.sin(scenario.agent.heading)
        body = np.array([[cos, -sin], [sin, cos]]) @ body
    enlarged: dict[int, tuple[CCG, float]] = {}
    for index, (spec, twin) in enumerate(zip(scenario.obstacles, originals, strict=True)):
        if spec.start is None or not spec.tracked or spec.body.polygon:
            continue
        place = np.array(spec.start.center)
        if twin == index:
            model = build_obstacle(spec, agent.dimension)
            assert model.X0 is not None
            if (model.E @ model.X0.G).any():
                continue
            place, both = model.E @ model.X0.c, model.body + (-body)
            enlarged[index] = both, radius_bound(both)
        (both, reach), offset = enlarged[twin], start.c - place
        if np.linalg.norm(offset) <= reach and both.contains(offset):
            reason = f"the agent's start {start.c.tolist()} is inside this obstacle, or its body touches it"
            raise ScenarioError(reason, ("obstacles", index, "start"))
