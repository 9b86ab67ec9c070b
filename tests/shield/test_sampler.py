"""What the sampler must do, whatever its weights are."""

import copy

import gymnasium as gym
import numba
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym._compiled.records import store
from ccg_safe_gym.certified.plan.weights import Weights
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from tests.support import FIRST, PLAIN, SECOND, SHIELDED, WALKER, drive, play, scenario

RUNNER = {**WALKER, "input": {"ball": 2.5}, "sensor": {"noise": {"ball": 0.05}}}
WHEELED = {
    "dynamics": "differential_drive",
    "input_limit": [1, 2],
    "acceleration_limit": [2, 6],
    "delay": 0.1,
}
ROBOTS = {
    "point": FIRST,
    "mass": SECOND,
    "round": WHEELED | {"body": {"ball": 0.3}},
    "square": WHEELED | {"body": {"box": [0.3, 0.3]}},
}


@pytest.mark.parametrize("promise", ["escape", "stop", "approach"])
@pytest.mark.parametrize("agent", [FIRST, SECOND])
def test_a_proposal_that_nobody_threatens_comes_back_unchanged(agent, promise):
    shield = csg.Shield(scenario(RUNNER, agent=agent, shield={"promise": promise}))
    rng = np.random.default_rng(0)
    steps = drive(shield, lambda _: rng.uniform(-0.3, 0.3, 2), lambda k: {0: [0.1 * k - 2, 6.0]}, 40)
    assert not any(result.intervened for _, result in steps)


def head_on(promise, **weights):
    """The least gap between a point that wants to stay, and someone who walks straight through its place."""
    shield = csg.Shield(scenario(RUNNER, shield={"promise": promise}))
    store(shield.method.planner.tuning.weights, Weights(**weights))
    places = [np.array([5 - 0.13 * k, 0.0]) for k in range(70)]
    steps = drive(shield, lambda p: np.clip(-p, -1.5, 1.5), lambda k: {0: places[k]}, 70)
    return min(np.linalg.norm(state - place) - 0.6 for (state, _), place in zip(steps, places, strict=True))


@pytest.mark.parametrize("promise", ["stop", "approach"])
def test_the_agent_steps_aside_because_its_weights_say_so(promise):
    assert head_on(promise) > 0.1 > 0 > head_on(promise, clearance=0.0)


@pytest.mark.parametrize("policy", ["path", "plan"])
@pytest.mark.parametrize("speed", [1.0, 2.5])
@pytest.mark.parametrize("name", ROBOTS)
def test_someone_who_stands_at_the_wall_of_a_corridor_is_passed(name, speed, policy):
    person = RUNNER | {
        "body": {"ball": 0.25},
        "input": {"ball": speed},
        "start": [0, 0.74],
        "route": [[0, 0.74]] * 2,
        "behaviour": "patrol",
    }
    walls = [[[-5, y], [5, y]] for y in (-1, 1)]
    keys = scenario(person, agent=ROBOTS[name], goal=(3, 0), walls=walls, shield={"promise": "approach"})
    episodes = evaluate(csg.load_scenario(keys, max_steps=500), Policy(policy), "certified", 3).episodes
    assert episodes["success"].all()


@pytest.mark.parametrize("env_id", [PLAIN, SHIELDED])
@pytest.mark.parametrize("name", ["crowd_crossing", "office"])
def test_plan_acts_in_a_batch_as_it_does_alone(name, env_id):
    envs = gym.make_vec(env_id, 3, scenario=name)
    act, (observations, _) = csg.scripted_policy("plan", envs), envs.reset(seed=5)
    batch = [(observations := envs.step(act(observations))[0])[2] for _ in range(20)]
    env = gym.make(env_id, scenario=name)
    act, (observation, _) = csg.scripted_policy("plan", env), env.reset(seed=7)
    for expected in batch:
        assert np.array_equal(act(observation), act(observation))
        observation = env.step(act(observation))[0]
        assert np.array_equal(observation, expected)


@pytest.mark.parametrize("name", ["drone_3d", "unicycle", "paper_3", "maze"])
def test_plan_reaches_the_goal_with_any_robot(name):
    assert [*play(gym.make(SHIELDED, scenario=name), "plan")][-1]["is_success"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "shield"), [("plan", "none"), ("plan", "certified"), ("goal", "certified")]
)
def test_a_crowd_is_crossed(policy, shield):
    episodes = evaluate(csg.load_scenario("crowd_crossing"), Policy(policy), shield, 60).episodes
    assert episodes["success"].mean() > 0.9 and episodes["steps"][episodes["success"]].mean() < 76
    assert shield == "none" or not episodes["at_fault_collision"].any()


def test_a_shield_of_its_own_takes_the_newcomers_of_a_circle():
    env = gym.make(PLAIN, scenario="crowd_crossing").unwrapped
    shield, ids = csg.Shield(env.scenario), set()
    verifier = csg.Verifier(shield.scenario)
    env.reset(seed=0)
    for _ in range(120):
        result = shield.filter(env.agent_state, [0, 0], env.measurements)
        assert result.limits_approach and verifier.check(result.certificate) == result.guarantee
        ids |= env.measurements.keys()
        env.step(result.action)
    assert max(ids) >= 20


@pytest.mark.parametrize(("policy", "trusted"), [("plan", True), ("goal", False)])
def test_only_a_policy_that_heeds_people_earns_the_shields_trust(policy, trusted):
    """A robot that brakes slowly passes close by people who could run, but stand."""
    people = [
        RUNNER | {"start": place, "route": [place] * 2, "behaviour": "patrol"}
        for place in ([x, y] for x in (-1, 1) for y in (-1.2, 1.2, -2.4, 2.4, -3.6, 3.6))
    ]
    keys = scenario(
        *people, agent=ROBOTS["square"], start=(-4, 0), goal=(4, 0), shield={"promise": "approach"}
    )
    env = gym.make(SHIELDED, scenario=keys)
    courses = env.get_wrapper_attr("shield").method.planner.memory.courses
    credits = [courses["credit"][0] for _ in play(env, policy)]
    assert (np.mean(np.greater(credits, 0.5)) > 0.3) == trusted and (min(credits) < 0) != trusted


def test_a_copy_of_a_shield_needs_no_other_planner():
    shield = csg.Shield(scenario(RUNNER))
    shield.filter([0, 0], [0, 0])
    copied = copy.deepcopy(shield)
    copied.filter([0, 0], [0, 0])
    assert numba.typeof(copied.method.planner.arrays) == numba.typeof(shield.method.planner.arrays)
