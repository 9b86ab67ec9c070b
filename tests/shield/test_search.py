"""A seeded search for a false claim. ``python -m tests.shield.test_search FIRST LAST`` runs more seeds."""

import copy
import sys
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.shield.worlds import runaway, world
from tests.support import PLAIN, SHIELDED, play

VERIFIED_STEPS = 20


def started(env):
    try:
        env.reset(seed=0)
    except csg.ScenarioError:  # No room, as on a line with many obstacles.
        return False
    return True


def holds_truth(shield, truths, rng):
    for number, truth in truths.items():
        assert rng.random() > 0.01 or shield.estimate(number).contains(truth), "truth outside the CCG"
        directions = np.vstack([np.eye(len(truth)), -np.eye(len(truth)), rng.normal(size=(4, len(truth)))])
        assert (directions @ truth <= shield._method.supports(0, number, directions)).all(), "truth left out"


def check_claims(steps, verifier, seen):
    """``steps`` yields the claim, the emptiness flag, the collision and the certificate of each step."""
    escaped = False
    for step, (guarantee, empty, collision, certificate) in enumerate(steps):
        assert not (collision and guarantee != "none"), "collision on a certified step"
        assert not empty, "a true model was found empty"
        assert guarantee == "escape" or not escaped, "an escape lapsed"
        escaped = guarantee == "escape"
        seen[guarantee] += 1
        seen["following"] += step % 50 == 49 and certificate.to_dict()["following"]
        if step < VERIFIED_STEPS:
            assert verifier.check(certificate) == guarantee


def through_the_wrapper(scenario, policy, seen):
    if not started(env := gym.make(SHIELDED, scenario=scenario)):
        return
    shield, rng = env.get_wrapper_attr("shield"), np.random.default_rng(0)

    def steps():
        truths = env.unwrapped.true_obstacle_states
        for info in play(env, policy):
            holds_truth(shield, truths, rng)
            truths = env.unwrapped.true_obstacle_states
            yield (
                info["guarantee"],
                info["empty_estimate"],
                info["collision"],
                env.get_wrapper_attr("certificate"),
            )

    check_claims(steps(), csg.Verifier(env.unwrapped.scenario), seen)


def on_a_robot(scenario, policy, seen):
    """A shield that is told less than the simulator knows, and sees only what has a sensor."""
    if not started(env := gym.make(PLAIN, scenario=scenario).unwrapped):
        return
    declared, rng = copy.deepcopy(scenario), np.random.default_rng(1)
    for spec in declared["obstacles"]:
        spec.pop("start_velocity", None)
        if "sensor" in spec and rng.random() < 0.3:
            del spec["start"]
    shield, act = csg.Shield(declared), csg.scripted_policy(policy, env)
    sensed = ["sensor" in spec for spec in declared["obstacles"] for _ in range(spec.get("count", 1))]
    limit = np.array(scenario["agent"]["input_limit"])

    def steps():
        for _ in range(scenario["max_steps"]):
            measurements = {k: y for k, y in env.measurements.items() if sensed[k]}
            result = shield.filter(env.agent_state, act(None) * limit, measurements)
            holds_truth(shield, env.true_obstacle_states, rng)
            _, _, terminated, _, info = env.step(result.action / limit)
            yield result.guarantee, result.empty_estimate, info["collision"], result.certificate
            if terminated:
                return

    check_claims(steps(), csg.Verifier(shield.scenario), seen)


def examine(seed, seen):
    scenario = runaway(seed, 600) if seed % 14 < 2 else world(seed)
    run = on_a_robot if seed % 2 else through_the_wrapper
    try:
        csg.load_scenario(scenario)
    except csg.ScenarioError as error:
        assert "inside this obstacle" in str(error)
    else:
        run(scenario, ("ram", "ram", "random")[seed % 3], seen)


def test_no_claim_is_false():
    seen = Counter()
    for seed in range(170):
        examine(seed, seen)
    assert min(seen[key] for key in ("escape", "step", "none", "following")) > 100


def test_the_search_fails_when_the_growth_of_the_reachable_set_is_left_out():
    with pytest.raises(AssertionError, match="collision on a certified step"):
        for seed in range(150):
            if started(env := gym.make(SHIELDED, scenario=world(seed))):
                env.get_wrapper_attr("shield")._method.estimator.archive.kinds["static"][:] = (
                    True  # Fronts stand still.
                )
                for info in play(env, "ram"):
                    assert not (info["collision"] and info["certified"]), "collision on a certified step"


if __name__ == "__main__":
    seen = Counter()
    for seed in range(*map(int, sys.argv[1:3])):
        try:
            examine(seed, seen)
        except (AssertionError, csg.CCGSafeError) as error:
            print(f"seed {seed}: {error!r:.200}", flush=True)
    print(dict(seen))
