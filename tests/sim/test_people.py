"""People who react keep their bounds, keep off the walls and each other, and get somewhere."""

import gymnasium as gym
import numpy as np
import pytest
import shapely

import ccg_safe_gym as csg
from ccg_safe_gym.sim.people.social_force import FADING, STRENGTH, repulsion
from ccg_safe_gym.sim.world import Worlds
from tests.support import FIRST, PLAIN, SHIELDED, play, scenario

PERSON = {"body": {"ball": 0.25}, "model": "velocity", "input": {"ball": 1.0}, "behaviour": "orca"}
HEAVY = {"model": "acceleration", "input": {"ball": 2.0}, "velocity": {"ball": 1.0}}
ROAMING = PERSON | {"start": {"box": [2, 2]}}
CROSSING = PERSON | {"sensor": {"range": 3}, "walk": {"circle": 6}}
both = pytest.mark.parametrize("behaviour", ["orca", "social_force"])


def watch(keys, steps, seed=0):
    """The worlds, and the obstacles' states at each sample, while the agent stands."""
    worlds, states = Worlds(csg.load_scenario(keys), 1), []
    worlds.seed(0, seed)
    worlds.draw(0)
    for _ in range(steps):
        states.append(worlds.obstacles["state"][0, :, :4].copy())
        worlds.advance(np.arange(1), np.zeros((1, 1, 2)))
    return worlds, np.array(states)


def gaps(places):
    """For each sample and person, the distance to the nearest other."""
    apart = np.linalg.norm(places[:, :, None] - places[:, None], axis=3)
    return (apart + 1e3 * np.eye(places.shape[1])).min(axis=2)


@both
@pytest.mark.parametrize("model", [{}, HEAVY])
@pytest.mark.parametrize("seed", range(3))
def test_people_walk_through_the_rooms_within_their_bounds(behaviour, model, seed):
    people = PERSON | model | {"count": 6, "behaviour": behaviour, "sees_agent": seed == 1}
    layout = {"kind": "office", "size": [12, 9], "passage": 1.2}
    worlds, states = watch({"agent": FIRST, "layout": layout, "obstacles": [people]}, 900, seed)
    places = states[..., :2]
    speeds = np.linalg.norm(np.diff(places, axis=0), axis=2) / 0.1
    assert speeds.max() <= 1 + 1e-9 and np.linalg.norm(states[..., 2:], axis=2).max() <= 1 + 1e-9
    assert np.linalg.norm(np.diff(states[..., 2:], axis=0), axis=2).max() <= 0.2 + 1e-9
    walls = shapely.union_all(
        [shapely.LineString(wall[:4].reshape(2, 2)).buffer(wall[4] / 2) for wall in worlds.maps.walls[0]]
    )
    assert min(shapely.LineString(places[:, k]).distance(walls) for k in range(6)) > 0.25
    assert (shapely.distance(shapely.points(places), walls) < 0.28).mean() < 0.02
    assert speeds.mean(axis=0).min() > 0.4 and np.ptp(places, axis=0).max(axis=1).min() > 5
    assert (gaps(places) < 0.5).mean() < 0.02


@both
def test_people_on_a_map_go_round_a_wall(behaviour, tmp_path):
    from PIL import Image

    cells = np.full((80, 120), 254, np.uint8)
    cells[[0, -1]] = cells[:, [0, -1]] = cells[25:, 58:62] = 0
    Image.fromarray(cells).save(tmp_path / "rooms.pgm")
    (tmp_path / "rooms.yaml").write_text(
        "image: rooms.pgm\nresolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    people = PERSON | {"count": 3, "behaviour": behaviour}
    places = watch({"agent": FIRST, "map": str(tmp_path / "rooms.yaml"), "obstacles": [people]}, 900)[1][
        ..., :2
    ]
    free = shapely.box(0.05, 0.05, 5.95, 3.95) - shapely.box(2.9, 0, 3.1, 2.75)
    for path in places.transpose(1, 0, 2):
        assert free.contains(shapely.LineString(path).buffer(0.25))
        assert np.count_nonzero(np.diff(path[:, 0] > 3)) >= 3


@both
@pytest.mark.parametrize("walls", [[], [{"points": [[0, -1], [0, 4]], "thickness": 0.1}]])
def test_people_keep_within_a_set_and_a_lopsided_bound(behaviour, walls):
    bounds = {"within": {"ellipsoid": [4, 3]}, "input": {"box": [0.6, 0.4], "center": [0.2, 0]}}
    people = PERSON | bounds | {"count": 4, "behaviour": behaviour}
    places = watch(scenario(people, start=(-6, 0), goal=(6, 0), walls=walls), 900)[1][..., :2]
    assert np.linalg.norm(places / [4, 3], axis=2).max() <= 1 + 1e-9
    assert (abs(np.diff(places, axis=0) / 0.1 - [0.2, 0]) <= np.add([0.6, 0.4], 1e-9)).all()
    assert np.ptp(places[..., 0], axis=0).min() > 3


@both
def test_two_who_meet_head_on_pass_each_other(behaviour):
    pair = [PERSON | {"behaviour": behaviour, "route": [[-x, 0], [x, 0]]} for x in (4, -4)]
    places = watch(scenario(*pair, start=(0, 9)), 110)[1][..., :2]
    assert gaps(places).min() > 0.5 and places[:, 0, 0].max() > 3.5 and places[:, 1, 0].min() < -3.5


@both
@pytest.mark.parametrize("sees", [False, True])
def test_only_one_who_sees_the_agent_walks_round_it(behaviour, sees):
    person = PERSON | {"behaviour": behaviour, "route": [[4, 0], [-4, 0]], "sees_agent": sees}
    env = gym.make(PLAIN, scenario=scenario(person, start=(0, 0), max_steps=100))
    last = list(play(env, lambda _: np.zeros(2)))[-1]
    assert last["collision"] is not sees
    assert not sees or env.unwrapped.true_obstacle_states[0][0] < -2


@both
def test_people_walk_round_a_static_obstacle(behaviour):
    person = PERSON | {"behaviour": behaviour, "route": [[4, 0], [-4, 0]]}
    post = {"body": {"ball": 0.5}, "start": [0, 0]}
    path = watch(scenario(person, post, start=(0, 9)), 120)[1][:, 0, :2]
    assert np.linalg.norm(path, axis=1).min() > 0.75 and path[:, 0].min() < -3.5


def test_the_social_force_is_the_slope_of_its_potential():
    def potential(offset, shift):
        minor = np.sqrt((abs(offset) + abs(offset + shift)) ** 2 - abs(shift) ** 2) / 2
        return STRENGTH * FADING * np.exp((0.6 - minor) / FADING)

    for offset, shift in np.random.default_rng(0).normal(size=(100, 2, 2)) @ [1, 1j]:
        slope = sum(
            way * (potential(offset + 1e-6 * way, shift) - potential(offset - 1e-6 * way, shift)) / 2e-6
            for way in (1, 1j)
        )
        assert repulsion(offset, shift, 0.6) == pytest.approx(slope, rel=1e-3, abs=1e-8)


@pytest.mark.parametrize("name", ["crowd_crossing", "office"])
def test_a_batch_has_the_people_of_single_envs(name):
    people = [PERSON | {"count": 3, "behaviour": b, "sees_agent": True} for b in ("orca", "social_force")]
    world = csg.load_scenario(name, **({"obstacles": people} if name == "office" else {}))
    envs, singles = (
        gym.make_vec(PLAIN, 3, scenario=world),
        [gym.make(PLAIN, scenario=world) for _ in range(3)],
    )
    envs.reset(seed=5)
    for k, env in enumerate(singles):
        env.reset(seed=5 + k)
    ended = np.zeros(3, bool)
    for actions in np.random.default_rng(0).uniform(-1, 1, (250, 3, 2)).astype(np.float32):
        observations, _, terminated, truncated, _ = envs.step(actions)
        for k, env in enumerate(singles):
            assert (observations[k] == (env.reset() if ended[k] else env.step(actions[k]))[0]).all()
        ended = terminated | truncated


def test_crowd_crossing_follows_its_protocol():
    worlds = Worlds(csg.load_scenario("crowd_crossing"), 1)
    radii, walkers = np.repeat(np.arange(0.31, 0.5, 0.02), 2), worlds.obstacles["walker"][0]
    places, changes, newcomers = worlds.obstacles["position"][0, :, :2], [], 0
    for seed in range(20):
        worlds.seed(0, seed)
        worlds.draw(0)
        start, goal, known = worlds.states[0], worlds.records["goal"][0, :2], set(range(20))
        assert abs(np.append(start, goal)).max() <= 6 and np.linalg.norm(start - goal) >= 8
        assert worlds.ids[0].tolist() == list(range(20)) and (walkers["goal"] == -places).all()
        assert (abs(np.linalg.norm(places - 1, axis=1) - 6 * 2**0.5) <= 2**0.5).all()
        for step in range(196):
            before, ids, goals = places.copy(), worlds.ids[0].copy(), walkers["goal"].copy()
            worlds.advance(np.arange(1), np.zeros((1, 1, 2)))
            new = worlds.ids[0] != ids
            assert (worlds.seen[0] == (np.linalg.norm(places - start, axis=1) - radii - 0.3 <= 5)).all()
            assert (worlds.measurements[0] == places)[worlds.seen[0]].all()
            assert not worlds.seen[0, new].any() and known.isdisjoint(worlds.ids[0, new].tolist())
            known, newcomers = known | set(worlds.ids[0].tolist()), newcomers + new.sum()
            assert (np.linalg.norm(places - before, axis=1) / 0.25 <= walkers["top_speed"] + 1e-9)[~new].all()
            changed = (walkers["goal"] != goals).any(axis=1)[~new]
            assert (step and step % 20 == 0) or not changed.any()
            changes += changed.tolist() if step and step % 20 == 0 else []
        assert (abs(walkers["top_speed"] - 1) <= 0.5).all() and (abs(walkers["sight"] - 7.5) <= 2.5).all()
    assert newcomers > 400 and np.mean(changes) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("model", [{}, HEAVY | {"sensor": {"range": 4, "latency": 0.15}}])
def test_newcomers_break_no_assumption_of_the_shield(model):
    people = CROSSING | model | {"count": 6}
    env = gym.make(SHIELDED, scenario=scenario(people, start=(0, 4), max_steps=400), promise="stop")
    newest = 0
    for seed in range(5):
        infos = list(play(env, lambda _: np.zeros(2), seed))
        assert all(info["stops_in_time"] and not info["empty_estimate"] for info in infos)
        newest = max(newest, *env.unwrapped.true_obstacle_states)
    assert newest >= 12


@pytest.mark.parametrize(
    ("obstacle", "keys", "message"),
    [
        (
            ROAMING | {"behaviour": "random", "sensor": {}, "sees_agent": True},
            {},
            "sees_agent: needs behaviour",
        ),
        (ROAMING | {"behaviour": "random", "sensor": {}, "walk": {}}, {}, "walk: needs behaviour"),
        ({"body": {"ball": 1}, "start": [9, 9], "behaviour": "orca"}, {}, "model: must be velocity or"),
        (ROAMING | HEAVY | {"velocity": None}, {}, "velocity: is needed"),
        (ROAMING | {"input": {"ball": 1, "center": [2, 0]}}, {}, "input: must hold zero"),
        (PERSON, {"start": (0, 0, 0), "goal": (1, 1, 1)}, "needs the plane"),
        (PERSON | {"start": [1, 1]}, {}, "nowhere to go"),
        (ROAMING | {"walk": {"top_speed": 2}}, {}, "top_speed: is above the declared bound"),
        (ROAMING | {"walk": {"top_speed": {"low": 1, "high": 0.5}}}, {}, "above high"),
        (ROAMING | {"walk": {"scatter": 1}}, {}, "scatter: needs circle"),
        (CROSSING | {"start": {"ball": 1}}, {}, "start: does not go with walk.circle"),
        (CROSSING | {"sensor": {}}, {}, "circle: needs sensor.range"),
        (CROSSING, {"walls": [[[0, 1], [1, 1]]]}, "circle: needs the open plane"),
        (CROSSING | {"count": 90}, {}, "circle: is too small"),
        (ROAMING, {"goal_distance": 40}, "goal_distance: no start and goal"),
    ],
)
def test_what_makes_no_sense_is_refused(obstacle, keys, message):
    with pytest.raises(csg.ScenarioError, match=message):
        watch(scenario(obstacle, **keys), 0)
