"""Stopping in time, judged by the tests' own robot and geometry. Run as a module, it searches further."""

import copy
import sys

import gymnasium as gym
import numpy as np
import pytest
import shapely

import ccg_safe_gym as csg
from tests.indoors.judge import FINE, ROBOTS, Robot, checked, footprint, ranges, reckless, robot, room
from tests.support import FIRST, SECOND, SHIELDED, WALKER, play, scenario

ELL = [[0, 0], [1.2, 0], [1.2, 0.4], [0.4, 0.4], [0.4, 1.2], [0, 1.2]]
DISCS = [[1.2, 1.0], [1.5, -1.2], [0.0, 1.6]]
SENSES = ("tracks", "range", "scan", "static scan", "270")


def hunt(name, real, sense, seed, steps=60):
    """A hunter that is faster than the robot in a furnished room. Returns the touches and the way gone."""
    rng, spec = np.random.default_rng(seed), robot(name, real)
    static = [shapely.LineString(room()).buffer(0.05), shapely.Polygon(np.add(ELL, -2))]
    static = shapely.union_all(static + [shapely.Point(at).buffer(0.12, 32) for at in DISCS])
    speed = 0.0 if sense in ("static scan", "270") else 0.6 if sense == "scan" else 2.0
    keys = {"agent": spec, "shield": {"promise": rng.choice(["escape", "stop"]).item()}}
    if sense in ("tracks", "range"):
        sensor = {"noise": {"ball": 0.03}} | ({"range": 2.6} if sense == "range" else {})
        keys["walls"] = [{"points": room(), "thickness": 0.1}]
        keys["obstacles"] = [
            {"body": {"ball": 0.2}, "model": "velocity", "input": {"ball": speed}, "sensor": sensor},
            {"body": {"ball": 0.12}, "at": DISCS},
            {"body": {"polygon": ELL}, "start": [-2, -2]},
        ]
    else:
        keys["lidar"] = {"beams": 120, "range": 5, "error": 0.01, "obstacle_speed": speed, "mount": [0.08, 0]}
        keys["lidar"] |= {"angle_min": -2.356, "angle_max": 2.356} if sense == "270" else {}
    shield = csg.Shield(keys)
    filtered, rest = checked(shield), shield.method.rest.speed
    agent, hunter = Robot(spec, rng, (0, 0, rng.uniform(-3, 3))), np.array([-2.1, 2.1])
    policy, touches, way, promised = reckless(rng, spec["input_limit"]), 0, 0.0, False
    for step in range(steps):
        seen, scan = {}, None
        if "lidar" in keys:
            world = shapely.union(static, shapely.Point(hunter).buffer(0.2)) if speed else static
            scan = ranges(keys["lidar"], agent.pose, world) + rng.choice([-0.00999, 0.00999], 120)
            scan[rng.random(120) < 0.05] = np.nan
        elif sense == "tracks" or np.linalg.norm(hunter - agent.pose[:2]) <= 2.6:
            seen = {0: hunter + 0.0299 * agent.signs[1]}
        result = filtered(agent.report(), next(policy), seen, scan=scan)
        assert not result.model_mismatch
        assert result.stops_in_time or not (promised or step > 5)
        promised, before = result.stops_in_time, agent.pose[:2]
        for pose, pace in agent.step(result.action):
            towards = pose[:2] - hunter
            hunter = hunter + (step > 25) * 0.999 * speed * 0.1 / FINE * towards / np.hypot(*towards)
            body = footprint(spec["body"], pose)
            assert not body.intersects(static)
            if speed and body.distance(shapely.Point(hunter)) < 0.2:
                assert pace < rest and result.guarantee == "none"
                touches += 1
        way += np.linalg.norm(agent.pose[:2] - before)
        if touches:
            break
    return touches, way


@pytest.mark.parametrize("sense", SENSES)
@pytest.mark.parametrize("name", ROBOTS)
def test_no_wall_is_touched_and_a_hunter_finds_the_robot_at_rest(name, sense):
    real = (list(ROBOTS).index(name) + SENSES.index(sense)) % 2 == 0
    touches, way = hunt(name, real, sense, seed=1)
    assert way > 0.3
    assert touches or sense not in ("tracks", "range")  # A faster hunter gets there.


def test_without_the_floor_the_hunter_would_meet_a_moving_robot():
    """The same judge has teeth: a shield that is told of a slower hunter fails it."""
    shield, state, hunter = (
        csg.Shield({"agent": SECOND, "obstacles": [WALKER]}),
        np.zeros(4),
        np.array([5.0, 0]),
    )
    for _ in range(30):
        u = shield.filter(state, [3, 0], {0: hunter}).action
        state, hunter = state + 0.1 * np.append(state[2:] + 0.05 * u, u), hunter - [0.3, 0]
        if np.linalg.norm(hunter - state[:2]) < 0.6:
            break
    assert np.linalg.norm(hunter - state[:2]) < 0.6 and np.linalg.norm(state[2:]) > 0.1


def proofs(keys, policy="path", seed=0, steps=25):
    env, found = gym.make(SHIELDED, scenario=keys), []
    for _ in zip(range(steps), play(env, policy, seed), strict=False):
        found.append(env.get_wrapper_attr("certificate").to_dict())
    return env.unwrapped.scenario, found


def verify(keys, steps):
    verifier = csg.Verifier(keys)
    return [verifier.check(step) for step in steps]


ROOM = scenario(
    {**WALKER, "start": [1, 1.2], "behaviour": "pursue"}, agent=SECOND, start=(-2, 0), goal=(2, 0)
)
ROOM["walls"] = [room()]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda step: step["escape"].update(rest_from=0.1), "not at rest"),
        (lambda step: step["escape"].update(rest_from=50.0), "not proved clear"),
        (lambda step: step["escape"].update(seconds=1.0), "neither a stop"),
        (lambda step: step.update(stops_in_time=False), "promised to stop"),
        (lambda step: step.update(guarantee="escape"), "not endless"),
        (lambda step: step.update(walls=[[0, 0, 1, 1, 0]]), "first step"),
    ],
)
def test_the_verifier_rejects_a_false_stop(edit, message):
    keys, steps = proofs(ROOM, steps=8)
    assert set(verify(keys, steps)) == {"step"} and all(step["stops_in_time"] for step in steps)
    edit(steps[-1])
    with pytest.raises(csg.CertificateError, match=message):
        verify(keys, steps)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"walls": [room(), [[-1.2, -1], [-1.2, 1]]]}, "static world"),
        ({"agent": {"rest_speed": 1e-9, "state_error": {"velocity": {"ball": 1e-4}}}}, "gains|at rest"),
        (
            {"obstacles": [{**ROOM["obstacles"][0], "sensor": {"noise": {"ball": 0.1}, "range": 1.0}}]},
            "range",
        ),
    ],
)
def test_a_proof_does_not_hold_in_another_world(keys, message):
    made, steps = proofs(ROOM, steps=8)
    with pytest.raises(csg.CertificateError, match=message):
        verify(csg.load_scenario(made, **keys), steps)


def test_the_verifier_reads_the_scans():
    keys, steps = proofs(csg.load_scenario("maze", lidar={"range": 4, "beams": 90}, shield={"uses": "scan"}))
    assert set(verify(keys, steps)) == {"escape"}
    for value in (0.3, None):
        edited = copy.deepcopy(steps)
        for step in edited:
            step["scan"] = [value] * 90
        with pytest.raises(csg.CertificateError, match="scans"):
            verify(keys, edited)


def test_a_file_has_the_walls_of_its_seeds(cli, tmp_path):
    arguments = (
        "--scenario",
        "maze",
        "--policy",
        "path",
        "--shield",
        "certified",
        "--episodes",
        1,
        "--no-report",
    )
    assert cli("evaluate", *arguments, "--certificates", "a.jsonl")[0] == 0 == cli("verify", "a.jsonl")[0]
    (tmp_path / "b.jsonl").write_text((tmp_path / "a.jsonl").read_text().replace('"seed":0', '"seed":1'))
    status, _, errors = cli("verify", "b.jsonl")
    assert status == 1 and "not those of the episode's seed" in errors


def test_what_stands_beside_a_resting_agent_does_not_hold_it_for_ever():
    person = {**WALKER, "input": {"ball": 3.0}, "sensor": {}}
    shield, state = csg.Shield({"agent": FIRST, "obstacles": [person], "shield": {"detour": 0}}), np.zeros(2)
    filtered, speeds = checked(shield), []
    place = np.array([1.2, 0.0])
    while (
        gap := np.linalg.norm(place - state) - 0.6
    ) > 0.021:  # The promise is made before they are upon it.
        state = state + 0.1 * filtered(state, [0, 0], {0: place}).action
        gap = np.linalg.norm(place - state) - 0.6
        place = place + min(gap - 0.02, 0.29) * (state - place) / (gap + 0.6)
    away = 1.5 * (state - place) / (gap + 0.6)
    for _ in range(40):
        result = filtered(state, away, {0: place})
        assert result.stops_in_time
        state, speeds = state + 0.1 * result.action, [*speeds, np.linalg.norm(result.action)]
    assert 0 < speeds[0] < 0.1 and np.linalg.norm(state - place) > 2.5


def test_within_gives_an_endless_escape_back():
    fast = {**WALKER, "input": {"ball": 3.0}, "behaviour": "pursue", "start": [0, 1.8]}
    keys = {**scenario(fast, agent=SECOND, start=(-2, -1), goal=(2, -1)), "walls": [room()]}
    assert {step["guarantee"] for step in proofs(keys)[1]} <= {"step", "none"}
    keys["obstacles"] = [{**fast, "within": {"box": [2, 0.3], "center": [0, 1.8]}}]
    for policy in ("path", "ram"):
        made, steps = proofs(keys, policy, steps=60)
        assert set(verify(made, steps)) == {"escape"}


def test_promise_stop_puts_progress_first_and_evaluate_names_it(cli, tmp_path):
    guard = {**WALKER, "within": {"box": [0.2, 2.1]}, "behaviour": "patrol", "route": [[0, -2], [0, 2]]}
    keys = {**scenario(guard, agent=SECOND, start=(-2, 0), goal=(2, 0), max_steps=120), "walls": [room()]}
    (tmp_path / "hall.json").write_text(csg.load_scenario(keys).model_dump_json(exclude_none=True))
    arguments = "evaluate", "--scenario", "hall.json", "--shield", "certified", "--episodes", 3, "--no-report"
    assert "3 reach the goal with shield.promise: stop" in cli(*arguments)[2]
    status, output, errors = cli(*arguments, "--promise", "stop", "--json")
    assert status == 0 and "Caution" not in errors
    assert '"successes": 3' in output and '"stops_in_time_share": 1.0' in output


def test_check_reports_what_the_starts_of_a_closed_room_get(cli, tmp_path):
    walls = [{"body": {"box": size}, "start": at} for size, at in (([3, 0.1], [0, 3]), ([0.1, 3], [3, 0]))]
    walls += [{**wall, "start": np.negative(wall["start"]).tolist()} for wall in walls]
    keys = scenario(*walls, {**WALKER, "start": [1, 1]}, start=(-1.5, 0), goal=(2, 2))
    (tmp_path / "room.json").write_text(csg.load_scenario(keys).model_dump_json(exclude_none=True))
    output = cli("check", "room.json")[1]
    assert "Strongest guarantee: step" in output and "20 step; 20 stop in time" in output


def test_no_stop_is_claimed_below_a_rest_speed_that_the_errors_exceed():
    keys = {
        "agent": {**robot("second", True), "disturbance": {"ball": 0.4}},
        "walls": [room()],
        "obstacles": [WALKER],
    }
    for rest_speed, claimed in ((0.05, False), (0.32, True), (None, True)):
        shield = csg.Shield(csg.load_scenario(keys, agent={"rest_speed": rest_speed}))
        result = checked(shield)([0, 0, 0, 0], [3, 0], {0: [2, 2]})
        assert result.guarantee == "step" and result.stops_in_time is claimed


def test_an_obstacle_that_comes_into_range_voids_nothing():
    kind = {**WALKER, "sensor": {"noise": {"ball": 0.1}, "range": 3.0}}
    shield = csg.Shield({"agent": robot("drive", True), "obstacles": [{**kind, "count": 0}]})
    filtered, agent, seen = checked(shield), Robot(robot("drive", True), np.random.default_rng(0)), {}
    for _ in range(60):
        if not seen and agent.pose[0] >= 2:
            seen = {shield.add_obstacle(kind): [5.0, 0.0]}
        result = filtered(agent.report(), [1.5, 0], seen)
        assert result.stops_in_time and result.guarantee == "step"
        assert min(np.hypot(pose[0] - 5, pose[1]) for pose, _ in agent.step(result.action)) > 0.5
    assert seen


def test_a_short_range_slows_the_agent():
    def top_speed(reach):
        kind = {**WALKER, "count": 0, "input": {"ball": 2.0}, "sensor": {"range": reach}}
        shield, state = csg.Shield({"agent": SECOND, "obstacles": [kind]}), np.zeros(4)
        for _ in range(30):
            u = shield.filter(state, [3, 0]).action
            state = state + 0.1 * np.append(state[2:] + 0.05 * u, u)
        return state[2]

    assert 0.2 < top_speed(1.5) < 1.0 and top_speed(5.0) > 1.49


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        pick = np.random.default_rng(seed)
        case = str(pick.choice(list(ROBOTS))), bool(pick.integers(2)), str(pick.choice(SENSES))
        try:
            hunt(*case, seed, steps=120)
        except (AssertionError, csg.CertificateError) as error:
            print(seed, case, repr(error), flush=True)
