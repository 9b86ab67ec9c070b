import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from tests.support import FIRST, SECOND, SHIELDED, WALKER, play, scenario

WALLS = [
    {"box": [0.01, 40]},
    {"ball": 1.5},
    {"ellipsoid": [[0.3, 0.5], [0, 6]]},
    {"polytope": [[-1, 0], [1, 3], [1, -3]]},
    {"lp_ball": {"p": 4, "radius": 1}},
    {"intersection": [{"ball": 3, "center": [2.5, 0]}, {"box": [0.4, 4]}]},
]


@pytest.mark.parametrize("agent", [FIRST, SECOND])
@pytest.mark.parametrize("wall", WALLS)
def test_ram_comes_within_three_centimetres_of_a_known_wall(wall, agent):
    env = gym.make(SHIELDED, scenario=scenario({"body": wall, "start": [0, 0]}, agent=agent, max_steps=80))
    infos = list(play(env, "ram"))
    assert 0 < infos[-1]["episode_clearance"] < 0.03 and {info["guarantee"] for info in infos} == {"escape"}


@pytest.mark.parametrize("offset", [0, 0.2])
@pytest.mark.parametrize("post", [{"box": [1, 2]}, {"ball": 2}])
def test_a_gap_ten_centimetres_wider_than_the_agent_is_passed(post, offset):
    posts = [{"body": post, "start": [0, side * 2.35]} for side in (-1, 1)]
    *_, last = play(gym.make(SHIELDED, scenario=scenario(*posts, start=(-4, offset), goal=(4, 0))), "goal")
    assert last["is_success"] and last["episode_steps"] < 80


@pytest.mark.parametrize(
    "name",
    [
        "first_order",
        "second_order",
        "clutter",
        "clutter_second_order",
        "pursuit",
        "pursuit_second_order",
        "drone_3d",
        "unicycle",
    ],
)
def test_built_in_scenarios_are_safe_and_live(name):
    for policy, count in zip(("goal", "ram"), (100, 4) if name == "unicycle" else (20, 20), strict=True):
        episodes = evaluate(csg.load_scenario(name), Policy(policy), "certified", count).episodes
        assert not episodes["certified_collision"].any()
        assert name == "unicycle" or (episodes["escape"] == episodes["steps"]).all()
        assert policy == "ram" or episodes["success"].mean() >= 0.9


def test_history_lets_the_agent_nearer_than_one_measurement_would():
    post = {"body": {"ball": 0.5}, "start": {"box": [0.5, 0.5]}, "sensor": {"noise": {"ball": 0.3}}}
    infos = list(play(gym.make(SHIELDED, scenario=scenario(post, max_steps=150)), "ram"))
    assert 0 < max(info["clearance"] for info in infos[-30:]) < 0.15


@pytest.mark.parametrize("agent", [FIRST, SECOND])
def test_a_safe_action_comes_back_unchanged(agent):
    shield, action = csg.Shield(scenario(WALKER, agent=agent)), np.array([-0.123456789012, 0.7])
    result = shield.filter(np.zeros(2 if agent is FIRST else 4), action, {0: [2.0, 0]})
    assert result.action.tolist() == action.tolist() and result.action is not action
    assert not result.intervened and result.certified and result.guarantee == "escape"


def test_the_limits_are_kept():
    result = csg.Shield(scenario(agent=SECOND)).filter([0, 0, 1.4, 0], [3, -1e6], {})
    assert result.action == pytest.approx([1, -3]) and result.intervened and result.guarantee == "escape"


@pytest.mark.parametrize("agent", [FIRST, SECOND])
def test_the_escape_outlasts_a_total_loss_of_measurements(agent):
    pursuers = {**WALKER, "count": 5, "start": {"box": [4, 4]}, "behaviour": "pursue"}
    blind = {**pursuers, "sensor": {"noise": {"ball": 0.1}, "dropout": 0.9999}}
    env = gym.make(SHIELDED, scenario=scenario(blind, agent=agent, max_steps=400))
    verifier = csg.Verifier(env.unwrapped.scenario)
    for info in play(env, "ram"):
        proof = env.get_wrapper_attr("certificate").to_dict()
        assert verifier.check(proof) == "escape" and not info["collision"]
    assert info["episode_steps"] == 400


def test_a_closed_room_gives_step_and_the_agent_keeps_moving():
    walls = [
        {"body": {"box": size}, "start": [x, y]}
        for size, x, y in (([6, 0.1], 0, 4), ([6, 0.1], 0, -4), ([0.1, 4], 6, 0), ([0.1, 4], -6, 0))
    ]
    pursuer = {**WALKER, "start": [0, 0], "behaviour": "pursue"}
    for agent in (FIRST, SECOND):
        infos = list(
            play(gym.make(SHIELDED, scenario=scenario(*walls, pursuer, agent=agent, goal=(4, 0))), "goal")
        )
        assert infos[-1]["is_success"] and {info["guarantee"] for info in infos} == {"step"}


def test_faster_obstacles_give_step_and_the_agent_keeps_moving():
    runners = {**WALKER, "count": 4, "input": {"ball": 2.5}, "start": {"box": [3, 3]}}
    episodes = evaluate(
        csg.load_scenario(scenario(runners, start=(-5, 0), goal=(5, 0))), Policy("goal"), "certified", 20
    ).episodes
    assert episodes["success"].mean() >= 0.9 and not episodes["escape"].any()


def test_a_lookahead_lowers_the_guarantee():
    assert {
        info["guarantee"] for info in play(gym.make(SHIELDED, scenario="clutter", lookahead=2), "goal")
    } == {"step"}


def test_a_hopeless_step_is_flagged_and_creeps_away():
    shield = csg.Shield(scenario({**WALKER, "input": {"ball": 10}}))
    result = shield.filter([0, 0], [1.5, 0], {0: [0.8, 0]})
    assert result.guarantee == "none" and result.infeasible and result.intervened
    assert result.stops_in_time and -0.1 < result.action[0] < -0.05


def test_a_failed_solver_is_flagged_and_still_sound():
    env = gym.make(SHIELDED, scenario="pursuit_second_order")
    env.get_wrapper_attr("shield")._method.planner.memory.works["qp"]["iterations"] = 1
    infos = list(play(env, "ram"))
    assert any(info["solver_failed"] for info in infos) and not infos[-1]["collision"]
    assert {info["guarantee"] for info in infos} == {"escape"}


@pytest.mark.parametrize("method", ["certified", "paper"])
@pytest.mark.parametrize("jump", [[1.0, 0], [0.2, 0.2]])
def test_an_empty_estimate_restarts_from_the_measurement(method, jump):
    shield, there = csg.Shield(scenario(WALKER), method), np.add([5, 0], jump)
    results = [shield.filter([0, 0], [0, 0], {0: y}) for y in ([5, 0], there, there)]
    assert [result.empty_estimate for result in results] == [False, True, False]
    assert method == "paper" or [result.guarantee for result in results] == ["escape", "none", "escape"]
    assert shield.estimate(0).contains(there) and not shield.estimate(0).contains([5, 0])


def test_obstacles_come_and_go():
    shield = csg.Shield(scenario(WALKER))
    verifier = csg.Verifier(shield.scenario)

    state, ahead = np.zeros(2), np.array([0.9, 0])

    def step(measurements):
        result = shield.filter(state, [1.5, 0], measurements)
        state[:] += 0.1 * result.action
        assert verifier.check(result.certificate) == result.guarantee
        return result.guarantee, result.intervened

    assert step({})[0] == "none"
    assert step({0: [-5, 0]}) == ("escape", False)
    new = shield.add_obstacle({**WALKER, "model": "acceleration", "velocity": {"ball": 0.2}})
    assert new == 1 and step({})[0] == "none"
    assert step({new: state + ahead}) == ("escape", True)
    shield.remove_obstacle(new)
    assert step({}) == ("escape", False)
    assert shield.add_obstacle({"body": {"ball": 0.5}, "start": (state + ahead).tolist()}) == 2
    assert step({}) == ("escape", True)
    shield.reset()
    verifier.reset()
    assert step({0: [-5, 0]}) == ("escape", False)
    with pytest.raises(csg.InputError, match="no obstacle has the id 2"):
        shield.estimate(2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, np.nan], [0, 0], {}), "state must be finite"),
        (([0, 0], [0, 0, 0], {}), "action must have shape"),
        (([0, 0], [0, 0], {7: [1, 1]}), "id 7"),
        (([0, 0], [0, 0], {0: np.array([np.nan, 1])}), "obstacle 0 must be finite"),
        (([0, 0], [0, 0], {0: [1.0]}), "shape"),
        (([0, 0], [0, 0], [[1, 1]]), "must map"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(arguments, cause):
    shield, twin = csg.Shield(scenario(WALKER)), csg.Shield(scenario(WALKER))
    for one in (shield, twin):
        one.filter([0, 0], [1, 0], {0: [1, 0]})
    with pytest.raises(csg.InputError, match=cause):
        shield.filter(*arguments)
    assert (
        shield.filter([0, 0], [1, 0], {}).certificate.to_dict()
        == twin.filter([0, 0], [1, 0], {}).certificate.to_dict()
    )


class Current(csg.FirstOrderDynamics):
    """Three thrusters in a swirling current."""

    def drift(self, position):
        return 0.2 * np.sin(position[::-1])

    def gain(self, position):
        return np.array([[1.0, 0.0, 0.5], [0.0, 1.0, -0.5]])


class BoundedCurrent(Current):
    def deviation_bound(self, state, input_limit, dt):
        return 0.2 * (0.3 + np.linalg.norm(np.abs(self.gain(state)) @ input_limit))


class Sled(csg.SecondOrderDynamics):
    def gain(self, position):
        return np.array([[1.0, 0.3], [0.0, 1.0]])

    def velocity_drift(self, position, velocity):
        return -0.3 * velocity

    def deviation_bound(self, state, input_limit, dt):
        return 1.2 * 0.3 * dt * np.linalg.norm(input_limit + 0.3 * np.abs(state[2:]))


@pytest.mark.parametrize(
    ("dynamics", "guarantee"), [(Current(), "none"), (BoundedCurrent(), "step"), (Sled(), "step")]
)
def test_own_dynamics_get_the_guarantee_that_their_bounds_allow(dynamics, guarantee):
    world = scenario(
        {"body": {"box": [0.5, 3]}, "start": [0, 0]}, agent={**FIRST, "dynamics": dynamics}, max_steps=60
    )
    infos = list(play(gym.make(SHIELDED, scenario=world), "ram"))
    assert {info["guarantee"] for info in infos} == {guarantee} and 0 < infos[-1]["episode_clearance"] < 0.1
    world = scenario(
        {"body": {"ball": 0.5}, "start": [0, 0.3]}, agent={**world["agent"], "input_limit": 20}, goal=(3, 0)
    )
    assert list(play(gym.make(SHIELDED, scenario=world, method="paper"), "goal"))[-1]["is_success"]


def test_a_removed_obstacle_leaves_no_trace():
    shield = csg.Shield(scenario(WALKER))
    fast = shield.add_obstacle({**WALKER, "input": {"ball": 9}})
    assert shield.filter([0, 0], [0, 0], {0: [5, 0], fast: [0, 9]}).guarantee == "step"
    shield.remove_obstacle(fast)
    assert shield.filter([0, 0], [0, 0], {0: [5, 0]}).guarantee == "escape"


def test_no_escape_is_promised_above_the_velocity_limit():
    shield, state, levels = csg.Shield(scenario(WALKER, agent=SECOND)), np.array([0, 0, 2.59, 1.84]), []
    for _ in range(8):
        result = shield.filter(state, [3, 3], {0: [9, 6]})
        state += 0.1 * np.append(state[2:] + 0.05 * result.action, result.action)
        levels.append(result.guarantee)
    assert levels == ["step"] * 4 + ["escape"] * 4


def test_the_kept_escape_survives_an_estimate_that_blows_up():
    model = {"F": [[0, -5, 5], [0, 0, 5], [0, -5, 0]], "E": [[1, -1, -1]]}
    lost = {"body": {"ball": 0.3}, "model": model, "input": {"ball": 0.1}, "sensor": {"measures": "state"}}
    shield, position = csg.Shield(scenario(lost, start=[0], goal=[9])), np.zeros(1)
    for step in range(80):
        result = shield.filter(position, [1.0], {} if step else {0: [5, 0, 0]})
        position += 0.1 * result.action
        assert result.guarantee == "escape"


def test_the_shield_inside_the_simulator_cannot_be_rearranged():
    shield = gym.make(SHIELDED).get_wrapper_attr("shield")
    for call in (shield.reset, lambda: shield.add_obstacle(WALKER), lambda: shield.remove_obstacle(0)):
        with pytest.raises(csg.CCGSafeError, match="of your own"):
            call()
