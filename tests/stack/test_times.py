"""Stamped states, tracks and scans, and the reasons that the shield gives."""

import copy

import numpy as np
import pytest
import shapely

import ccg_safe_gym as csg
from ccg_safe_gym.sets.pieces import HEADER, PAD, PIECE, ROUNDING_RADIUS
from tests.stack.rig import (
    ANGLES,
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

PERSON = {
    "body": {"ball": 0.25},
    "model": "velocity",
    "input": {"ball": 1.2},
    "sensor": {"noise": {"ball": 0.02}},
}
RANGED = PERSON | {"count": 0, "sensor": {"range": 4}}
AT_REST = np.zeros(5)


def swept(robot, period=0.1, late=0.03, **keys):
    then = (robot.time - late) // period * period - period
    return csg.Scan(robot.ranges(then, sweep=period, **keys), then, time_increment=period / 360)


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_free_space_of_a_late_swept_scan_holds_no_wall(bounded, seed):
    rng, walls = np.random.default_rng(seed), box(-1.5, 1.5, -1.5, 1.5) + box(0.6, 0.8, 0.5, 0.7)
    agent = (BOUNDED if bounded else EXACT) | {"state_error": {"position": {"ball": 0.02}, "heading": 0.02}}
    robot = Robot(agent, hostile(RESPONSE, rng) if bounded else ramps((1, 3)), walls)
    shield = shield_for(agent, LIDAR | {"mount": [0.1, 0.05]}, 0.05, shield={"detour": 0})
    lines = shapely.MultiLineString([[(end.real, end.imag) for end in wall] for wall in walls])
    error = np.zeros(5)

    def sense(robot):
        error[:3] = rng.choice([-1, 1], 3) * [0.014, 0.014, 0.02]
        return {
            "state": robot.state() + error,
            "scan": swept(robot, 0.2, mount=0.1 + 0.05j),
            "time": robot.time,
        }

    for k in range(160):
        true = robot.state()
        assert always_claims(drive(shield, robot, 0.05, (0.8, 1.5 * np.sin(k / 9 + seed)), sense))
        index = shield.method._arrays.checker.free_spaces[0, 0]
        place = complex(*true[:2])
        corners = (shield.method.free_space(0) @ [1, 1j] - place - complex(*error[:2])) * np.exp(
            -1j * error[2]
        )
        space = shapely.Polygon(np.column_stack([(corners + place).real, (corners + place).imag]))
        pad = (
            index[PAD]
            + (0.0 if bounded else 0.02)
            + index[HEADER + 8 * 512 + ROUNDING_RADIUS :: PIECE][:360].max()
        )
        assert not space.buffer(-pad).intersects(lines)
    assert robot.least_gap() > 0 and np.abs(np.array(robot.states)[:, 3]).max() > 0.4


@pytest.mark.parametrize("age", [0.2, 0.25, np.inf])
def test_an_exact_robot_takes_a_late_or_a_frozen_scan_for_what_it_was(age):
    def sense(robot):
        then = min(robot.time, 1.0) if age == np.inf else robot.time - age
        return {"scan": csg.Scan(robot.ranges(then), then + 1.7e9), "time": robot.time + 1.7e9}

    robot = Robot(EXACT, ramps((1, 3)))
    assert always_claims(drive(shield_for(EXACT, shield={"detour": 0}), robot, 7, sense=sense))
    assert 0 < robot.least_gap() < 0.4


@pytest.mark.parametrize("silent", ["scan", "tracker"])
def test_when_a_sensor_falls_silent_the_robot_stops_with_its_claim_and_then_goes_on(silent):
    robot, last = Robot(BOUNDED, lagging(), box(-3, 20, -3, 3)), {}
    lidar = LIDAR | {"obstacle_speed": 1.0 * (silent == "scan")}
    shield = shield_for(BOUNDED, lidar, 0.05, obstacles=[RANGED], shield={"promise": "approach", "detour": 0})

    def sense(robot):
        fresh = {"scan": swept(robot), "tracker": csg.Stamped({}, robot.time // 0.1 * 0.1)}
        last.update({name: data for name, data in fresh.items() if name != silent or not 2 < robot.time < 8})
        return {"scan": last["scan"], "measurements": last["tracker"], "time": robot.time}

    results = drive(shield, robot, 10, sense=sense)
    assert (
        always_claims(results) and f"the {silent}" in results[150].reason and "stale" in results[150].reason
    )
    assert robot.true(1.9)[3] > 0.9 and abs(robot.true(7.9)[3]) < 1e-3 and robot.true(10)[3] > 0.9


@pytest.mark.parametrize(
    ("state_time", "time", "others", "reason"),
    [
        (10.35, 10.35, {}, "late: 0.25 s"),
        (9.0, 9.0, {}, "backwards"),
        (10.0, 10.2, {}, "backwards"),
        (10.3, 10.2, {}, "later than the time of the call"),
        (10.2, 10.2, {"measurements": csg.Stamped({}, 10.3)}, "later than the time of the call"),
        (10.2, 10.2, {"scan": csg.Scan(np.full(360, 3.0), 10.15, time_increment=1e-3)}, "sweep"),
    ],
)
def test_a_time_that_cannot_be_ends_the_claim_for_that_step_and_stops_the_robot(
    state_time, time, others, reason
):
    shield, scan = shield_for(BOUNDED, dt=0.05, max_dt=0.12), {"scan": np.full(360, 3.0)}
    assert always_claims([shield.filter(AT_REST, [1, 0], time=t, **scan) for t in (10.0, 10.1)])
    result = shield.filter(csg.Stamped(AT_REST, state_time), [1, 0], time=time, **scan | others)
    assert result.model_mismatch and not (result.stops_in_time or result.certified or result.action.any())
    assert reason in result.reason
    assert always_claims([shield.filter(AT_REST, [1, 0], time=time + 0.05, **scan)])


def test_an_old_state_is_used_until_it_is_too_old():
    robot = Robot(BOUNDED, lagging())
    results = drive(
        shield_for(BOUNDED, dt=0.05),
        robot,
        4,
        sense=lambda r: {
            "state": csg.Stamped(r.state(min(r.time, 2.0)), min(r.time, 2.0)),
            "time": r.time,
            "scan": swept(r),
        },
    )
    assert always_claims(results[:47]) and robot.least_gap() > 0
    assert all("too old" in r.reason and not (r.action.any() or r.stops_in_time) for r in results[47:])


@pytest.mark.parametrize(("state_time", "time"), [(0.13, 0.13), (0.07, 0.07), (0.08, 0.1)])
def test_an_exact_robot_needs_max_dt_for_uneven_times(state_time, time):
    for keys in ({}, {"max_dt": 0.15}):
        shield = shield_for(EXACT, None, **keys)
        shield.filter(AT_REST, [0, 0], time=0.0)
        result = shield.filter(csg.Stamped(AT_REST, state_time), [1, 0], time=time)
        assert result.stops_in_time == bool(keys) != ("need max_dt" in result.reason)


def test_even_times_change_nothing():
    """Both see one drive. Rounding may change which of two edges is nearest, and so an action a little."""
    robot, actions = Robot(EXACT, ramps((1, 3))), []
    plain, timed = (shield_for(EXACT, obstacles=[PERSON]) for _ in range(2))
    for _ in range(40):
        sample = robot.state(), (1, 0), {0: [2, 1.5 - 0.5 * robot.time]}, robot.ranges()
        first, second = plain.filter(*sample), timed.filter(*sample, time=5 + robot.time)
        assert (first.guarantee, first.stops_in_time) == (second.guarantee, second.stops_in_time)
        assert np.allclose(plain.method.free_space(0), timed.method.free_space(0), atol=1e-9)
        actions.append([first.action, second.action])
        robot.hold(first.action, 0.1)
    apart = np.ptp(actions, axis=1).max(axis=1)
    assert apart.max() < 0.01 and np.mean(apart < 1e-6) > 0.8 and np.ptp(actions, axis=0).min() > 0.1


@pytest.mark.parametrize("model", ["velocity", "acceleration", "unbounded"])
def test_stamped_tracks_hold_the_true_state_at_the_time_of_the_call(model):
    rng, spec = np.random.default_rng(0), PERSON | {"sensor": {"noise": {"ball": 0.02}, "latency": 3.0}}
    if model != "velocity":
        spec |= {"model": "acceleration", "input": {"ball": 1.0}}
        spec |= {"velocity": {"ball": 1.2}} if model == "acceleration" else {}
    shield, time, heard = shield_for(BOUNDED, None, 0.05, max_dt=0.12, obstacles=[spec]), 1.0, 0.0

    def true(t):  # On a circle, at the bound of its acceleration or of its speed.
        z = 5 + 1.44 * np.exp(1j * t / 1.2)
        return np.array([z.real, z.imag, -z.imag / 1.2, (z.real - 5) / 1.2])

    for _ in range(60):
        time += rng.uniform(0.01, 0.12)
        if time - heard > 0.15:
            heard, noise = time - rng.uniform(0, 0.1), 0.02 * np.exp(2j * np.pi * rng.random())
            tracks = csg.Stamped({0: true(heard)[:2] + np.array([noise.real, noise.imag])}, heard)
        assert not shield.filter(AT_REST, [0, 0], tracks, time=time).empty_estimate
        estimate = shield.estimate(0)
        ways = np.vstack([np.eye(estimate.dimension), -np.eye(estimate.dimension)])
        room = shield.method.supports(0, 0, ways) - ways @ true(time)[: estimate.dimension]
        assert room.min() >= 0
    assert room.max() < 1.0 and estimate.contains(true(time)[: estimate.dimension])


def test_a_stamped_track_that_jumps_is_a_broken_assumption():
    shield = shield_for(BOUNDED, None, obstacles=[PERSON])
    results = [
        shield.filter(AT_REST, [0, 0], csg.Stamped({0: [x, 0]}, t), time=t) for t, x in ((0, 3), (0.05, 3.2))
    ]
    assert (
        results[1].empty_estimate
        and results[1].reason == "no claim: obstacle 0 has broken its declared bounds"
    )


def test_max_missed_counts_the_reports_of_the_tracker_and_not_the_calls():
    shield = shield_for(BOUNDED, None, 0.05, obstacles=[PERSON | {"sensor": {"range": 5, "max_missed": 1}}])
    reports = [csg.Stamped({0: [0.6, 0]}, 0.0)] * 3 + [csg.Stamped({}, 0.1)] * 3 + [csg.Stamped({}, 0.3)]
    results = [shield.filter(AT_REST, [1, 0], tracks, time=0.05 * k) for k, tracks in enumerate(reports)]
    assert [r.intervened for r in results] == [True] * 6 + [False]


@pytest.mark.parametrize("promise", ["stop", "approach"])
@pytest.mark.parametrize("seed", range(3))
def test_someone_who_cuts_in_behind_a_late_tracker_is_not_driven_into(promise, seed):
    rng = np.random.default_rng(seed)
    robot, walk = Robot(BOUNDED, hostile(RESPONSE, rng)), [3 + 1j]
    shield = shield_for(
        BOUNDED, None, 0.05, max_dt=0.12, obstacles=[PERSON], shield={"promise": promise, "detour": 0}
    )

    def sense(robot):
        for x, y, heading, *_ in robot.states[len(walk) :]:  # At the nose, or away for a new run-up.
            way = complex(x, y) + (0.45 if len(walk) * H % 5 < 3 else 4) * np.exp(1j * heading) - walk[-1]
            walk.append(walk[-1] + 1.2 * H * way / max(abs(way), 0.01))
        tick = max(len(walk) // 20 * 20 - 30, 0)
        return {
            "measurements": csg.Stamped({0: [walk[tick].real, walk[tick].imag]}, H * tick),
            "time": robot.time,
        }

    assert always_claims(drive(shield, robot, 30, sense=sense, gap=lambda: H * rng.integers(2, 25)))
    people, states = shapely.points(np.real(walk), np.imag(walk)), np.array(robot.states)
    touching = shapely.distance(robot.bodies()[0][: len(walk)], people) <= 0.25
    firsts = np.flatnonzero(touching[1:] & ~touching[:-1]) + 1
    assert (
        len(firsts)
        and states[firsts, 3].max() <= (0.3 if promise == "approach" else 0.1) < states[:, 3].max()
    )


def test_preview_with_stamps_foretells_filter_and_changes_nothing():
    robot, shield = (
        Robot(BOUNDED, lagging(), box(right=1.5)),
        shield_for(BOUNDED, dt=0.05, obstacles=[PERSON]),
    )

    def sense(robot):
        given = {
            "measurements": csg.Stamped({0: [1, 1.5]}, robot.time - 0.1),
            "scan": swept(robot),
            "time": robot.time,
        }
        foretold.append(shield.preview(robot.state(), [[0, 1], [1, 0]], **given).actions[1])
        untouched.append(twin.filter(robot.state(), [1, 0], **given).action)
        return given

    twin, foretold, untouched = copy.deepcopy(shield), [], []
    applied = [r.action for r in drive(shield, robot, 2, sense=sense)]
    assert np.array_equal(applied, foretold) and np.array_equal(applied, untouched)
    assert len(np.unique(applied, axis=0)) > 3


def test_the_reason_names_what_is_in_the_way():
    plain, wall = {"shield": {"detour": 0}}, 0.25 / np.maximum(np.cos(ANGLES), 0.05)
    assert shield_for(EXACT, None).filter(AT_REST, [0.5, 0]).reason == ""
    assert shield_for(EXACT, None).filter(AT_REST, [5, 0]).reason == "limited by the input limits"
    walled = shield_for(EXACT, None, walls=[[[0.25, -1], [0.25, 1]]], **plain)
    assert walled.filter(AT_REST, [1, 0]).reason == "limited by the wall at (0.25, 0.00)"
    assert shield_for(EXACT, **plain).filter(AT_REST, [1, 0], scan=wall).reason.endswith(" at 0.25 m")
    tracked = shield_for(EXACT, None, **plain)
    tracked.add_obstacle(PERSON, id="forklift")
    assert "obstacle 'forklift' may be anywhere" in tracked.filter(AT_REST, [0, 0]).reason
    result = tracked.filter(AT_REST, [1, 0], {"forklift": [0.7, 0]})
    tracked.reset()
    assert result.reason == "limited by obstacle 'forklift'"
    assert shield_for(BOUNDED).filter(AT_REST, [1, 0], time=0.0).reason == "no claim: no scan has come yet"


def test_a_preview_with_a_time_leaves_none_behind():
    shield = shield_for(BOUNDED, None)
    shield.preview(AT_REST, [[1, 0]], time=5.0)
    calls = [shield.filter(AT_REST, [0, 0]).certificate.to_dict()["times"]["call"] for _ in range(3)]
    assert calls == pytest.approx([0, 0.1, 0.2])


def test_a_scan_from_long_before_the_first_state_is_not_used():
    result = shield_for(EXACT).filter(AT_REST, [1, 0], scan=csg.Scan(np.full(360, 3.0), 9.0), time=10.0)
    assert result.reason == "no claim: no scan has come yet"


def test_a_command_on_its_way_still_counts_after_the_clock_runs_back():
    shield = shield_for(BOUNDED, None)
    assert shield.filter(AT_REST, [1, 0], time=100.0).action[0] == 1
    shield.filter(AT_REST, [0, 0], time=100.05)
    assert shield.filter(AT_REST, [0, 0], time=99.1).model_mismatch
    assert not shield.filter([0.002, 0, 0, 0.1, 0], [0, 0], time=99.15).model_mismatch


def test_steps_of_more_than_a_minute_are_no_clock_that_runs_back():
    scenario = {"dt": 90.0, "agent": {"dynamics": "single_integrator", "body": {"ball": 1}, "input_limit": 1}}
    shield, verifier = csg.Shield(scenario), csg.Verifier(csg.load_scenario(scenario))
    assert [verifier.check(shield.filter([0, 0], [0, 0]).certificate) for _ in range(2)] == ["escape"] * 2
