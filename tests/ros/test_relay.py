"""The node's core, on a robot and a judge that share no code with the package."""

import cmath
import math

import numpy as np
import pytest
import shapely

import ccg_safe_gym as csg
from ccg_safe_gym.ros.kept_stop import kept_stop
from ccg_safe_gym.ros.messages import LaserScan, Odometry, People, Twist
from ccg_safe_gym.ros.relay import Relay
from tests.ros.bags import MOUNT, TRANSFORMS, TURN, message, transforms, types_of
from tests.stack.rig import ANGLES, BOUNDED, LIDAR, Robot, lagging

PERSON = {"body": {"ball": 0.25}, "model": "velocity", "input": {"ball": 0.4}}
PERSON["sensor"] = {"noise": {"ball": 0.02}, "range": 4, "max_missed": 1}
AGENT = BOUNDED | {
    "state_error": {"position": {"ball": 0.005}, "velocity": {"box": [0.02, 0.04]}, "heading": 0.005}
}


def relay_for(agent=AGENT, lidar=(), obstacles=(), **options):
    keys = {"dt": 0.05, "agent": agent, "lidar": LIDAR | dict(lidar), "obstacles": list(obstacles)}
    return Relay(csg.load_scenario(keys | {"shield": {"detour": 0}}), **options)


def feed(relay, robot, wish=(1.0, 0.0, 0.0), angles=ANGLES, mount=0j, frame=1 + 0j, stamp=0.0):
    """``frame`` turns the odometry's frame against the world's."""
    now, (x, y, heading, a, b) = 100 + robot.time, robot.true(robot.time)
    twist, yaw = Twist(a, 0.0, b) if robot.turns else Twist(a, b), heading + cmath.phase(frame)
    relay.on_odometry(Odometry(now + stamp, "odom", "base_footprint", frame * complex(x, y), yaw, twist), now)
    ranges = robot.ranges(angles=angles, mount=mount)
    relay.on_scan(LaserScan(now + stamp, "laser", ranges, ANGLES[0], math.radians(1), 0.0, 0.0, 8.0), now)
    relay.on_command(Twist(*wish), now)
    return now


def run(relay, robot, seconds, people=None, **options):
    for _ in range(round(seconds / 0.05)):
        now = feed(relay, robot, **options)
        if people is not None:
            relay.on_people(People(now, frozenset({"odom"}), people), now)
        robot.hold((decision := relay.step(now)).action, 0.05)
    return decision


@pytest.mark.parametrize("told_by", ["tf", "scenario"])
@pytest.mark.parametrize("roll", [0, math.pi])
def test_a_lidar_that_is_turned_or_hangs_upside_down_sees_the_wall_where_it_is(told_by, roll):
    angles, lidar = TURN + ANGLES * (-1 if roll else 1), {"mount": [MOUNT.real, MOUNT.imag]}
    lidar |= {"angle_min": angles[0], "angle_max": angles[-1]} if told_by == "scenario" else {}
    relay, robot = relay_for(lidar=lidar), Robot(AGENT, lagging())
    if told_by == "tf":
        relay.frames.take(message(types_of(), TRANSFORMS, transforms(roll)))
    assert run(relay, robot, 7, angles=angles, mount=MOUNT).claim == "escape"
    assert 0 < robot.least_gap() < 0.2 and robot.state()[0] > 2.5
    assert any("tf_static" in note for note in relay.notes) == (told_by == "scenario")


@pytest.mark.parametrize(
    ("roll", "cause"), [(0, "lidar.mount is [0.0, 0.0], but"), (0.5, "tilts 'laser' by 29")]
)
def test_transforms_that_contradict_the_scenario_hold_the_robot(roll, cause):
    relay = relay_for()
    relay.frames.take(message(types_of(), TRANSFORMS, transforms(roll)))
    decision = run(relay, Robot(AGENT, lagging()), 0.1)
    assert not (decision.action.any() or decision.claim) and cause in decision.reason


def test_an_omnidirectional_base_slides_along_its_own_axes_and_never_turns():
    agent = AGENT | {
        "dynamics": "omnidirectional",
        "input_limit": 1,
        "state_error": {"position": {"ball": 0.005}, "velocity": {"ball": 0.04}},
    }
    agent["response"] = {"delay": 0.25, "acceleration": 2.2, "braking": 1.6}
    relay, robot = relay_for(agent), Robot(agent, lagging(rates=(2.0, 2.0)))
    decision = run(relay, robot, 1, wish=(0.0, 0.5, 1.0), frame=cmath.rect(1, 2))
    assert relay.base.twist(decision.action) == (0, 0.5, 0) and decision.claim
    assert (
        run(relay, robot, 5, wish=(0.0, 1.0, 0.0), frame=cmath.rect(1, 2)).claim
        and 0 < robot.least_gap() < 0.2
    )


def test_an_omnidirectional_base_that_turns_has_no_claim():
    relay = relay_for(
        {"dynamics": "omnidirectional", "body": {"ball": 0.2}, "input_limit": 1, "response": {"braking": 2}}
    )
    feed(relay, Robot({"dynamics": "omnidirectional"}, lagging()))
    assert relay.step(100.0).lasts
    relay.on_odometry(Odometry(100.05, "odom", "base", 0j, 0.0, Twist(turn=1.0)), 100.05)
    assert (
        not (decision := relay.step(100.05)).claim
        and not decision.action.any()
        and "a turn" in decision.reason
    )


def test_without_transforms_only_a_whole_scan_tells_how_the_lidar_is_turned():
    relay = relay_for(lidar={"angle_min": 0, "angle_max": math.radians(359)})
    for now, count in ((100.0, 90), (100.05, 360)):
        relay.on_odometry(Odometry(now, "", "", 0j, 0.0, Twist()), now)
        relay.on_scan(
            LaserScan(now, "", np.full(count, 3.0), math.radians(180 - count), math.radians(1), 0, 0, 8), now
        )
        assert ("only /tf_static can tell" in relay.step(now).reason) == (count == 90)
    assert "turned by 3.14 rad" in relay.notes[-1].replace("-", "")


def test_the_kept_stop_holds_the_true_one():
    relay, robot = relay_for(), Robot(AGENT, lagging())
    run(relay, robot, 1.5, wish=(0.8, 0.0, 0.7))
    outline, since = kept_stop(relay.method), len(robot.states) - 10
    robot.hold((0, 0), 3)
    shown = shapely.Polygon(np.column_stack([outline.real, outline.imag]))
    covered = shapely.union_all(robot.bodies()[0][since:])
    assert shown.contains(covered) and shown.area < 5 * covered.area


def test_each_input_that_is_missing_stale_or_unusable_gives_zero_until_it_is_back():
    relay, robot = relay_for(), Robot(AGENT, lagging())
    assert relay.step(99.0).waiting == dict.fromkeys(["cmd_vel_in", "odom", "scan"], "has not come yet")
    dead = LaserScan(0.0, "laser", np.zeros(360), ANGLES[0], math.radians(1), 0.0, 0.0, 8.0)
    faults = {
        "is stamped in the future": lambda: run(relay, robot, 0.05, stamp=5),
        "is stale when it arrives": lambda: run(relay, robot, 0.05, stamp=-50),
        "cmd_vel_in holds a number that is not finite": lambda: run(
            relay, robot, 0.05, wish=(math.nan, 0, 0)
        ),
        "scan has no valid beam": lambda: (
            relay.on_scan(dead._replace(stamp=(now := feed(relay, robot))), now) or relay.step(now)
        ),
        "odom has no stamp": lambda: run(relay, robot, 0.05, stamp=-100 - robot.time),
        "odom has been silent": lambda: robot.hold((0, 0), 1) or relay.step(100 + robot.time),
    }
    for cause, fault in faults.items():
        assert run(relay, robot, 0.3, wish=(0.1, 0, 0)).action.tolist() == [0.1, 0]
        assert not (decision := fault()).action.any() and cause in decision.reason
    restarted = Robot(AGENT, lagging())
    assert "has not come yet" in relay.step(50.0).reason
    assert run(relay, restarted, 0.5, wish=(0.1, 0, 0)).action.tolist() == [0.1, 0]


def test_a_simulated_clock_may_trail_the_stamps():
    relay, robot = relay_for(is_simulated=True), Robot(AGENT, lagging())
    for k in range(30):
        lag = 0.05 * (k % 2 and k < 29)
        x, y, heading, v, omega = robot.state()
        now = feed(relay, robot) if not lag else 100 + robot.time - lag
        relay.on_odometry(
            Odometry(100 + robot.time, "odom", "", complex(x, y), heading, Twist(v, 0, omega)), now
        )
        robot.hold((decision := relay.step(now)).action, 0.05)
        assert decision.claim and relay.odometry.time == pytest.approx(100 + robot.time - 0.05)


def test_tracked_people_come_and_go():
    relay, robot = relay_for(obstacles=[PERSON | {"count": 3}], has_tracker=True), Robot(AGENT, lagging())
    assert run(relay, robot, 0.1).waiting == {"people": "has not come yet"}
    decision = run(relay, robot, 5, people={"a/7": 1.6 + 0j})
    assert "obstacle 'a/7'" in decision.reason and 0.2 < robot.state()[0] < 1.1 and decision.claim
    assert run(relay, robot, 3, people={}).claim and robot.state()[0] > 1.6
    with pytest.raises(csg.InputError, match="no obstacle has the id"):
        relay.shield.estimate("a/7")
    relay.on_people(People(now := feed(relay, robot), frozenset({"map"}), {"b": 0j}), now)
    assert "must be in the odometry's" in relay.step(now).reason


def test_without_a_tracker_the_lidar_answers_for_whatever_moves():
    relay = relay_for(obstacles=[PERSON, {"body": {"ball": 0.1}, "at": [[2, 1]]}])
    assert (
        relay.scenario.lidars[0].obstacle_speed == pytest.approx(0.4) and len(relay.scenario.obstacles) == 1
    )


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        (
            {"agent": {"dynamics": "unicycle", "body": {"ball": 0.2}, "input_limit": 1}},
            {},
            "differential_drive or",
        ),
        ({"lidar": None}, {}, "the robot is blind"),
        ({"shield": {"method": "paper"}}, {}, "only the certified method"),
        ({}, {"has_tracker": True}, "exactly one entry"),
    ],
)
def test_a_scenario_that_cannot_run_on_a_robot_is_refused(keys, options, cause):
    with pytest.raises(csg.ScenarioError, match=cause):
        Relay(csg.load_scenario({"agent": AGENT, "lidar": LIDAR} | keys), **options)
