"""The property search for real robots. Run as a module with FIRST and LAST, it tries those seeds."""

import json
import sys
from collections import Counter

import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.shield.hostile import World, real_world


def run(scenario, shield, seed, steps, policy="ram", top_speed=np.inf):
    """Yield each step's result, and whether its interval had a collision."""
    world, rng = World(scenario, seed), np.random.default_rng(seed)
    wish = np.zeros(2)
    for step in range(steps):
        state, measurements = world.sense()
        wish = rng.uniform(-4, 4, 2) if step % 7 == 0 else wish
        rams = policy == "ram" or (policy == "mixed" and step % 40 > 12)
        result = shield.filter(state, world.head_for(world.threat(), state) if rams else wish, measurements)
        touched = world.step(result.action)
        assert top_speed == np.inf or np.abs(world.plant.state[2:]).max() <= top_speed * (1 + 1e-6), (
            "too fast"
        )
        yield result, touched
        if touched:
            return


def examine(seed, seen, steps=70, verified=12):
    scenario = real_world(seed)
    shield, escaped = csg.Shield(scenario), False
    verifier = csg.Verifier(shield.scenario)
    policy, top_speed = ("ram", "mixed")[seed % 2], scenario["agent"].get("velocity_limit", np.inf)
    for step, (result, touched) in enumerate(run(scenario, shield, seed, steps, policy, top_speed)):
        assert not (touched and result.certified), "collision on a certified step"
        assert not result.empty_estimate, "a true model was found empty"
        assert not result.model_mismatch, "a true model was found wrong"
        assert result.guarantee == "escape" or not escaped, "an escape lapsed"
        escaped = result.guarantee == "escape"
        seen[result.guarantee] += 1
        seen[scenario["agent"]["dynamics"]] += escaped
        if step < verified or seed % 8 == 0:
            proof = json.loads(json.dumps(result.certificate.to_dict()))
            assert verifier.check(proof) == result.guarantee
            seen["following"] += proof["following"]


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 60])
def test_no_claim_is_false_under_hostile_errors(first):
    seen = Counter()
    for seed in range(first, first + 60):
        examine(seed, seen)
    robots = ("single_integrator", "double_integrator", "differential_drive", "omnidirectional")
    assert min(seen[key] for key in ("step", *robots)) > 100 and seen["following"]


if __name__ == "__main__":
    seen = Counter()
    for seed in range(*map(int, sys.argv[1:3])):
        try:
            examine(seed, seen, 150, 25)
        except (AssertionError, csg.CCGSafeError) as error:
            print(f"seed {seed}, {real_world(seed)['agent']['dynamics']}: {error!r:.200}", flush=True)
    print(dict(seen))
