"""The envs on a real stack: what a policy, a shield and a filter are given, and that all envs agree."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.envs.log.episode import load_episode
from ccg_safe_gym.envs.log.reader import read_log
from ccg_safe_gym.report.replay import run_again
from tests.sim.stack import BASE, UNEVEN
from tests.support import PLAIN, SHIELDED, WALKER, play, scenario

ROOM = [[[-6, -4], [6, -4], [6, 4], [-6, 4], [-6, -4]]]
PERSON = WALKER | {"start": {"box": [1, 2], "center": [1, 0]}, "count": 2}
FRONT = {"beams": 60, "angle_min": -1.6, "angle_max": 1.6, "range": 5, "mount": [0.2, 0], "blank": "free"}
REAR = {"beams": 40, "angle_min": 1.5, "angle_max": 4.8, "range": 4, "mount": [-0.2, 0], "error": 0.01}
STACK = scenario(
    PERSON,
    agent=BASE | {"state_error": {"position": {"ball": 0.01}}},
    goal=(5, 0),
    walls=ROOM,
    odometry={"period": 0.02, "latency": 0.01},
    tracker={"period": 0.1, "latency": 0.05, "outage": {"every": 2, "duration": 0.5}},
    lidar=[FRONT | {"period": 0.1, "sweep": 0.05}, REAR],
    max_steps=150,
    **UNEVEN,
)


def test_the_observation_has_the_last_commands_the_ages_and_every_scan():
    env, rng = gym.make(PLAIN, scenario=STACK).unwrapped, np.random.default_rng(0)
    env.reset(seed=0)
    actions, invalid = [np.zeros(2)] * 4, 0
    for _ in range(60):
        actions.append(rng.uniform(-1, 1, 2))
        observation, (front, rear) = env.step(actions[-1])[0], env.stamped_scans
        stamps = np.array([env.stamped_state.time, env.stamped_measurements.time, front.time])
        assert observation[8:19] == pytest.approx([*np.ravel(actions[-4:]), *(env.time - stamps)], abs=1e-6)
        shown = [*np.where(front.ranges > 0, front.ranges / 5, -1), *np.minimum(rear.ranges / 4, 1)]
        assert observation[-100:] == pytest.approx(shown, abs=1e-6) and rear.time == env.time
        invalid += (front.ranges == 0).sum()
    assert invalid and observation.shape == (19 + 6 * 8 + 100,) and observation[19] == 1


def test_a_slow_tracker_shows_a_steady_velocity_and_time_costs_by_the_second():
    walker = WALKER | {"start": [0, -2], "start_velocity": [0, 0.4], "behaviour": "constant", "sensor": {}}
    keys = scenario(walker, agent=BASE, tracker={"period": 0.27}, **UNEVEN)
    env = gym.make(PLAIN, scenario=keys).unwrapped
    env.reset(seed=0)
    steps = [env.step(np.zeros(2)) for _ in range(120)]
    assert np.array([step[0][21:23] for step in steps[40:]]) * 2.5 == pytest.approx(
        np.tile([0, 0.4], (80, 1)), abs=1e-3
    )
    assert sum(step[1] for step in steps) == pytest.approx(-0.5 * env.time) and abs(env.time - 6) > 1e-3


@pytest.mark.parametrize("behaviour", ["bang_bang", "intercept", "orca"])
def test_obstacles_keep_their_bounds_and_off_the_walls_under_uneven_calls(behaviour):
    mass = {"model": "acceleration", "input": {"ball": 2.0}, "velocity": {"ball": 1.2}, "held_input": True}
    person = PERSON | mass | {"behaviour": behaviour, "start": {"box": [1, 2], "center": [2, 0]}}
    agent, walls = BASE | {"distribution": "boundary"}, [*ROOM, [[0, -4], [0, 4]]]
    keys = scenario(person, agent=agent, goal=(-5, 0), walls=walls, dt=0.05, max_dt=0.4)
    env, times, states = gym.make(PLAIN, scenario=keys).unwrapped, [], []
    env.reset(seed=0)
    for _ in range(290):
        env.step(np.zeros(2))
        times.append(env.time)
        states.append([*env.true_obstacle_states.values()])
    (places, velocities), spans = np.split(np.array(states), 2, axis=2), np.diff(times)[:, None, None]
    assert np.diff(places, axis=0) == pytest.approx(spans * (velocities[1:] + velocities[:-1]) / 2, abs=1e-9)
    assert 1.5 < np.linalg.norm(np.diff(velocities, axis=0) / spans, axis=2).max() <= 2 + 1e-6
    assert np.linalg.norm(velocities, axis=2).max() <= 1.2 + 1e-9
    assert (np.abs(places - [3, 0]) <= [2.7, 3.7]).all()


def test_a_log_replays_and_a_copy_goes_on_alike(tmp_path):
    env = csg.ViolationLog(gym.make(PLAIN, scenario=STACK), tmp_path / "log.jsonl")
    assert list(play(env, "ram", 1))[-1]["collision"]
    ((line, _),) = read_log(tmp_path / "log.jsonl")
    assert run_again(load_episode(tmp_path / "log.jsonl", line), draw=False).recurred
    env = env.unwrapped
    env.reset(seed=0)
    for _ in range(9):
        env.step(np.ones(2))
    copy = pickle.loads(pickle.dumps(env))
    assert all(np.array_equal(env.step(np.ones(2))[0], copy.step(np.ones(2))[0]) for _ in range(9))
    assert copy.stamped_state.time == env.stamped_state.time < env.time


def test_only_a_filter_that_takes_a_time_gets_stamps():
    calls = {}

    class Plain:
        def __init__(self, scenario): ...
        def reset(self): ...
        def filter(self, state, action, measurements, scan=None):
            calls["plain"] = state, measurements, scan
            return action

    class Timed(Plain):
        def filter(self, state, action, measurements, scan=None, time=None):
            calls["timed"] = state, measurements, scan, time
            return action

    csg.evaluate(STACK | {"max_steps": 9}, "goal", [Plain, Timed], episodes=1)
    (state, measurements, scan), (stamped, tracks, scans, time) = calls["plain"], calls["timed"]
    assert type(state) is type(scan) is np.ndarray and type(measurements) is dict and scan.shape == (100,)
    assert np.array_equal(stamped.value, state) and np.array_equal(tracks.value[1], measurements[1])
    assert np.array_equal(scans[0].ranges, scan[:60]) and [part.lidar for part in scans] == [0, 1]
    assert 0 < tracks.time < stamped.time < time and scans[0].time_increment == pytest.approx(0.05 / 59)


def test_a_subclass_may_have_a_time_of_its_own():
    env = gym.make(PLAIN).unwrapped
    env.time = 3
    assert env.time == 3


@pytest.mark.parametrize("distribution", ["uniform", "boundary"])
def test_the_judge_takes_the_true_speed_and_a_stop_is_over_by_the_standing_time(distribution):
    agent = BASE | {"distribution": distribution, "heading": 0.0}
    env = gym.make(PLAIN, scenario=scenario(agent=agent, goal=(5, 3), walls=ROOM, **UNEVEN)).unwrapped
    for seed in range(5):
        last = list(play(env, lambda observation: np.array([0.8, 0.0]), seed))[-1]
        assert last["at_fault"] and last["closing_speed"] == pytest.approx(0.8, abs=1e-6)
        env.reset(seed=seed)
        while env.time < 2:
            env.step(np.ones(2))
        end = env.time + env.episodes.worlds.simulation.rules["standing_time"][0] - 2 * 0.12
        while env.time < end:
            env.step(np.zeros(2))
        assert not env.true_agent_state[3:].any()


@pytest.mark.parametrize("distribution", ["uniform", "boundary"])
@pytest.mark.parametrize("policy", ["ram", "random", "path", "plan"])
def test_the_shield_raises_no_false_alarm_and_is_never_at_fault(policy, distribution):
    stack = csg.load_scenario("real_stack", agent={"distribution": distribution})
    envs, claims = gym.make_vec(SHIELDED, 4, scenario=stack), []
    envs.reset(seed=0)
    act = csg.scripted_policy(policy, envs)
    for _ in range(250):
        infos = envs.step(act(None))[-1]
        assert not any(np.any(infos.get(key)) for key in ("model_mismatch", "empty_estimate", "at_fault"))
        claims += infos["limits_approach"][infos["_limits_approach"]].tolist()
    assert np.mean(claims) > 0.99


def test_a_batch_a_single_env_and_a_shield_of_your_own_agree():
    envs, env = gym.make_vec(SHIELDED, 3, scenario=STACK), gym.make(SHIELDED, scenario=STACK)
    sim, shield, limit = gym.make(PLAIN, scenario=STACK).unwrapped, csg.Shield(STACK), np.array([1.0, 2.0])
    act, changed = csg.scripted_policy("ram", env), 0
    for each, seed in ((envs, 0), (env, 2), (sim, 2)):
        each.reset(seed=seed)
    for _ in range(100):
        action = act(None)
        foreseen = env.get_wrapper_attr("preview")(action).actions[0]
        (observation, reward, *_, info), (observations, rewards, *_) = (
            env.step(action),
            envs.step([action] * 3),
        )
        assert np.array_equal(observations[2], observation) and rewards[2] == reward
        assert np.array_equal(foreseen, info["applied_action"])
        sensed = sim.stamped_measurements, sim.stamped_scans
        result = shield.filter(sim.stamped_state, action * limit, *sensed, time=sim.time)
        assert result.action / limit == pytest.approx(info["applied_action"], abs=1e-4)
        assert result.stops_in_time == info["stops_in_time"]
        sim.step(info["applied_action"])
        changed += info["intervened"]
    assert changed > 10


class Foreign(gym.Env):
    """Hides that it is ours."""

    def __init__(self, keys):
        self.sim = gym.make(PLAIN, scenario=keys).unwrapped
        self.observation_space, self.action_space = self.sim.observation_space, self.sim.action_space
        self.reset, self.step = self.sim.reset, self.sim.step


def test_sense_may_return_stamped_data_and_a_time():
    lidar = {"range": 5, "period": 0.1, "sweep": 0.09, "outage": {"every": 1, "duration": 1.5}}
    keys = STACK | {"obstacles": [], "lidar": lidar, "shield": {"uses": "scan"}, "max_steps": 600}
    keys["agent"] = keys["agent"] | {"heading": 3.0, "start": [-2, 0]}

    def sense(env, observation):
        return env.sim.stamped_state, env.sim.stamped_measurements, env.sim.stamped_scans, env.sim.time

    def ahead(observation):
        foreseen.append(env.preview([1.0, 0.0]).actions[0])
        return np.array([1.0, 0.0], np.float32)

    env, foreseen = csg.SafetyShield(Foreign(keys), scenario=keys, sense=sense, action_scale=[1, 2]), []
    infos = list(play(env, ahead))
    assert all(info["stops_in_time"] and not info["collision"] for info in infos)
    assert min(info["clearance"] for info in infos) < 0.5
    assert np.array_equal(foreseen, [info["applied_action"] for info in infos])
