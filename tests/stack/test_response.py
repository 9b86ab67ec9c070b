"""A base of which only the bounds of its ``response`` are known."""

import numpy as np
import pytest
import shapely

import ccg_safe_gym as csg
from ccg_safe_gym.certified.robots.fan import fan_corner
from tests.stack.rig import (
    BOUNDED,
    EXACT,
    LIDAR,
    RESPONSE,
    H,
    Robot,
    always_claims,
    box,
    drive,
    hostile,
    lagging,
    ramps,
    shield_for,
)

SLIDING = BOUNDED | {"dynamics": "omnidirectional", "input_limit": 1.0}
DOOR = [*box(-3, 3), *box(-0.05, 0.05, 0.5, 2), *box(-0.05, 0.05, -2, -0.5)]


def abrupt(rng, limit=(1, 1.5)):
    command = np.zeros(2)

    def wanted(robot):
        if rng.random() < 0.15:
            command[:] = np.clip(rng.uniform(-1.5, 1.5, 2), -1, 1) * limit * (rng.random() < 0.7)
        return command.copy()

    return wanted


def uneven(rng):
    return lambda: H * rng.integers(2, 25)


def stamped(rng):
    def sense(robot):
        then = robot.time - H * rng.integers(2)
        return {"state": csg.Stamped(robot.state(then), then), "time": robot.time}

    return sense


@pytest.mark.parametrize("agent", [BOUNDED, SLIDING], ids=["drive", "omni"])
@pytest.mark.parametrize("seed", range(4))
def test_the_tube_holds_whatever_the_base_does_within_its_response(agent, seed):
    rng, shares = np.random.default_rng(seed), []
    robot = Robot(agent, hostile(RESPONSE, rng, agent is BOUNDED))
    shield, wanted = shield_for(agent, None, 0.05, max_dt=0.12), abrupt(rng)
    for _ in range(8):
        assert always_claims(drive(shield, robot, 1.5, wanted, stamped(rng), uneven(rng)))
        result, begin = (
            shield.filter(action=[1, rng.uniform(-1, 1)], **stamped(rng)(robot)),
            len(robot.states) - 1,
        )
        ledger = shield.method.known.agents[0].ledger
        tube, origin = (
            shield.method.known.tubes[0][: ledger.plan.segments].copy(),
            complex(*ledger.origin[:2]),
        )
        robot.hold(result.action, 0.12)
        drive(shield, robot, 1.5, (0, 0), stamped(rng), lambda: 0.1)
        states = np.array(robot.states[begin:])
        times, places = H * np.arange(len(states)), states[:, 0] + 1j * states[:, 1] - origin
        for segment in tube:
            within = (times >= segment.start) & (times <= segment.start + segment.length)
            corners = [fan_corner(segment.fan, side) for side in range(8)]
            fan = shapely.MultiPoint([(corner.real, corner.imag) for corner in corners]).convex_hull
            assert (
                shapely.distance(fan, shapely.points(places.real, places.imag)[within]).max()
                <= segment.pad + 1e-4
            )
            assert np.abs(states[within, 2] - segment.sweep.heading).max() <= segment.sweep.swing + 1e-4
            speeds = (
                np.hypot(*states[within, 3:].T)
                if agent is SLIDING
                else np.abs(states[within, 3:]) @ [1, 0.32]
            )
            assert speeds.max() <= segment.speed + 1e-3
        shares.append(abs(places[-1]) / max(map(abs, corners)))
    assert max(shares) > 0.6


def wheel_limited(sent, v):
    command = sent[-1] * min(1, 0.6 / max(abs(sent[-1][0]) + 0.16 * abs(sent[-1][1]), 1e-9))
    return ramps((2, 4))([command], v)


def brakes_harder(sent, v):
    rates = np.where((sent[-1] - v) * v < 0, np.minimum(9, np.abs(v) / H), 1)
    return v + np.clip(sent[-1] - v, -H * rates, H * rates)


@pytest.mark.parametrize(
    "make_base",
    [
        lagging,
        lambda: lagging(0.0, 0.2),
        lambda: wheel_limited,
        lambda: brakes_harder,
        lambda: lambda sent, v: ramps((2, 4))([sent[-1] * (np.abs(sent[-1]) > 0.2)], v),
        lambda: lambda sent, v: ramps((2, 4))(sent[: max(len(sent) - 4 - len(sent) // 9 % 30, 1)], v),
    ],
    ids=["lag", "long lag", "wheel limit", "harder braking", "dead band", "varying delay"],
)
def test_one_envelope_covers_real_bases_among_walls(make_base):
    rng = np.random.default_rng(1)
    agent = BOUNDED | {"state_error": {"velocity": {"box": [0.01, 0.02]}}}
    robot, shield = Robot(agent, make_base()), shield_for(agent, dt=0.05, max_dt=0.12)
    assert always_claims(drive(shield, robot, 25, abrupt(rng), stamped(rng), uneven(rng)))
    assert robot.least_gap() > 0 and np.ptp(np.array(robot.states)[:, :2], axis=0).max() > 1


@pytest.mark.parametrize("agent", [BOUNDED, SLIDING], ids=["drive", "omni"])
@pytest.mark.parametrize("known", ["scan", "walls"])
def test_a_hostile_base_that_is_driven_at_the_walls_touches_none(agent, known):
    rng, walls = np.random.default_rng(2), box(-1, 1.5, -1, 1)
    keys = {"walls": [[[end.real, end.imag] for end in wall] for wall in walls]} if known == "walls" else {}
    shield = shield_for(agent, None if keys else LIDAR, 0.05, max_dt=0.12, shield={"detour": 0}, **keys)
    robot = Robot(agent, hostile(RESPONSE, rng, agent is BOUNDED), walls)
    results = drive(shield, robot, 25, lambda r: (1, np.sin(r.time / 2) ** 5), stamped(rng), uneven(rng))
    assert (
        always_claims(results)
        and {r.guarantee for r in results} == {"escape"}
        and 0 < robot.least_gap() < 0.1
    )


@pytest.mark.parametrize(
    "key", [{"delay": 0.02}, {"acceleration": [1.0, 4.4]}, {"braking": [8.0, 3.2], "delay": 0.15}]
)
def test_a_bound_that_the_base_breaks_is_a_mismatch(key):
    agent = BOUNDED | {"response": RESPONSE | key}
    results = drive(shield_for(agent, None), Robot(agent, lagging()), 4, lambda r: (r.time % 2 < 1, 0))
    broken = [r for r in results if r.model_mismatch]
    assert broken and all(not (r.action.any() or r.stops_in_time) and "response" in r.reason for r in broken)


def test_a_pose_that_jumps_beyond_its_error_is_a_mismatch():
    shield = shield_for(BOUNDED | {"state_error": {"position": {"ball": 0.05}}}, None)
    flags = [shield.filter([x, 0, 0, 0, 0], [0, 0]).model_mismatch for x in (0, 0.09, 0, 0.3, 0.3)]
    assert flags == [False, False, False, True, False]


def test_with_only_a_lidar_the_errors_of_the_pose_cost_nothing():
    rng, agent = (
        np.random.default_rng(0),
        BOUNDED | {"state_error": {"position": {"ball": 0.5}, "heading": 0.2}},
    )
    robot = Robot(agent, lagging(), DOOR, (-2, 0, 0))

    def sense(robot):
        then, jump = robot.time // 0.1 * 0.1 - 0.12, rng.uniform(-1, 1, 5) * [0.35, 0.35, 0.2, 0, 0]
        scan = csg.Scan(robot.ranges(then, sweep=0.1), then, time_increment=0.1 / 360)
        return {"state": robot.state() + jump, "scan": scan, "time": robot.time}

    assert always_claims(drive(shield_for(agent, dt=0.05), robot, 6, (1, 0), sense))
    assert robot.state()[0] > 1.5 and robot.least_gap() > 0


@pytest.mark.parametrize(
    ("agent", "keys", "message"),
    [
        (BOUNDED | {"delay": 0.1}, {}, "agent.delay: does not go with response"),
        (EXACT | {"response": RESPONSE}, {}, "agent.acceleration_limit: does not go with response"),
        (BOUNDED | {"integration": "euler"}, {}, "Euler"),
        (
            BOUNDED | {"response": RESPONSE | {"braking": [1, 2, 3]}},
            {},
            "agent.response.braking: has dimension 3",
        ),
        (
            BOUNDED | {"dynamics": "double_integrator"},
            {},
            "agent.response: needs an agent that takes velocity",
        ),
        (
            {"dynamics": "unicycle", "body": {"ball": 0.2}, "input_limit": 1},
            {"max_dt": 0.2},
            "max_dt: needs an agent",
        ),
        (BOUNDED, {"max_dt": 0.05}, "max_dt: must be from dt"),
    ],
)
def test_a_response_that_cannot_hold_is_refused(agent, keys, message):
    with pytest.raises(csg.ScenarioError, match=message):
        shield_for(agent, None, **keys)
