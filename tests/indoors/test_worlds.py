import pickle

import gymnasium as gym
import numpy as np
import pytest
import shapely
from shapely import affinity

import ccg_safe_gym as csg
from ccg_safe_gym._compiled.records import allocate
from ccg_safe_gym.envs.pictures import drawing
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.learning.summary import summarise
from ccg_safe_gym.scenario.layouts import draw_layout
from ccg_safe_gym.sets import planar, rays
from ccg_safe_gym.sets.outlines import outline_of
from ccg_safe_gym.sets.pieces import Pieces, index_of
from tests.indoors.judge import ROBOTS, checked, footprint, robot, room
from tests.support import FIRST, PLAIN, SECOND, SHIELDED, WALKER, play, random_ccg, scenario

ELL = [[0, 0], [4, 0], [4, 1], [1, 1], [1, 4], [0, 4]]
SCREEN = [[0, -2.5], [0, 1.2]]


def test_an_outline_holds_its_set_closely():
    rng = np.random.default_rng(0)
    for _ in range(10):
        shape = random_ccg(rng, 2, lp=True)
        corners, radius = outline_of(shape)
        assert shapely.Polygon(corners).exterior.is_ccw
        for d in drawing.circle(17):
            assert -1e-7 <= (corners @ d).max() + radius - shape.support(d) < 0.08


def test_the_index_agrees_with_shapely():
    rng, swept = np.random.default_rng(1), allocate(planar.Swept, 1)[0]
    outlines = [
        outline_of(csg.CCG.polytope(rng.normal(0, 0.3, (k % 5 + 1, 2)) + rng.uniform(-8, 8, 2)))
        for k in range(70)
    ]
    radii = rng.choice([0.0, 0.2], 70)
    index = index_of(
        Pieces.joined(
            Pieces.alike(o.corners[None], r, k) for k, (o, r) in enumerate(zip(outlines, radii, strict=True))
        )
    )
    cores = np.array([shapely.multipoints(o.corners).convex_hull for o in outlines])
    world = shapely.union_all(
        [core.buffer(r, 256) if r else core for core, r in zip(cores, radii, strict=True)]
    )
    for _ in range(60):
        place, angle = rng.uniform(-9, 9, 2), rng.uniform(0, 7)
        gaps, way = (
            shapely.distance(cores, shapely.Point(place)) - radii,
            np.array([np.cos(angle), np.sin(angle)]),
        )
        piece = rays.nearest_piece(index, *place, 0.1, np.inf, np.zeros(0, int))
        assert np.isclose(rays.clearance_at(index, *place, 50.0), max(gaps.min(), 0))
        if gaps.min() > 0:
            assert index[piece + 3] == gaps.argmin()
            met = shapely.LineString([place, place + 30 * way]).intersection(world)
            assert np.isclose(
                rays.cast_ray(index, *place, *way, 30.0),
                30 if met.is_empty else met.distance(shapely.Point(place)),
                atol=1e-3,
            )
        swept.corner_count, swept.stop_count = 4, 3
        swept.corners[:4], swept.stops[:3] = rng.normal(0, 0.1, (4, 2)), place + rng.normal(0, 0.2, (3, 2))
        hull, k = (
            shapely.multipoints((swept.stops[:3, None] + swept.corners[:4]).reshape(-1, 2)).convex_hull,
            int(index[piece + 3]),
        )
        gap, true = planar.gap_to(index, piece, swept, np.inf), hull.distance(cores[k])
        assert np.isclose(gap, true - radii[k], atol=1e-5) if true else gap <= 1e-12


@pytest.mark.parametrize("name", ["second", "drive"])
def test_contact_with_walls_and_polygons_is_judged_as_shapely_does(name):
    keys = scenario(
        {"body": {"polygon": ELL, "angle": 0.3}, "start": [-2, -2]},
        agent=robot(name),
        start=(0, 0.5),
        goal=(2, 2),
    )
    env = gym.make(
        PLAIN, scenario={**keys, "walls": [room(2.6), {"points": [[1.5, 1], [1, 2]], "thickness": 0.2}]}
    ).unwrapped
    ell = affinity.translate(affinity.rotate(shapely.Polygon(ELL), 0.3, (0, 0), True), -2, -2)
    world, hits = (
        shapely.union_all(
            [ell, shapely.LineString(room(2.6)), shapely.LineString([[1.5, 1], [1, 2]]).buffer(0.1, 64)]
        ),
        0,
    )
    for seed in range(6):
        action = np.random.default_rng(seed).uniform([-1, -0.3], [1, 0.3])
        for info in play(env, lambda _, action=action: action, seed):
            state = env.true_agent_state
            gap = footprint(robot(name)["body"], state if name == "drive" else [*state[:2], 0]).distance(
                world
            )
            assert gap - 0.25 < info["clearance"] <= gap + 3e-4 and (info["collision"] or gap > 0)
        hits += info["collision"]
    assert hits >= 3


def test_the_notch_of_a_polygon_is_free():
    keys = scenario({"body": {"polygon": ELL}, "start": [0, 0]}, start=(6, 6), goal=(1.5, 1.5))
    assert list(play(gym.make(SHIELDED, scenario=keys), "goal"))[-1]["is_success"]


def test_at_gives_ids_in_file_order_and_they_can_be_removed():
    keys = {"agent": FIRST, "obstacles": [{"body": {"ball": 0.2}, "at": [[0.6, 0], [0, 5]]}, WALKER]}
    shield = csg.Shield(keys)
    filtered, seen = checked(shield), {0: [0.6, 0], 2: [-9, 0]}
    assert filtered([0, 0], [1.5, 0], seen).intervened and shield.estimate(1).contains([0, 5])
    shield.remove_obstacle(0)
    assert not filtered([0, 0], [1.5, 0], {2: [-9, 0]}).intervened or shield.add_obstacle(WALKER) == 3
    shield.reset()
    assert shield.filter([0, 0], [1.5, 0], seen).action[0] < 0.6 and shield.add_obstacle(WALKER) == 3
    space = {
        "agent": {**FIRST, "start": [0, 0, 0]},
        "obstacles": [{"body": {"ball": 0.2}, "at": [[0.6, 0, 0], [0, 5, 0]]}],
    }
    assert csg.Shield(space).filter([0, 0, 0], [1.5, 0, 0], {}).intervened


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"walls": [[0, 0], [1, 1]]}, "a wall is a list of points"),
        ({"walls": [[[0, 0]]]}, r"walls\[0\]"),
        ({"walls": [room()], "agent": {**FIRST, "start": [0, 0, 0]}}, "needs the plane"),
        ({"agent": {**FIRST, "body": {"polygon": ELL}}}, "not convex"),
        ({"obstacles": [{"body": {"polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}}]}, "edges cross"),
        ({"obstacles": [{"body": {"ball": 1}, "at": [[0, 0]], "start": [1, 1]}]}, "does not go with at"),
        ({"obstacles": [{**WALKER, "behaviour": "patrol"}]}, "route"),
        ({"obstacles": [{**WALKER, "within": {"ball": 1}, "start": [3, 0]}]}, "leaves the set within"),
        ({"obstacles": [{**WALKER, "model": "acceleration", "sensor": {"range": 3}}]}, "bound on the speed"),
        ({"lidar": {"range": 5, "angle_min": -135, "angle_max": 135}}, "radians"),
        ({"shield": {"uses": "scan"}}, "needs a lidar"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(csg.ScenarioError, match=message):
        csg.load_scenario({"agent": FIRST, **keys})


@pytest.mark.parametrize(
    ("start", "goal", "message"), [((0, 0), (9, 0), "cannot be reached"), ((2.4, 0), (0, 0), "in a wall")]
)
def test_a_start_and_a_goal_must_be_reachable(start, goal, message):
    with pytest.raises(csg.ScenarioError, match=message):
        gym.make(PLAIN, scenario=scenario(start=start, goal=goal, walls=[room()])).reset(seed=0)


@pytest.mark.parametrize("behaviour", ["constant", "bang_bang", "pursue", "patrol"])
def test_movers_keep_out_of_walls_within_their_bounds(behaviour):
    plain = {
        **WALKER,
        "body": {"box": [0.3, 0.1]},
        "input": {"ball": 1.5},
        "behaviour": behaviour,
        "count": 2,
    }
    plain |= {"route": [[1, -2], [2, 2], [1, 2]]} if behaviour == "patrol" else {}
    plain["within"] = {"box": [1.4, 9], "center": [1.2, 0]}
    inert = {
        **plain,
        "model": "acceleration",
        "input": {"box": [1, 2]},
        "velocity": {"ball": 1.5},
        "sensor": {"measures": "state"},
    }
    keys = scenario(plain, inert, start=(-2, -2), goal=(-2, 2), walls=[room(), SCREEN], max_steps=200)
    env, walls, tracks = gym.make(SHIELDED, scenario=keys), shapely.MultiLineString([room(), SCREEN]), []
    for info in play(env, lambda _: np.zeros(2), seed=2):
        tracks.append([state[:2] for state in env.unwrapped.true_obstacle_states.values()])
        assert not info["empty_estimate"]
    places = np.reshape(tracks, (-1, 2))
    assert not shapely.intersects(
        shapely.box(*(places - [0.3, 0.1]).T, *np.add(places, [0.3, 0.1]).T), walls
    ).any()
    assert places[:, 0].min() >= -0.2 - 1e-9 and np.ptp(tracks, axis=0).max(axis=1).min() > 0.1
    for waypoint in plain.get("route", ()):
        assert np.linalg.norm(np.array(tracks) - waypoint, axis=2).min(axis=0).max() < 0.1


def test_progress_and_the_observation_follow_the_shortest_path():
    env = gym.make(
        PLAIN,
        scenario=scenario(
            start=(-1, -2), goal=(1, -2), walls=[room(), SCREEN], reward={"time": 0, "goal": 0}
        ),
    )
    observation, _ = env.reset(seed=0)
    apart = np.hypot(1, 3.2)
    turn = np.arctan2(3.2, 1) + np.arcsin(0.3 / apart)
    length = 2 * (np.sqrt(apart**2 - 0.3**2) + 0.3 * turn)  # Two tangents, and the arc around the wall's end.
    assert np.allclose(observation[2:4], [np.cos(turn), np.sin(turn)], atol=0.06)
    assert np.isclose(10 * np.linalg.norm(observation[:2]), length, rtol=0.05)
    assert env.step(np.array([0.0, 1.0]))[1] > 0.13  # Though the goal itself is no nearer.
    info = list(play(env, "path"))[-1]
    assert info["is_success"] and length - 0.4 < info["episode_return"] < 1.05 * length


@pytest.mark.parametrize("name", ROBOTS)
def test_path_takes_every_robot_through_a_maze(name):
    keys = {
        "agent": robot(name, name != "unicycle"),
        "layout": {"kind": "maze", "size": [4.5, 4.5], "passage": 1.3},
    }
    assert evaluate(csg.load_scenario(keys), Policy("path"), "certified", 3).episodes["success"].all()


def test_path_goes_round_listed_static_obstacles():
    trap = [
        {"body": {"box": [0.1, 1.5]}, "start": {"box": [0.2, 0.2]}},
        {"body": {"box": [1, 0.1]}, "start": [-1.4, 1.6]},
    ]
    keys = csg.load_scenario(scenario(*trap, agent=SECOND, start=(-3, 0), goal=(3, 0)))
    assert evaluate(keys, Policy("path"), "none", 3).episodes["success"].all()


@pytest.mark.parametrize("name", ["office", "corridor", "maze"])
def test_a_layout_follows_from_the_seed_and_is_connected(name):
    env, envs, seen = gym.make(PLAIN, scenario=name).unwrapped, gym.make_vec(PLAIN, 4, scenario=name), set()
    observations = envs.reset(seed=0)[0]
    for seed in range(4):
        assert (env.reset(seed=seed)[0] == observations[seed]).all()
        walls = shapely.union_all(
            [shapely.LineString(w["points"]).buffer(w["thickness"] / 2 + 0.35) for w in env.walls]
        )
        regions = shapely.get_parts(walls.envelope - walls)
        assert any(
            region.buffer(0.35).contains(shapely.MultiPoint([env.true_agent_state[:2], env.goal]))
            for region in regions
        )
        seen.add(str(env.walls))
    assert len(seen) == 4 and pickle.loads(pickle.dumps(env)).walls == env.walls


def test_a_shield_claims_nothing_without_the_walls_of_a_layout():
    shield = csg.Shield("maze")
    with pytest.warns(UserWarning, match="reset"):
        assert not shield.filter([0] * 4, [1, 0]).certified
    shield.reset(walls=[room()])
    assert checked(shield)([0] * 4, [1, 0]).guarantee == "escape"


def test_collisions_are_counted_by_whether_the_agent_moved():
    hunter = {**WALKER, "input": {"ball": 3.0}, "behaviour": "pursue", "start": [3, 0]}
    keys = csg.load_scenario(scenario(hunter, agent=SECOND))
    bare, shielded = (summarise(evaluate(keys, Policy("goal"), name, 2)) for name in ("none", "certified"))
    assert (bare["collisions"], bare["moving_collisions"], bare["stops_in_time_share"]) == (2, 2, 0)
    assert shielded["collision_causes"] == {"hit_at_rest": 2}
    assert (shielded["moving_collisions"], shielded["stops_in_time_share"]) == (0, 1)


def test_a_turning_corner_is_not_at_rest():
    keys = scenario({**WALKER, "behaviour": "pursue", "start": [-2, 0]}, agent=robot("drive"))
    env = gym.make(PLAIN, scenario=keys).unwrapped
    for turn_rate, at_rest in ((0.1, True), (0.2, False)):  # Of 2 rad/s, with a corner 0.33 m out.
        assert list(play(env, lambda _, w=turn_rate: np.array([0, w])))[-1]["collision"]
        assert env.episodes.worlds.records["hit_at_rest"][0] == at_rest


def test_an_obstacle_out_of_range_is_neither_measured_nor_shown():
    env = gym.make(
        PLAIN, scenario=scenario({"body": {"ball": 0.3}, "start": [1.07, 1], "sensor": {"range": 2}})
    ).unwrapped
    env.reset(seed=0)
    for _ in range(50):
        observation = env.step(np.array([1.0, 0.0]))[0]
        assert bool(env.measurements) == observation[4] == (np.linalg.norm(env.agent_state - [1.07, 1]) <= 2)


def test_pictures_show_the_walls_the_scan_and_the_stop():
    env = gym.make(SHIELDED, scenario="office", render_mode="rgb_array")
    list(zip(range(20), play(env, "path"), strict=False))
    frame = env.render()[:400].astype(int)
    for colour in (drawing.WALL, drawing.SCAN, drawing.ESCAPE):
        assert (np.abs(frame - list(bytes.fromhex(colour[1:]))).max(axis=2) < 12).sum() > 8


@pytest.mark.parametrize("method", ["certified", "paper"])
def test_equal_pillars_listed_singly_act_as_if_each_were_bounded_alone(method):
    places = np.random.default_rng(0).uniform([1, -0.4], [4, 0.4], (8, 2)).tolist()
    agent = {"dynamics": "single_integrator", "body": {"ball": 0.1}, "input_limit": 1.0, "start": [0, 0]}
    shields = [
        csg.Shield({"agent": agent, "obstacles": [{"body": body, "start": p} for p in places]}, method)
        for body in ({"box": [0.1, 0.2]}, csg.CCG.box([0.1, 0.2]))  # A CCG object is never shared.
    ]
    state, changed = np.zeros(2), 0
    for _ in range(40):
        shared, alone = (shield.filter(state, [1.0, 0.0]) for shield in shields)
        assert np.array_equal(shared.action, alone.action) and shared.barrier == alone.barrier
        state, changed = state + 0.1 * shared.action, changed + shared.intervened
    assert changed and np.allclose(shields[0].estimate(5).support([1, 0]), places[5][0], atol=1e-4)
    pillars = [{"body": {"ball": 0.2}, "start": [x, 0]} for x in (2, 1, 0.25)]
    with pytest.raises(csg.ScenarioError, match=r"obstacles\[2\].*inside"):
        csg.load_scenario({"agent": agent, "obstacles": pillars})


def test_clutter_stays_inside_its_walls_and_varies_in_density():
    world = csg.load_scenario(
        "maze", layout={"kind": "clutter", "size": [9, 6], "passage": 0.9, "thickness": 0.1}
    )
    drawn = [draw_layout(world.layout, seed) for seed in range(30)]
    assert all(
        (np.abs(rows[:, :4]) <= [4.5, 3, 4.5, 3]).all() and (rows[:, 4] >= 0.1).all() for rows in drawn
    )
    assert min(map(len, drawn)) < 20 < 34 < max(map(len, drawn)) <= 4 + 9 * 6
    env = gym.make(SHIELDED, scenario=world, max_episode_steps=60)
    assert not any(info["collision"] for info in play(env, "ram"))
