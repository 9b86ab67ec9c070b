import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from matplotlib.colors import to_rgb

import ccg_safe_gym as csg
from ccg_safe_gym.envs.log.episode import load_episode
from ccg_safe_gym.envs.log.reader import read_log
from ccg_safe_gym.envs.pictures import drawing
from ccg_safe_gym.learning.evaluation import Files, evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.report.replay import run_again
from ccg_safe_gym.verification.certificate_file import verify_file
from tests.shield.hostile import Plant
from tests.sim.real import DRIVE, OMNI, ROBOTS, flawed, limited
from tests.support import FIRST, PLAIN, SECOND, SHIELDED, WALKER, play, scenario

REAL = ["real_second_order", "real_differential_drive"]
POST = {"body": {"ball": 0.4}, "start": [-1, 0.2]}
LATE = {"noise": {"ball": 0.05}, "latency": 0.17, "distribution": "boundary"}
PURSUER = {**WALKER, "input": {"ball": 0.2}, "sensor": LATE, "start": [-3, 3], "behaviour": "pursue"}


def beset(name, steps=40, **keys):
    agent = flawed(ROBOTS[name], distribution="boundary", **keys)
    agent |= {"velocity_limit": 1.5} if "velocity_limit" in agent else {}
    return csg.load_scenario(scenario(POST, PURSUER, agent=agent, max_steps=steps))


@pytest.mark.parametrize("name", ROBOTS)
def test_gymnasium_accepts_every_robot(name):
    env = gym.make(PLAIN, scenario=beset(name)).unwrapped
    check_env(env, skip_render_check=True)
    assert env.action_space == gym.spaces.Box(-1, 1, (2,), np.float32)


def test_the_observation_shows_the_reported_state_and_the_reward_the_true_one():
    env = gym.make(PLAIN, scenario=scenario(agent=flawed(ROBOTS["drive"]), goal=(2, 1))).unwrapped
    env.reset(seed=0)
    for action in ([0.9, 0.2], [1, 1], [-0.5, 0.3], [0.25, -1]):
        before = np.linalg.norm(env.goal - env.true_agent_state[:2])
        observation, reward, *_ = env.step(np.array(action))
    x = env.agent_state
    assert (x != env.true_agent_state).all()
    assert observation[:2] == pytest.approx((env.goal - x[:2]) / 10)
    assert observation[4:8] == pytest.approx([np.cos(x[2]), np.sin(x[2]), x[3] / 2.5, x[4] / 2])
    assert observation[8:12] == pytest.approx([0, 0.3, 0.25, -1]) and len(observation) == 12 + 6 * 8
    assert reward == pytest.approx(before - np.linalg.norm(env.goal - env.true_agent_state[:2]) - 0.05)
    assert not env.reset(seed=0)[0][8:12].any()


def test_a_long_queue_is_shown_as_eight_means():
    env = gym.make(PLAIN, scenario=scenario(agent={**FIRST, "delay": 2.4}))
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    observation = [env.step(action)[0] for action in actions][-1]
    assert len(observation) == 20 + 6 * 8
    assert observation[4:20] == pytest.approx(actions[-24:].reshape(8, 3, 2).mean(axis=1).ravel(), abs=1e-6)


@pytest.mark.parametrize("name", REAL)
def test_the_shield_acts_as_one_that_is_told_only_the_reported_state(name):
    env, outsider = gym.make(SHIELDED, scenario=name), csg.Shield(name)
    base, limit = env.unwrapped, env.unwrapped.episodes.input_limit
    outsider.method.connect(limit, plant_cuts=True)
    env.reset(seed=1)
    act = csg.scripted_policy("ram", env)
    for _ in range(40):
        result = outsider.filter(base.agent_state, act(None) * limit, base.measurements)
        info = env.step(act(None))[4]
        assert info["barrier"] == result.barrier
        assert info["applied_action"] * limit == pytest.approx(result.action, abs=1e-6)


@pytest.mark.parametrize("distribution", ["uniform", "boundary"])
def test_a_seed_gives_the_same_errors_with_and_without_a_shield(distribution):
    world, drawn, ends = csg.load_scenario(beset("drive"), agent={"distribution": distribution}), [], []
    for env in (gym.make(PLAIN, scenario=world), gym.make(SHIELDED, scenario=world)):
        env.reset(seed=4)
        records, act = env.unwrapped.episodes.worlds.records, csg.scripted_policy("ram", env)
        drawn.append([env.step(act(None)) and records["errors"].copy() for _ in range(30)])
        ends.append(env.unwrapped.true_agent_state)
    assert np.array_equal(*drawn) and not np.allclose(*ends)


@pytest.mark.parametrize("method", [None, "certified", "paper"])
@pytest.mark.parametrize("name", ["drag", "drive", "omni"])
def test_a_vector_env_gives_the_episodes_of_single_ones(name, method):
    env_id, options = (SHIELDED, {"method": method}) if method else (PLAIN, {})
    options["scenario"] = beset(name, steps=9)
    envs, singles = gym.make_vec(env_id, 2, **options), gym.make_vec(env_id, 2, "sync", **options)
    assert np.array_equal(envs.reset(seed=5)[0], singles.reset(seed=5)[0])
    for actions in np.random.default_rng(0).uniform(-1, 1, (16, 2, 2)).astype(np.float32):
        (*ours, infos), (*theirs, expected) = envs.step(actions), singles.step(actions)
        assert all(map(np.array_equal, ours, theirs)) and infos.keys() == expected.keys()
    assert ("model_mismatch" in infos) == bool(method)


@pytest.mark.parametrize("name", REAL)
def test_a_copy_and_a_pickle_go_on_alike(name):
    env, actions = gym.make(SHIELDED, scenario=name), np.random.default_rng(0).uniform(-1, 1, (20, 2))
    env.reset(seed=2)
    for action in actions[:7]:
        env.step(action)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    for action in actions[7:]:
        observation, reward, *_ = env.step(action)
        for twin in twins:
            outcome = twin.step(action)
            assert np.array_equal(outcome[0], observation) and outcome[1] == reward


@pytest.mark.parametrize("integration", ["exact", "euler", "semi_implicit_euler"])
@pytest.mark.parametrize("name", ROBOTS)
def test_errors_at_their_bounds_raise_no_false_alarm(name, integration):
    envs = gym.make_vec(SHIELDED, 4, scenario=beset(name, integration=integration))
    envs.reset(seed=0)
    act = csg.scripted_policy("ram", envs)
    for _ in range(40):
        infos = envs.step(act(None))[4]
        assert not (infos["model_mismatch"] | infos["empty_estimate"]).any()
        assert not (infos["collision"] & infos["certified"]).any()


@pytest.mark.parametrize("integration", ["exact", "semi_implicit_euler"])
@pytest.mark.parametrize("errors", [False, True])
@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.slow) for name in ROBOTS] + [None])
def test_stored_certificates_verify(name, errors, integration, tmp_path):
    exact = {} if errors else {"disturbance": None, "state_error": None}
    world = beset(name or "drive", steps=40 if name else 12, integration=integration, **exact)
    steps = evaluate(world, Policy("goal"), "certified", 1, files=Files(certificates=tmp_path / "c")).episodes
    counts, restarts, *_ = verify_file(tmp_path / "c")
    assert counts.total() == steps["steps"].sum() > counts["none"] and not restarts


@pytest.mark.parametrize(("shield", "name"), [("none", "drag"), ("paper", "omni"), ("certified", "drive")])
def test_a_log_replays(shield, name, tmp_path):
    log = tmp_path / "log"
    evaluate(beset(name), Policy("ram"), shield, 1, files=Files(log=log, log_interventions=True))
    line, record = list(read_log(log))[-1]
    replay = run_again(load_episode(log, line), draw=False)
    assert replay.recurred and replay.states[-1] == pytest.approx(record["state"], abs=1e-8)


@pytest.mark.parametrize("vector", [False, True])
def test_a_mismatch_is_shown_logged_and_blamed(vector, tmp_path):
    world, log = scenario(POST, agent=flawed(SECOND)), tmp_path / "log"
    if vector:
        env = gym.make_vec(SHIELDED, 1, scenario=world, log=log)
    else:
        env = csg.ViolationLog(gym.make(SHIELDED, scenario=world), log)
    env.reset(seed=0)
    action, worlds = np.zeros(env.action_space.shape), env.unwrapped.episodes.worlds
    assert not env.step(action)[4]["model_mismatch"]
    worlds.states[0, 1] -= 1.0
    env.step(action)
    assert env.step(action)[4]["model_mismatch"]
    worlds.states[0, :2] = POST["start"]
    assert env.step(action)[4]["collision_cause"] == "model_mismatch"
    line = next(line for line, record in read_log(log) if record["event"] == "model_mismatch")
    assert "the agent's state" in run_again(load_episode(log, line), draw=False).message
    env.reset(seed=0)
    worlds.states[0, :2] = POST["start"]
    assert env.step(action)[4]["collision_cause"] == "unexplained"


class Rover(gym.Env):
    """The hostile plant as an env, with a box of physical inputs."""

    observation_space = gym.spaces.Box(-np.inf, np.inf, (5,), np.float64)

    def __init__(self, agent, low, high):
        self.agent, self.action_space = agent, gym.spaces.Box(np.float32(low), np.float32(high))

    def reset(self, *, seed=None, options=None):
        self.plant = Plant({**self.agent, "start": [-3.0, 0.0]}, 0.1)
        return self.plant.state, {}

    def step(self, action):
        assert action in self.action_space and action == pytest.approx(limited(self.agent, action), abs=1e-12)
        return self.plant.move(action.astype(float), np.zeros(2), 0.1)[-1], 0.0, False, False, {}


def shielded_rover(limit, low, high, **options):
    agent = {**DRIVE, "input_limit": limit}
    world = scenario({**POST, "start": [1, 0]}, agent=agent)
    return csg.SafetyShield(Rover(agent, low, high), scenario=world, sense=lambda _, x: (x, {}), **options)


@pytest.mark.parametrize(
    ("limit", "low", "high", "cuts"),
    [
        ({"low": [0, -1.1], "high": [1.2, 1.1]}, [0, -1.1], [1.2, 1.1], False),
        ({"low": [-0.1, -0.3], "high": [1.2, 1.1]}, [-0.1, -0.3], [1.2, 1.1], False),
        ({"low": [0, -1.1], "high": [1.2, 1.1]}, [-1.2, -1.1], [1.2, 1.1], True),
        ({"ball": 1.2}, [-1.2, -1.2], [1.2, 1.2], True),
    ],
)
def test_another_env_may_have_one_sided_or_round_limits(limit, low, high, cuts):
    env = shielded_rover(limit, low, high)
    env.reset()
    assert env.step(env.action_space.low)[4]["intervened"] == cuts
    env.reset()
    infos = [env.step(np.float32([5, 0]))[4] for _ in range(50)]
    assert all(info["certified"] for info in infos) and any(info["intervened"] for info in infos)


@pytest.mark.parametrize(("options", "message"), [({}, "differs"), ({"action_scale": 1}, "does not reach")])
def test_a_box_that_lacks_a_side_of_the_limits_is_refused(options, message):
    with pytest.raises(csg.InputError, match=message):
        shielded_rover({"low": [-0.5, -1], "high": [1, 1]}, [0, -1], [1, 1], **options)


@pytest.mark.parametrize("delay", [0.0, 0.25, 0.8])
@pytest.mark.parametrize("name", [name for name in ROBOTS if name != "satellite"])
def test_goal_arrives_under_delay(name, delay):
    world = scenario(agent=flawed(ROBOTS[name], delay=delay), goal=(1, 2), max_steps=400)
    assert evaluate(csg.load_scenario(world), Policy("goal"), "none", 8).episodes["success"].all()


@pytest.mark.parametrize("policy", ["goal", "ram", "random"])
@pytest.mark.parametrize("agent", [ROBOTS["drive"], {**OMNI, "input_limit": {"low": [0, -0.5], "high": 1.5}}])
def test_scripted_policies_keep_to_one_sided_limits(agent, policy):
    env = gym.make(PLAIN, scenario=scenario(POST, agent=agent, goal=(-4, -3), max_steps=60))
    act, limit, inputs = csg.scripted_policy(policy, env), env.unwrapped.episodes.input_limit, []
    for info in play(env, policy):  # noqa: B007
        inputs.append(act(None) * limit)
    assert np.array(inputs) == pytest.approx(limited(agent, np.array(inputs)), abs=1e-6)
    assert info["collision"] or policy != "ram"


def test_a_picture_shows_the_reported_pose_and_the_tube():
    def count(agent, colour, error):
        env = gym.make(SHIELDED, scenario=scenario(POST, agent=agent, goal=(0, 0)), render_mode="rgb_array")
        env.reset(seed=0)
        for _ in range(4):
            env.step(np.array([0.5, 0.5]))
        return (np.abs(env.render()[40:380, 60:620] / 255 - to_rgb(colour)).max(axis=2) < error).sum()

    unsure = flawed(DRIVE, state_error={"position": {"ball": 0.3}, "heading": 0.1})
    for ink in ((drawing.TUBE, 0.01), (drawing.REPORTED, 0.2)):
        assert count(unsure, *ink) > count(DRIVE, *ink) + 20
