"""Robots with every imperfection, and their motion by ``solve_ivp``.."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

import ccg_safe_gym as csg
from ccg_safe_gym.sim.world import Worlds
from tests.support import FIRST, SECOND, scenario

DRIVE = {
    "dynamics": "differential_drive",
    "body": {"box": [0.3, 0.2]},
    "input_limit": [2.0, 2.0],
    "acceleration_limit": [3.0, 6.0],
}
OMNI = {**FIRST, "dynamics": "omnidirectional", "acceleration_limit": [4.0, 9.0]}
ROBOTS = {
    "single": {**FIRST, "input_limit": {"ball": 1.5}},
    "double": {**SECOND, "velocity_limit": 0.4},
    "drag": {**SECOND, "drag": 2.5, "velocity_limit": 0.4, "input_limit": {"ball": 3.0}},
    "unicycle": {**DRIVE, "dynamics": "unicycle", "acceleration_limit": None},
    "satellite": {**SECOND, "dynamics": "satellite", "velocity_limit": 0.4},
    "omni": OMNI,
    "drive": {**DRIVE, "input_limit": {"low": [0, -2], "high": [2, 2]}},
    "instant_drive": {**DRIVE, "acceleration_limit": None},
}
ONE = np.arange(1)


def flawed(agent, **keys):
    """The agent with a delay and every error that it can have."""
    error = {"position": {"ball": 0.03}}
    if agent["dynamics"] not in ("single_integrator", "unicycle"):
        error["velocity"] = {"ball": 0.03}
    if agent["dynamics"] in ("differential_drive", "unicycle"):
        error["heading"] = 0.02
    return {**agent, "delay": 0.13, "disturbance": {"ball": 0.1}, "state_error": error, **keys}


def started(*obstacles, seed=0, **keys):
    worlds = Worlds(csg.load_scenario(scenario(*obstacles, **keys)), 1)
    worlds.seed(0, seed)
    worlds.draw(0)
    return worlds


def disturbance(worlds):
    """That of the next interval."""
    return worlds.records["errors"][0, 0, :2].copy()


def limited(agent, u):
    limit = agent["input_limit"]
    if not isinstance(limit, dict):
        return np.clip(u, -np.array(limit), limit)
    if "ball" in limit:
        return u / max(np.linalg.norm(u) / limit["ball"], 1)
    return np.clip(u, limit["low"], limit["high"])


def field(agent, x):
    if agent["dynamics"] == "satellite":
        return x[:2] / (np.linalg.norm(x[:2]) + 0.1) ** 3
    return -agent.get("drag", 0.0) * x[2:]


def cut(agent, x, u, dt):
    """The input that is held, when ``u`` takes effect at ``x``."""
    u, top, drag = limited(agent, u), agent.get("velocity_limit"), agent.get("drag")
    if top is None:
        return u
    span = (1 - np.exp(-drag * dt)) / drag if drag and agent.get("integration", "exact") == "exact" else dt
    u = np.clip(u, *((end - x[2:]) / span - field(agent, x) for end in (-top, top)))
    return limited(agent, np.clip(u, -3.0, 3.0))


def solve(agent, x, u, w, span, nodes=2):
    """The states at evenly spaced times while ``u`` is held."""
    kind, times = agent["dynamics"], np.linspace(0, span, nodes)
    commanded, first = kind in ("differential_drive", "omnidirectional"), x[-2:].copy()
    rates = np.broadcast_to(agent.get("acceleration_limit") or 1e300, 2)
    arrivals = np.abs(u - first) / rates if commanded else np.zeros(2)

    def velocity(t):
        return np.where(t >= arrivals - 1e-200, u, first + np.sign(u - first) * rates * t)

    def rate(t, y, push):
        if kind == "double_integrator":
            return np.append(y[2:], u + push + field(agent, y))
        if kind == "satellite":
            return np.append(y[2:] + push, u + field(agent, y))
        v = velocity(t)
        if kind in ("unicycle", "differential_drive"):
            return [v[0] * np.cos(y[2]) + push[0], v[0] * np.sin(y[2]) + push[1], v[1]]
        return v + push

    y, path = x[:-2] if commanded else x, np.zeros((nodes, len(x)))
    for a, b in pairwise(sorted({0.0, span, *arrivals[(arrivals > 1e-200) & (arrivals < span)]})):
        push = w * (not commanded or u.any() or a < arrivals.max() - 1e-200)
        found = solve_ivp(rate, (a, b), y, "DOP853", dense_output=True, args=(push,), rtol=1e-12, atol=1e-13)
        y, within = found.y[:, -1], (a <= times) & (times <= b)
        if within.any():
            path[within, : len(y)] = found.sol(times[within]).T
    if commanded:
        path[:, -2:] = [velocity(t) for t in times]
    return path
