"""A search for a touch that ``limits_approach`` excludes.

To search further: ``python -m tests.shield.test_approach_search FIRST LAST``.
"""

import copy
import sys
import warnings
from collections import Counter, deque
from itertools import chain, repeat

import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.indoors.judge import FLAWS, ROBOTS, room
from tests.shield.approach_world import (
    DT,
    FINE,
    HALF_ROOM,
    RADIUS,
    Body,
    Hunters,
    Plant,
    reckless,
    scan,
    unit,
)

DISC, BOX = Body([0, 0], 0.25), Body([0.254, 0.215])
ROUNDED, OFF_CENTRE = Body([0.2, 0.1], 0.08, [0.05, 0.02]), Body([0, 0], 0.25, [-0.1, 0.03])
FLEET = [
    ("first", DISC),
    ("second", DISC),
    ("omni", BOX),
    ("drive", BOX),
    ("unicycle", ROUNDED),
    ("drive", DISC),
    ("second", ROUNDED),
    ("drive", OFF_CENTRE),
    ("omni", DISC),
    ("drive", ROUNDED),
    ("second", Body([0, 0, 0], 0.25)),
    ("unicycle", DISC),
    ("first", Body([0.15, 0.1, 0.05], 0.1)),
]
SENSES = ("tracks", "270", "walls", "scan", "range")
QUICK = 26
_FINITE_DIFFERENCE = 1e-3


def draw(seed):
    """The scenario of a seed, with its body, its hunters' speed and its generator."""
    rng, (name, body) = np.random.default_rng(seed), FLEET[seed % len(FLEET)]
    sense = SENSES[seed % len(SENSES)] if body.n == 2 else ("tracks", "range")[seed % 2]
    agent = ROBOTS[name] | {"body": body.spec, "approach_speed": rng.choice([0.15, 0.3, 0.3, 0.6]).item()}
    agent |= FLAWS[name] if rng.random() < 0.4 else {}
    agent |= {"drag": 0.8} if name == "second" and rng.random() < 0.5 else {}
    if rng.random() < 0.35:
        agent["integration"] = rng.choice(["euler", "semi_implicit_euler"]).item()
    agent["delay"] = rng.choice([0, 0, 0.1, 0.2 if "integration" in agent else 0.15]).item()
    keys = {"agent": agent, "shield": {"promise": "approach", "detour": int(rng.integers(2))}}
    if sense in ("scan", "270"):
        speed = rng.choice([0.4, 1.0]).item()
        keys["lidar"] = {"beams": 180, "range": 8, "error": 0.01, "obstacle_speed": speed, "mount": [0.08, 0]}
        keys["lidar"] |= {"angle_min": -2.356, "angle_max": 2.356} if sense == "270" else {}
    else:
        speed, sensor = rng.choice([0.8, 2.0]).item(), {"noise": {"ball": 0.02}}
        sensor |= {"range": 1.6} if sense == "range" else {}
        person = {"body": {"ball": RADIUS}, "model": "velocity", "input": {"ball": speed}, "sensor": sensor}
        keys["obstacles"] = [person | {"count": 3}]
        keys["walls"] = [{"points": room(HALF_ROOM), "thickness": 0}] * (sense == "walls")
    return keys, body, speed, rng


def stops_without_input(agent):
    return agent["dynamics"] != "double_integrator" and not (
        agent["dynamics"] == "single_integrator" and "disturbance" in agent
    )


def rehearse(plant, action, body, movers, speed):
    """Judge the stop that is kept, which an episode seldom drives. The movers may run, or stand."""
    counts, apart, delay = Counter(), body.gaps(plant.pose, movers) > 0, plant.spec["delay"]
    motion = chain.from_iterable(map(plant.step, chain([action], repeat(0 * action))))
    for k, (before, after) in enumerate(motion):
        time = k * DT / FINE
        if time >= delay + 2 * DT and (before == after).all():
            return counts
        if time >= delay and k % 2:
            closing = body.fastest_touch(before, after, movers, speed * time)
            counts["too fast"] += closing > plant.spec["approach_speed"] + _FINITE_DIFFERENCE
            counts["stander touched"] += (apart & (body.gaps(after, movers) <= 0)).any()
        elif time < delay:
            apart &= body.gaps(after, movers) > 0


def episode(keys, body, speed, rng, steps, told=None):
    """Count an episode's faults, and what shows that it was a test. The shield may be ``told`` a lie."""
    agent, lidar, n = keys["agent"], keys.get("lidar"), body.n
    with warnings.catch_warnings(action="ignore"):
        shield = csg.Shield(keys | {"agent": agent | (told or {})})
    verifier, plant = csg.Verifier(shield.scenario), Plant(agent, n, rng, rng.uniform(-3, 3))
    hunters = Hunters(unit(rng.normal(size=(3, n))) * [[2.2], [1.7], [0.9]], speed, rng)
    policy, counts, claimed = reckless(rng, agent["input_limit"], n, plant, hunters), Counter(), False
    # What moves after one of these samples cannot change the motion in the last one's interval.
    unheeded = deque(maxlen=int(agent["delay"] / DT + 1e-9) + 1)
    for step in range(steps):
        seen, ranges = {}, None
        if lidar:
            ranges = scan(lidar, plant.pose, hunters.places) + rng.choice([-0.00999, 0.00999], lidar["beams"])
            ranges[rng.random(len(ranges)) < 0.02] = np.nan
        else:
            sight = keys["obstacles"][0]["sensor"].get("range", np.inf)
            near = np.flatnonzero(np.linalg.norm(hunters.places - plant.pose[:-1], axis=1) <= sight)
            seen = {int(k): hunters.places[k] + 0.01999 * unit(rng.normal(size=n)) for k in near}
        result = shield.filter(plant.report(), next(policy), seen, scan=ranges)
        assert verifier.check(result.certificate) == result.guarantee
        assert not (result.model_mismatch or result.empty_estimate)
        assert result.limits_approach or not claimed
        claimed = result.limits_approach
        unheeded.extend([hunters.places] * claimed)
        hunters.rethink()
        counts["claims"] += claimed
        if (
            claimed
            and not result.certificate.to_dict()["following"]
            and step % 3 == 2
            and stops_without_input(agent)
        ):
            counts += rehearse(copy.deepcopy(plant), result.action, body, hunters.places, speed)
        for k, (before, after) in enumerate(plant.step(result.action)):
            hunters.step(body, before, after)
            gaps = body.gaps(after, hunters.places)
            if claimed:
                reach = speed * DT * (len(unheeded) - 1 + k / FINE)
                closing = body.fastest_touch(before, after, unheeded[0], reach)
                pace = np.linalg.norm(after[:-1] - before[:-1]) * FINE / DT
                counts["too fast"] += closing > agent["approach_speed"] + _FINITE_DIFFERENCE
                counts["in reach at speed"] += closing > -np.inf and pace > agent["approach_speed"]
                counts["stander touched"] += gaps[-1] <= 0
                counts["step broken"] += result.certified and closing > -np.inf and len(unheeded) == 1
                if lidar or keys["walls"]:
                    counts["wall touched"] += np.abs(body.placed(after, 0.0)).max() >= HALF_ROOM
            if lidar and gaps.min() <= 0:  # A scan from within somebody means nothing.
                return counts
    return counts


def faults(counts):
    return {
        name: int(counts[name])
        for name in ("too fast", "stander touched", "step broken", "wall touched")
        if counts[name]
    }


@pytest.mark.slow
def test_no_touch_is_one_that_the_claim_excludes():
    total = Counter()
    for seed in range(QUICK):
        counts = episode(*draw(seed), steps=30)
        assert not faults(counts), seed
        total += counts
    assert total["claims"] > 25 * QUICK and total["in reach at speed"] > 20


@pytest.mark.parametrize("sense", ["tracks", "scan", "270"])
def test_the_judge_catches_a_shield_that_is_told_a_larger_approach_speed(sense):
    seeds = range(SENSES.index(sense), 65, len(SENSES))
    assert any(episode(*draw(seed), steps=30, told={"approach_speed": 1.5})["too fast"] for seed in seeds)


if __name__ == "__main__":
    everything, failed = Counter(), False
    for number in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        try:
            found = episode(*draw(number), steps=100)
            everything, wrong = everything + found, faults(found)
        except (AssertionError, csg.CertificateError) as error:
            wrong = repr(error)
        if wrong:
            failed = True
            print(f"seed {number}: {wrong}\n  {draw(number)[0]}", flush=True)
    print({name: int(count) for name, count in everything.items()})
    sys.exit(failed)
