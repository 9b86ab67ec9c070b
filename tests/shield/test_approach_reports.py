"""What ``check``, the warnings and the pictures say of the limited approach."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.colors import to_rgb

import ccg_safe_gym as csg
from ccg_safe_gym.envs.pictures import drawing
from ccg_safe_gym.report.checks import describe
from tests.indoors.judge import FLAWS, ROBOTS, room
from tests.support import SHIELDED, WALKER, scenario

WEDGE = {"beams": 180, "range": 6, "angle_min": -2.356, "angle_max": 2.356, "obstacle_speed": 1.0}


def keys_for(agent, promise="approach", **keys):
    walker = WALKER | {"start": {"ball": 0.5, "center": [1, 1.2]}}
    found = scenario(walker, agent=agent, start=(-1.5, 0), goal=(2, 0), walls=[room()], **keys)
    return found | {"shield": {"promise": promise}}


def report(*arguments, **keys):
    return "\n".join(describe(csg.load_scenario(keys_for(*arguments, **keys))))


def test_check_gives_the_speed_the_standing_time_and_the_starts():
    with warnings.catch_warnings(action="error"):
        text = report(ROBOTS["drive"] | {"approach_speed": 0.25})
    assert "Stops in time: no, since shield.promise is approach" in text and "at rest" not in text
    assert (
        "approach: yes. It closes on a touch at no more than 0.25 m/s" in text and "stood for 0.6 s" in text
    )
    assert "0 stop in time, 20 limit their approach" in text


@pytest.mark.parametrize(
    ("agent", "promise", "expected"),
    [
        (ROBOTS["drive"], "stop", "Limits its approach: yes"),
        (
            ROBOTS["drive"] | {"rest_speed": 0.4},
            "stop",
            "approach: no, since it may be touched at the rest speed",
        ),
        (
            ROBOTS["unicycle"] | {"disturbance": {"ball": 0.1}},
            "approach",
            "approach: no, since this agent cannot",
        ),
        (ROBOTS["first"] | FLAWS["first"], "approach", "It may nudge what comes that near"),
        (
            ROBOTS["first"] | FLAWS["first"] | {"approach_speed": 0.02},
            "approach",
            "faster than approach_speed",
        ),
    ],
)
def test_check_says_why_not_and_agrees_with_the_starts(agent, promise, expected):
    text = report(agent, promise)
    assert expected in text and f" {20 * ('approach: yes' in text)} limit their approach" in text


def test_a_blind_wedge_has_the_claim_under_approach_alone_and_no_step():
    with warnings.catch_warnings(action="error"):
        text = report(ROBOTS["drive"], lidar=WEDGE)
    assert "Strongest guarantee: none" in text and "20 none; 0 stop in time, 20 limit their approach" in text
    assert "since the episode began" in text
    text = report(ROBOTS["drive"], "stop", lidar=WEDGE)
    assert "Limits its approach" not in text and "shield.promise: approach can still" in text


def test_an_approach_speed_that_limits_nothing_is_warned_of():
    with pytest.warns(UserWarning, match="close on what moves at 0.3 m/s, beside a top speed of 0.22"):
        csg.Shield(keys_for(ROBOTS["drive"] | {"input_limit": [0.22, 2]}))


@pytest.mark.filterwarnings("ignore:the shield can certify nothing")
@pytest.mark.parametrize("keys", [{}, {"lidar": WEDGE}], ids=["tracks", "270"])
def test_a_seed_has_the_same_start_under_every_promise(keys):
    promises = ("escape", "stop", "approach")
    envs = [gym.make(SHIELDED, scenario=keys_for(ROBOTS["drive"], promise, **keys)) for promise in promises]
    for seed in range(5):
        first, *others = (env.reset(seed=seed)[0] for env in envs)
        assert all((first == other).all() for other in others)


def test_the_leading_side_is_the_arc_that_closes_too_fast():
    disc = 0.3 * drawing.circle(72)
    ends = drawing.leading_side(disc, disc + np.array([0.1, 0]), 0.05).reshape(-1, 2) - [0.1, 0]
    assert np.degrees(np.abs(np.arctan2(ends[:, 1], ends[:, 0])).max()) == pytest.approx(60, abs=3)
    assert not len(drawing.leading_side(disc, disc + np.array([0.04, 0]), 0.05))


@pytest.mark.parametrize("promise", ["approach", "stop"])
def test_the_picture_marks_the_leading_side_under_approach(promise):
    env = gym.make(SHIELDED, scenario=keys_for(ROBOTS["omni"], promise), render_mode="rgb_array")
    env.reset(seed=0)
    for _ in range(6):
        env.step(np.array([1, 0], dtype=np.float32))
    above_legend = env.render()[:400] / 255
    marked = (np.abs(above_legend - to_rgb(drawing.LEADING)).max(axis=2) < 0.02).sum()
    assert (marked > 20) == (promise == "approach")
