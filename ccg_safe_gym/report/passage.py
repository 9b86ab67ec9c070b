"""What the declared bounds leave of a robot's way, found by short simulated drives under its shield."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.envs.shielded import SafetyShield
from ccg_safe_gym.learning.policies.scripted import scripted_policy
from ccg_safe_gym.scenario.build import obstacle_specs
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario

BESIDE = 0.5
"""In scales, the gap to the person who is passed."""
_RUN_UP, _WIDEST, _HALVINGS, _SECONDS, _MOST_STEPS = 3.0, 3.0, 7, 40.0, 2000
_HEEDLESS = 1e-3
"""With this ``detour`` the planner slows down for a person, but keeps no berth."""
_ACROSS = np.array([[0.0, 1.0], [0.0, -1.0]])


def _places(method: CertifiedMethod, scenario: Scenario, **changes: Any) -> Iterator[tuple[Array, float]]:
    """The true position and the time at each step of a straight drive along x, through the origin."""
    run_up = _RUN_UP * method.scale + method.agent.body.support([1.0, 0.0])
    agent = {
        "start": [-run_up, 0.0],
        "goal": [3 * run_up, 0.0],
        "heading": 0.0 if method.agent.has_heading else None,
    }
    bare: dict[str, Any] = {"walls": [], "map": None, "layout": None, "crowd": None, "obstacles": []}
    bare |= {"goal_distance": None, "max_steps": min(round(_SECONDS / scenario.dt) + 1, _MOST_STEPS)}
    with warnings.catch_warnings():  # Those of the scenario itself have been given.
        warnings.simplefilter("ignore")
        sim = NavigateEnv(load_scenario(scenario, agent=agent, **bare | changes))
        env = SafetyShield(sim)
    policy, observation, ended = scripted_policy("goal", env), env.reset(seed=0)[0], False
    while not ended:
        observation, _, collided, truncated, _ = env.step(policy(observation))
        ended = collided or truncated
        yield sim.true_agent_state[:2], sim.time


def narrowest_door(method: CertifiedMethod, scenario: Scenario) -> float | None:
    """About the least width of a door that it gets through when it drives straight at the middle."""
    scale, body = method.scale, method.agent.body
    left, right = (body.support(way) for way in _ACROSS)
    uses = "scan" if method.lidar and not scenario.has_static_map else scenario.shield.uses

    def passes(room: float) -> bool:
        sides = (left + room + 0.05 * scale, 9 * scale), (-right - room - 0.05 * scale, -9 * scale)
        walls = [
            {"points": [[0.0, near], [0.0, near + far]], "thickness": 0.1 * scale} for near, far in sides
        ]
        places = _places(method, scenario, walls=walls, shield={"uses": uses, "detour": 0.0})
        return any(place[0] > scale + body.support([-1.0, 0.0]) for place, _ in places)

    narrow, wide = 0.0, _WIDEST * scale / 2
    if not passes(wide):
        return None
    for _ in range(_HALVINGS):
        middle = (narrow + wide) / 2
        narrow, wide = (narrow, middle) if passes(middle) else (middle, wide)
    return left + right + 2 * wide


def speed_beside_person(method: CertifiedMethod, scenario: Scenario) -> float | None:
    """Its speed as it passes the fastest kind of person, who stands but might not; None without one."""
    specs, half = obstacle_specs(method.scenario), 0.25 * method.scale
    kinds = [k for k, spec in enumerate(specs) if spec.model in ("velocity", "acceleration") and spec.sensor]
    person: dict[str, Any] = {"body": {"ball": half}}
    if kinds:
        spec = specs[max(kinds, key=method.obstacle_speed)]
        person = spec.model_dump(include={"body", "model", "input", "velocity", "sensor"}, exclude_none=True)
        person |= {"behaviour": "constant", "start_velocity": [0.0, 0.0]}
        half = spec.body.build(2).support(_ACROSS[1])
    elif not (method.lidar and method.lidar.speed):
        return None
    person["start"] = [0.0, method.agent.body.support(_ACROSS[0]) + BESIDE * method.scale + half]
    keys = {"uses": scenario.shield.uses if kinds else "scan", "detour": _HEEDLESS}
    entered = None
    for place, time in _places(method, scenario, obstacles=[person], start_distance=0.0, shield=keys):
        if entered is None and place[0] > -BESIDE * method.scale:
            entered = place[0], time
        elif entered and place[0] > BESIDE * method.scale:
            return float((place[0] - entered[0]) / (time - entered[1]))
    return 0.0
