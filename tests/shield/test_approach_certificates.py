"""The verifier accepts a limited approach that is proved, and no other."""

import copy
from contextlib import nullcontext

import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.indoors.judge import ROBOTS
from tests.shield.approach_world import RADIUS, Plant, scan

PERSON = {
    "body": {"ball": RADIUS},
    "model": "velocity",
    "input": {"ball": 2},
    "sensor": {"noise": {"ball": 0.01}},
}
LIDAR = {"beams": 180, "range": 8, "obstacle_speed": 1.0, "mount": [0.08, 0]}
WEDGE = LIDAR | {"angle_min": -2.356, "angle_max": 2.356}
UNCLEAR = "not proved clear"


def proofs(name, sense, place, wish, steps):
    """The scenario, and the certificates of a robot that asks for one action beside somebody who stands."""
    keys = {"agent": ROBOTS[name], "shield": {"promise": "approach", "detour": 0}}
    keys |= {"lidar": sense} if "beams" in sense else {"obstacles": [sense]}
    shield, plant, found = csg.Shield(keys), Plant(keys["agent"], 2, np.random.default_rng(0)), []
    for _ in range(steps):
        if "beams" in sense:
            result = shield.filter(plant.report(), wish, scan=scan(sense, plant.pose, np.array([place])))
        else:
            result = shield.filter(plant.report(), wish, {0: place})
        found.append(result.certificate.to_dict())
        list(plant.step(result.action))
    return keys, found


def creep(name, sense, speed, gap=0.1, **agent):
    """The same for a certificate that no planner chose: the robot drives at somebody, and then stops."""
    agent = ROBOTS[name] | ({"body": {"ball": 0.25}, "offset": 0.01} if name == "unicycle" else {}) | agent
    keys, place = {"agent": agent, "shield": {"promise": "approach"}}, [0.25 + gap + RADIUS, 0.0]
    moving = {"first": [], "unicycle": [0], "drive": [0, speed, 0]}.get(name, [speed, 0])
    stop = {"velocity": [0, 0], "steps": 2 * (name == "second"), "commands": [[0, 0], [0, 0]]}
    step = {"version": 3, "state": [0, 0, *moving], "action": [speed * (name != "second"), 0], "starts": [0]}
    step |= {"guarantee": "none", "limits_approach": True, "following": False, "obstacles": []}
    step["escape"] = stop | {"seconds": None, "rest_from": 0.0}
    if "beams" in sense:
        return keys | {"lidar": sense}, [
            step | {"scan": scan(sense, np.zeros(3), np.array([place])).tolist()}
        ]
    step["obstacles"] = [{"id": 0, "kind": 0, "measurement": place, "normals": [[-1, 0]]}]
    return keys | {"obstacles": [sense]}, [step]


def verify(keys, steps):
    verifier = csg.Verifier(csg.load_scenario(keys))
    return [verifier.check(step) for step in steps]


def rejects(keys, steps, message):
    with pytest.raises(csg.CertificateError, match=message):
        verify(keys, steps)


@pytest.mark.parametrize("sense", [PERSON, LIDAR, WEDGE], ids=["tracks", "scan", "270"])
@pytest.mark.parametrize("name", ROBOTS)
def test_a_robot_steps_away_and_may_not_drop_the_claim(name, sense):
    keys, steps = proofs(name, sense, [-0.53, 0], [1, 0], steps=5)
    assert verify(keys, steps) == [step["guarantee"] for step in steps]
    assert all(step["limits_approach"] for step in steps) and steps[-1]["state"][0] > 0.03
    rejects(keys, [*steps[:-1], steps[-1] | {"limits_approach": False}], "promised to limit its approach")


@pytest.mark.parametrize("sense", [PERSON, LIDAR, WEDGE], ids=["tracks", "scan", "270"])
@pytest.mark.parametrize("name", ROBOTS)
def test_near_somebody_a_creep_is_proved_up_to_the_approach_speed(name, sense):
    assert verify(*creep(name, sense, 0.29)) == ["none"]
    rejects(*creep(name, sense, 0.3), UNCLEAR)
    rejects(*creep(name, sense, 0.29, approach_speed=0.28), UNCLEAR)
    assert verify(*creep(name, sense, 0.4, gap=0.8)) == ["none"]
    keys, (step,) = creep(name, sense, 0.29)
    rejects(keys, [step | {"stops_in_time": True}], "not at rest")
    rejects(keys, [step | {"guarantee": "step"}], "let be within the step")


@pytest.mark.parametrize("sense", [PERSON, LIDAR, WEDGE], ids=["tracks", "scan", "270"])
@pytest.mark.parametrize("name", ROBOTS)
def test_no_creep_is_proved_into_somebody_who_may_stand(name, sense):
    rejects(*creep(name, sense, 0.29, gap=0.025), UNCLEAR)


@pytest.mark.parametrize(("body", "holds"), [({"ball": 0.25}, True), ({"box": [0.25, 0.25]}, False)])
def test_a_disc_may_spin_within_somebody_s_reach_but_a_box_may_not(body, holds):
    keys, (step,) = creep("drive", PERSON, 0.0, gap=0.15, body=body)
    step["state"][-1] = step["action"][-1] = 2.0
    with nullcontext() if holds else pytest.raises(csg.CertificateError, match=UNCLEAR):
        assert verify(keys, [step]) == ["none"]


@pytest.mark.parametrize("name", ROBOTS)
def test_a_wrong_normal_or_an_escape_that_runs_on_proves_nothing(name):
    keys, (step,) = creep(name, PERSON, 0.29)
    turned = copy.deepcopy(step)
    turned["obstacles"][0]["normals"] = (-np.array(step["obstacles"][0]["normals"])).tolist()
    rejects(keys, [turned], UNCLEAR)
    rejects(keys, [step | {"escape": step["escape"] | {"seconds": 5.0}}], "neither a stop")
    rejects(keys, [step | {"version": 2}], "cannot claim")
    rejects(keys, [step | {"limits_approach": 1}], "true or false")
    if name != "unicycle":
        run = {"velocity": [0.01, 0], "commands": [[0.01, 0], [0.01, 0]]}
        rejects(keys, [step | {"escape": step["escape"] | run}], "is not a stop")


def test_the_claim_cannot_be_added_to_a_stop_whose_rest_is_faster_nor_to_a_step_that_follows_it():
    keys, (first,) = creep("first", PERSON, 0.45, rest_speed=0.5)
    keys, first = (
        keys | {"shield": {"promise": "stop"}},
        first | {"stops_in_time": True, "limits_approach": False},
    )
    second = first | {"state": [0.045, 0], "action": [0, 0], "following": True}
    assert verify(keys, [first, second]) == ["none", "none"]
    rejects(keys, [first | {"limits_approach": True}], UNCLEAR)
    rejects(keys, [first, second | {"limits_approach": True}], "kept stop was not proved")


def test_the_inputs_on_their_way_must_limit_the_approach_too():
    """At the first sample the robot is already driving at somebody, and cannot brake before the delay."""
    keys, (step,) = creep("second", PERSON, 0.29, gap=0.2, delay=0.2, drag=8)
    assert verify(keys, [step]) == ["none"]
    rejects(keys, [step | {"state": [0, 0, 0.5, 0]}], UNCLEAR + " from 0 s on")


def test_a_blind_wedge_allows_no_claim_under_another_promise():
    keys, steps = creep("drive", WEDGE, 0.29)
    rejects(keys | {"shield": {"promise": "stop"}}, steps, "blind wedge")


def test_the_rim_closes_in_on_a_robot_that_is_brisk():
    unseen = PERSON | {"count": 0, "sensor": PERSON["sensor"] | {"range": 0.6}}
    keys, (step,) = creep("first", unseen, 0.29)
    step["obstacles"] = []
    assert verify(keys, [step | {"action": [0.29, 0]}]) == ["none"]
    rejects(keys, [step | {"action": [0.6, 0]}], "beyond a sensor's range")
