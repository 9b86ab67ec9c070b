"""Every robot that a scenario can name: its model, its two kernels and the verifier must agree."""

from typing import get_args

import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.certified.robots import seam as shield_seam
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.agent_schema import AgentSpec
from ccg_safe_gym.sim.robots import seam as simulator_seam
from ccg_safe_gym.verification.history import History
from tests.support import SHIELDED, WALKER, scenario

NAMES = get_args(get_args(AgentSpec.model_fields["dynamics"].annotation)[0])
ERRORS = {"delay": 0.15, "disturbance": {"ball": 0.05}, "state_error": {"position": {"ball": 0.02}}}


def world(name, **keys):
    agent = {"dynamics": name, "body": {"ball": 0.3}, "input_limit": 1.5, **keys}
    return csg.load_scenario(scenario({**WALKER, "start": [-3, 9]}, agent=agent))


@pytest.mark.parametrize("name", NAMES)
def test_it_runs_compiled(name):
    kind = type(build_agent(world(name)).dynamics)
    assert kind in shield_seam.COMPILED and kind in simulator_seam.COMPILED


@pytest.mark.parametrize("keys", [{}, ERRORS], ids=["ideal", "real"])
@pytest.mark.parametrize("name", NAMES)
def test_it_moves_as_its_model_and_claims_no_less_than_the_verifier(name, keys):
    declared, rng = world(name, **keys), np.random.default_rng(0)
    env, verifier = gym.make(SHIELDED, scenario=declared), csg.Verifier(declared, continuous=True)
    history, method = History(build_agent(declared), declared.dt), env.get_wrapper_attr("shield")._method
    env.reset(seed=0)
    for _ in range(15):
        info = env.step(rng.uniform(-1, 1, env.action_space.shape))[4]
        proof = env.get_wrapper_attr("certificate").to_dict()
        assert not info["model_mismatch"] and verifier.check(proof) != "none"
        known, action = history.look_ahead(np.array(proof["state"]), [])[1], np.array(proof["action"])
        history.send(known, action, certified=True)
        if not method.robot.keeps_escape:
            (piece,), motion = (
                history.paths.drive(known, action, declared.dt, [])[0],
                method.known.agents[0].motion,
            )
            for bound in ("pad", "spread", "deviation"):
                assert motion[bound] >= getattr(piece, bound) - 1e-9, bound
