"""What the first samples of an episode may take on trust."""

import json

import numpy as np
import pytest
import shapely

import ccg_safe_gym as csg
from ccg_safe_gym.verification.certificate import OldAssumption
from tests.indoors.judge import ROBOTS, Robot, checked, footprint, ranges
from tests.support import ROOT

DISC = {"body": {"ball": 0.25}}
WEDGE = {"beams": 271, "angle_min": -0.75 * np.pi, "angle_max": 0.75 * np.pi}
PERSON = {
    "body": {"ball": 0.25},
    "model": "velocity",
    "input": {"ball": 1.5},
    "sensor": {"noise": {"ball": 0.05}, "range": 6, "max_missed": 3},
}


def wall_at(distance, bearing):
    corners = np.exp(1j * bearing) * (distance + np.array([-5j, 5j, 0.3 + 5j, 0.3 - 5j]))
    return shapely.Polygon(corners.view(float).reshape(-1, 2))


def least_gap(spec, lidar, wall, policy, spoil, steps):
    lidar, plant, least = {"range": 8, **lidar}, Robot(spec, np.random.default_rng(0)), np.inf
    filtered = checked(csg.Shield({"agent": spec, "lidar": lidar}))
    for step in range(steps):
        scan = spoil(step, ranges(lidar, plant.pose, wall))
        result = filtered(plant.report(), policy(step, plant.pose), scan=scan)
        assert result.stops_in_time
        for pose, _ in plant.step(result.action):
            least = min(least, footprint(spec["body"], pose).distance(wall))
    return least


SPOILERS = {
    "all lost": lambda step, scan: scan + (np.nan if step else 0.0),
    "its returns lost": lambda step, scan: np.where((scan < 1) & (step > 0), np.nan, scan),
    "every second beam": lambda step, scan: np.where(np.arange(len(scan)) % 2 | (step > 0), np.nan, scan),
}


@pytest.mark.parametrize("spoil", SPOILERS)
@pytest.mark.parametrize(("gap", "lidar"), [(0.015, {}), (0.2, {"start_clearance": 0.5})])
def test_a_wall_within_the_start_clearance_is_remembered_when_beams_go_missing(spoil, gap, lidar):
    wall = wall_at(0.25 + gap, 0.7)
    assert least_gap(ROBOTS["omni"] | DISC, lidar, wall, lambda *_: [1, 0.8], SPOILERS[spoil], 12) > 0


@pytest.mark.parametrize("bearing", [0.0, np.pi / 2])
def test_or_when_it_enters_the_blind_wedge(bearing):
    def back_into_it(step, pose):
        return [-1.0 * (step > 22), np.clip(4 * (bearing - np.pi - pose[2]), -2, 2)]

    lidar, wall = WEDGE | {"start_clearance": 0.5}, wall_at(0.45, bearing)
    assert 0 < least_gap(ROBOTS["drive"] | DISC, lidar, wall, back_into_it, lambda _, scan: scan, 40) < 0.15


def test_a_clearance_in_which_nothing_is_seen_is_still_trusted():
    spec, lidar = ROBOTS["drive"] | DISC, WEDGE | {"start_clearance": 0.5}
    wall = wall_at(0.76, np.pi)
    assert 0 < least_gap(spec, lidar, wall, lambda *_: [-1, 0], lambda _, scan: scan, 25) < 0.1


def test_stored_certificates_that_forgot_the_wall_open_with_a_warning():
    stored = json.loads((ROOT / "tests/fixtures/v2/forgotten_wall.json").read_text())
    scenario = csg.load_scenario(stored["scenario"])
    old, new = csg.Verifier(scenario), csg.Verifier(scenario)
    with pytest.warns(OldAssumption, match="first scan shows something"):
        for step in stored["steps"]:
            old.check(step)
    with pytest.raises(csg.CertificateError, match="scans do not show free"):
        for step in stored["steps"]:
            new.check(step | {"version": 3})


@pytest.mark.parametrize("misses", [{"max_missed": 3}, {"dropout": 0.1}])
def test_a_range_is_not_trusted_while_somebody_unlisted_may_have_been_missed(misses):
    kind = PERSON | {"count": 0, "sensor": {"noise": {"ball": 0.05}, "range": 6, **misses}}
    shield = csg.Shield({"agent": ROBOTS["first"], "obstacles": [kind]})
    for _ in range(2):
        shield.reset()
        filtered = checked(shield)
        results = [filtered([0, 0], [1, 0]) for _ in range(4)]
        assert [(r.certified, r.stops_in_time, r.action.any()) for r in results[:3]] == [(False,) * 3] * 3
        assert results[3].certified and results[3].stops_in_time and not results[3].intervened
    early = results[3].certificate.to_dict()
    with pytest.raises(csg.CertificateError, match="first 3 samples"):
        csg.Verifier(shield.scenario).check(early)
    with pytest.warns(OldAssumption, match="first 3 samples"):
        csg.Verifier(shield.scenario).check(early | {"version": 2, "limits_approach": False})


@pytest.mark.parametrize("step", [1, 3])
def test_one_who_is_added_that_early_voids_the_stop_that_was_proved_without_them(step):
    spec = ROBOTS["omni"] | DISC
    shield, state = csg.Shield({"agent": spec, "obstacles": [PERSON]}), np.array([0, 0, 1.2, 0])
    filtered = checked(shield)
    for _ in range(step):
        assert filtered(state, [1.2, 0], {0: [-5, 0]}).stops_in_time
        state[0] += 0.12
    shield.add_obstacle(PERSON, "late")
    result = filtered(state, [1.2, 0], {0: [-5, 0], "late": [state[0] + 0.7, 0]})
    assert not (result.certified or result.stops_in_time)
