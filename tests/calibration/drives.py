"""Logs of drives, and what `check --drive` makes of them."""

import gymnasium as gym
import numpy as np
import yaml

import ccg_safe_gym as csg
from ccg_safe_gym.calibration.report import fit_table
from tests.indoors.judge import Robot
from tests.support import PLAIN

IMPERFECT = (
    "delay",
    "drag",
    "acceleration_limit",
    "disturbance",
    "state_error",
    "integration",
    "distribution",
)


def commands(rng, count):
    """Within the unit box, each held for a few steps."""
    return np.repeat(rng.uniform(-1, 1, (count, 2)), rng.integers(1, 9, count), axis=0)[:count]


def judged(spec, count=1000, seed=0):
    """Rows of time, state and command, from the tests' own plant, whose errors lie at their bounds."""
    rng = np.random.default_rng(seed)
    agent, rows = Robot(spec, rng), []
    for k, command in enumerate(commands(rng, count) * spec["input_limit"]):
        rows.append([0.1 * k, *agent.report(), *command])
        list(agent.step(command))
    return np.array(rows)


def simulated(spec, count=1000, seed=0, share=1.0):
    """The same from the env."""
    keys = {"agent": {**spec, "start": [0, 0], "goal": [1e4, 0]}, "max_steps": count + 1}
    env, rows = gym.make(PLAIN, scenario=keys).unwrapped, []
    env.reset(seed=seed)
    for k, action in enumerate(share * commands(np.random.default_rng(seed), count)):
        rows.append([0.1 * k, *env.agent_state, *(action * env.episodes.input_limit)])
        env.step(action)
    return np.array(rows)


def saved(path, rows, header="", **options):
    np.savetxt(path, rows, **{"fmt": "%.7f", "delimiter": ",", "header": header, "comments": "", **options})
    return path


def ideal(spec):
    return {key: value for key, value in spec.items() if key not in IMPERFECT}


def fitted(spec, path):
    """The report for an agent that is declared so, and the keys that it suggests."""
    fit = fit_table(csg.load_scenario({"agent": spec}), path)
    return "\n".join(fit.lines), (yaml.safe_load(fit.as_yaml()) or {}).get("agent")
