"""No plan runs into somebody who stands still, however slowly."""

import json
from contextlib import nullcontext

import numpy as np
import pytest
import shapely

import ccg_safe_gym as csg
from ccg_safe_gym.verification.certificate import OldAssumption
from tests.indoors.judge import ROBOTS, Robot, checked, footprint, reckless, robot
from tests.support import ROOT

PERSON = {
    "body": {"ball": 0.25},
    "model": "velocity",
    "input": {"ball": 1.5},
    "sensor": {"noise": {"ball": 0.05}},
}
LEAVERS = [ROBOTS[name] for name in ("first", "second", "omni", "drive")]
LEAVERS += [ROBOTS[name] | {"body": {"ball": 0.3}, "delay": 0.15} for name in ("omni", "drive")]


def beside(spec, bearing, gap):
    """The centre of a person who stands this far from a robot at the origin."""
    around = footprint(spec["body"], (0, 0, 0)).buffer(0.25 + gap, 256).exterior
    ray = shapely.LineString([(0, 0), (9 * np.cos(bearing), 9 * np.sin(bearing))])
    return np.array(around.intersection(ray).coords[0])


def gaps(spec, pose, people):
    if "ball" in spec["body"]:
        return np.hypot(*(people - pose[:2]).T) - spec["body"]["ball"] - 0.25
    return shapely.distance(footprint(spec["body"], pose), shapely.points(people)) - 0.25


def among(spec, people, policy, rng, steps, noise=0.0, **settings):
    """Yield each result, with the true gaps after each fine step of its interval."""
    shield = csg.Shield({"agent": spec, "obstacles": [{**PERSON, "count": len(people)}]}, **settings)
    filtered, plant = checked(shield), Robot(spec, rng)
    for _ in range(steps):
        errors = noise * np.exp(2j * np.pi * rng.random(len(people))).view(float).reshape(-1, 2)
        result = filtered(plant.report(), next(policy), dict(enumerate(people + errors)))
        yield result, np.array([gaps(spec, pose, people) for pose, _ in plant.step(result.action)])


@pytest.mark.parametrize("name", ["omni", "drive"])
@pytest.mark.parametrize("wish", [(0, 0), (1, 0)])
def test_a_robot_between_two_people_touches_neither(name, wish):
    spec, people = ROBOTS[name] | {"body": {"ball": 0.3}}, np.array([[0.64, 0], [-0.71, 0]])
    for result, room in among(spec, people, iter([wish] * 99), np.random.default_rng(0), 99):
        assert result.stops_in_time and room.min() > 0


@pytest.mark.filterwarnings("ignore:stops_in_time counts")
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("name", ROBOTS)
def test_whatever_is_proposed_nobody_who_stands_is_touched_under_a_claim(name, real):
    spec, claims = robot(name, real), 0
    for seed in range(4):
        rng = np.random.default_rng(seed)
        bearings = rng.uniform(0, 7) + np.array([0, 2.1, 4.2])
        people = np.array([beside(spec, b, rng.uniform(0.005, 0.03 + 0.25 * seed)) for b in bearings])
        policy = reckless(rng, spec["input_limit"])
        for result, room in among(spec, people, policy, rng, 50, 0.0499, detour=seed % 2, promise="stop"):
            claims += result.stops_in_time
            assert room.min() > 0 or not result.stops_in_time
    assert claims >= (50 if real else 200)


@pytest.mark.parametrize("spec", LEAVERS, ids=lambda spec: spec["dynamics"])
@pytest.mark.parametrize("gap", [0.01, -0.03])
def test_from_within_an_estimate_a_robot_may_leave_but_not_close(spec, gap):
    people, rng = beside(spec, 0.0, gap)[None], np.random.default_rng(0)
    rooms = [
        room
        for result, room in among(spec, people, iter([(1, 0.3)] * 10 + [(-1, 0)] * 30), rng, 40, detour=0)
        if result.stops_in_time
    ]
    trace = np.concatenate(rooms).ravel()
    assert len(rooms) == 40 and trace[-1] > 0.1
    assert (np.diff(trace)[trace[1:] < 0.05] > -1e-9).all()


def test_a_robot_does_not_creep_past_its_sensors_range():
    near_sighted = PERSON | {"count": 0, "sensor": {"noise": {"ball": 0.01}, "range": 0.5}}
    shield = csg.Shield({"agent": ROBOTS["first"], "obstacles": [near_sighted]})
    result = checked(shield)([0, 0], [1, 0])
    assert result.stops_in_time and not result.action.any()


def test_a_creep_into_someone_holds_by_the_rules_of_version_2_alone():
    stored = json.loads((ROOT / "tests/fixtures/v2/creep.json").read_text())
    scenario = csg.load_scenario(stored["scenario"])
    old, new = csg.Verifier(scenario), csg.Verifier(scenario)
    with pytest.warns(OldAssumption, match="nobody stands where the agent goes"):
        for step in stored["steps"]:
            old.check(step)
    with pytest.raises(csg.CertificateError, match=r"obstacle \d is not proved clear"):
        for step in stored["steps"]:
            for entry in step["obstacles"]:  # The best normal, where version 2 needed none.
                away = np.subtract(step["state"][:2], entry["measurement"])
                entry["normals"] = [(away / np.linalg.norm(away)).tolist()] * len(entry["normals"])
            new.check(step | {"version": 3})
    assert step is not stored["steps"][0]


@pytest.mark.parametrize(("body", "holds"), [({"ball": 0.2}, True), ({"ellipsoid": [0.2, 0.2001]}, False)])
def test_the_verifier_spares_a_robot_that_leaves_only_the_radius_of_a_true_ball(body, holds):
    agent, person = ROBOTS["first"] | {"body": {"box": [0.01, 0.01]}}, PERSON | {"body": {"ball": 0.2}}
    shield = csg.Shield({"agent": agent, "obstacles": [person]}, detour=0)
    result = shield.filter([0, 0], [-1, 0], {0: [0.22, 0]})
    assert result.stops_in_time and result.action[0] < 0
    verifier = csg.Verifier(csg.load_scenario({"agent": agent, "obstacles": [person | {"body": body}]}))
    with nullcontext() if holds else pytest.raises(csg.CertificateError, match="not proved clear"):
        verifier.check(result.certificate)
