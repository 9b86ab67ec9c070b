import gymnasium as gym
import numpy as np
import pytest
import shapely
from shapely import affinity

import ccg_safe_gym as csg
from tests.indoors.judge import Robot, checked, footprint, ranges, robot, room
from tests.support import FIRST, PLAIN, SHIELDED, WALKER, play, scenario

FULL = {"beams": 360, "range": 6, "error": 0.01}
PART = {**FULL, "beams": 271, "angle_min": -2.356, "angle_max": 2.356}


def clutter(rng, width):
    """Discs and turned rectangles that are only just as wide as assumed, clear of the origin."""
    things = []
    for _ in range(25):
        thing = shapely.box(0, 0, width, width * rng.choice([1, 1, 6]))
        thing = shapely.Point(0, 0).buffer(0.501 * width, 32) if rng.random() < 0.4 else thing
        things.append(affinity.translate(affinity.rotate(thing, rng.uniform(0, 360)), *rng.uniform(-2, 2, 2)))
    return shapely.union_all([thing for thing in things if thing.distance(shapely.Point(0, 0)) > 0.75])


@pytest.mark.parametrize("seed", range(8))
def test_the_free_space_holds_nothing_whatever_beams_are_missing(seed):
    rng = np.random.default_rng(seed)
    view = [{}, {"angle_min": -2.3, "angle_max": 2.3}, {"angle_min": 1.7, "angle_max": -1.7}][seed % 3]
    lidar = {"beams": int(rng.choice([40, 100, 500])), "range": 3, "error": 0.01, "thinnest": 0.15, **view}
    lidar["mount"] = rng.uniform(-0.15, 0.15, 2).tolist()
    errors = {"position": {"ball": 0.01}, "heading": 0.01} if seed % 2 else {}
    shield, world = (
        csg.Shield({"agent": robot("drive") | {"state_error": errors}, "lidar": lidar}),
        clutter(rng, 0.15),
    )
    pose, areas = np.zeros(3), []
    for _ in range(12):
        scan = ranges(lidar, pose, world) + rng.choice([-0.01, 0.01], lidar["beams"])
        scan[rng.random(len(scan)) < rng.choice([0, 0.1, 0.6])] = np.nan
        error = bool(errors) * rng.choice([-1, 1], 3) * [0.007, 0.007, 0.01]
        shield.filter([*(pose + error), 0, 0], [0, 0], scan=scan)
        free_space = shapely.Polygon(
            shield.method.free_space(0) - error[:2]
        )  # It is placed by the reported pose.
        free_space = shapely.make_valid(
            affinity.rotate(free_space, -error[2], tuple(pose[:2]), use_radians=True)
        )
        assert free_space.intersection(world).area < 1e-12
        pose, areas = pose + rng.uniform([-0.06, -0.06, -0.5], [0.06, 0.06, 0.5]), [*areas, free_space.area]
    assert max(areas) > 1.0


def drive(lidar, world, commands, spoil=lambda scan: scan, real=False):
    """The true poses of a drive that sees only its scans, which must never touch the world."""
    spec = robot("drive", real)
    agent, filtered, poses = (
        Robot(spec, np.random.default_rng(0)),
        checked(csg.Shield({"agent": spec, "lidar": lidar})),
        [],
    )
    for command in commands:
        result = filtered(agent.report(), command, scan=spoil(ranges(lidar, agent.pose, world)))
        poses += [pose for pose, _ in agent.step(result.action)]
        assert not any(footprint(spec["body"], pose).intersects(world) for pose in poses[-10:])
    return np.array(poses)


@pytest.mark.parametrize("lidar", [FULL, PART], ids=["full", "270"])
def test_it_drives_up_to_a_wall_and_through_a_narrow_door(lidar):
    wall = shapely.box(2, -3, 2.1, 3)
    assert 1.65 < drive(lidar, wall, [[1.5, 0]] * 30)[-1, 0] < 2 - 0.254
    assert drive(lidar, wall - shapely.box(1, -0.29, 3, 0.29), [[1.5, 0]] * 45)[-1, 0] > 3


def test_it_neither_backs_nor_swings_into_what_it_has_never_seen():
    pole = shapely.Point(-0.34, 0.0).buffer(0.05)
    assert footprint(robot("drive")["body"], [0, 0, 0.6]).intersects(pole)
    assert drive(PART, pole, [[-1.5, 0]] * 15)[:, 0].min() > -0.035
    assert drive(PART, pole, [[0, 2]] * 45)[-1, 2] > 2  # It has driven out of the wedge to turn.


def test_it_remembers_what_has_left_the_view():
    pole = shapely.Point(0.6, 0.36).buffer(0.06)
    poses = drive(PART, pole, [[1, 0]] * 11 + [[0, 0]] * 4 + [[0, -2]] * 3 + [[-1, 0]] * 15)
    assert 0.9 < poses[150, 0] > poses[-1, 0] + 0.03


@pytest.mark.parametrize("value", [np.nan, -np.inf, 0.0])
def test_it_does_not_drive_into_beams_that_show_nothing_free(value):
    def spoil(scan):
        return np.where(np.isfinite(scan), value, scan)

    poses = drive(FULL, shapely.Point(1.5, 0).buffer(0.2), [[1.5, 0]] * 25, spoil)
    assert poses[:, 0].max() < 1.0


def test_a_missing_scan_is_bridged_from_memory():
    kept = iter([True, False] * 20)
    poses = drive(
        FULL, shapely.box(3, -3, 3.1, 3), [[1.5, 0]] * 40, lambda scan: scan if next(kept) else None
    )
    assert poses[-1, 0] > 2.5


def test_nothing_is_claimed_if_something_may_move_in_a_blind_wedge():
    shield = csg.Shield({"agent": robot("drive"), "lidar": {**PART, "obstacle_speed": 0.5}})
    result = checked(shield)([0] * 5, [1, 0], scan=np.full(271, np.inf))
    assert result.action[0] > 0.3 and result.guarantee == "none" and not result.stops_in_time


@pytest.mark.parametrize(
    ("keys", "scan", "message"),
    [
        ({}, [1.0], "lidar section"),
        ({"lidar": FULL}, [1.0] * 300, r"\(360,\)"),
        ({"lidar": FULL}, "far", "ranges"),
    ],
)
def test_a_bad_scan_is_refused(keys, scan, message):
    with pytest.raises(csg.InputError, match=message):
        csg.Shield({"agent": FIRST, **keys}).filter([0, 0], [0, 0], {}, scan=scan)


def test_the_simulated_scan_agrees_with_shapely_and_ends_the_observation():
    lidar = {**PART, "beams": 61, "range": 3, "mount": [0.1, -0.05], "dropout": 0.1}
    notch = [[0, 0], [0.8, 0], [0.8, 0.3], [0.3, 0.3], [0.3, 0.8], [0, 0.8]]
    movers = {**WALKER, "start": [1, -1]}, {**WALKER, "body": {"polygon": notch}, "start": [-1.8, 0.8]}
    keys = scenario(
        *movers,
        {"body": {"box": [0.3, 0.1], "angle": 0.5}, "at": [[1, 1]]},
        agent=robot("drive"),
        start=(0, 0),
        goal=(2, 2),
    )
    env = gym.make(PLAIN, scenario={**keys, "lidar": lidar, "walls": [room()]}).unwrapped
    plank = affinity.rotate(shapely.box(0.7, 0.9, 1.3, 1.1), 0.5, use_radians=True)
    observation, invalid = env.reset(seed=0)[0], 0
    for _ in range(10):
        at, scan = env.true_obstacle_states, env.scan
        things = (
            shapely.LineString(room()),
            plank,
            shapely.Point(at[0]).buffer(0.3, 256),
            shapely.Polygon(notch + at[1]),
        )
        true, valid = ranges(lidar, env.true_agent_state, shapely.union_all(things)), ~np.isnan(scan)
        assert np.allclose(scan[valid], true[valid], rtol=0, atol=0.0102) and (scan != true)[valid].any()
        assert np.allclose(observation[-61:], np.where(valid, np.minimum(scan / 3, 1), -1))
        observation, invalid = env.step(np.array([0.1, 1.0]))[0], invalid + (~valid).sum()
    assert 30 < invalid < 100


@pytest.mark.parametrize("seed", range(8))
def test_scans_by_piece_and_by_beam_agree_with_shapely_for_any_fan(seed):
    rng = np.random.default_rng(seed)
    first, span = rng.uniform(-3, 3), [2 * np.pi, rng.uniform(0.5, 6)][seed // 4] * (-1) ** seed
    lidar = {"beams": 50, "range": 4, "angle_min": first, "angle_max": first + span}
    lines = rng.uniform(-4, 4, (200, 1, 2)) + rng.uniform(-1.5, 1.5, (200, 2, 2))
    lines = [line for line in lines if shapely.LineString(line).distance(shapely.Point(0, 0)) > 1.2]
    lines = lines[: 100 if seed & 2 else 20]
    walls = [{"points": line.tolist(), "thickness": 0} for line in lines]
    keys = scenario(agent=robot("drive"), start=(0, 0), goal=(0.7, 0), walls=walls, lidar=lidar)
    env = gym.make(PLAIN, scenario=keys).unwrapped
    env.reset(seed=0)
    for _ in range(12):
        env.step(np.array([0.0, 1.0]))
        assert np.allclose(env.scan, ranges(lidar, env.true_agent_state, shapely.MultiLineString(lines)))


def test_the_lidar_alone_says_why_it_takes_no_measurement():
    shield = csg.Shield(scenario(WALKER, lidar={**FULL, "obstacle_speed": 2}), uses="scan")
    with pytest.raises(csg.InputError, match="left to the lidar"):
        shield.filter([0, 0], [0, 0], {0: [3, 0]}, scan=np.full(360, np.inf))


def test_a_shield_of_ones_own_acts_as_the_envs_does():
    env, shield = gym.make(SHIELDED, scenario="office"), csg.Shield("office")
    act, base, limit = csg.scripted_policy("path", env), env.unwrapped, np.array([1.0, 2.0])
    observation, _ = env.reset(seed=3)
    shield.reset(walls=base.walls)
    for _ in range(40):
        action = act(observation)
        result = shield.filter(base.agent_state, action * limit, base.measurements, scan=base.scan)
        observation, *_, info = env.step(action)
        assert np.allclose(result.action / limit, info["applied_action"], atol=1e-4) and result.stops_in_time


def test_the_lidar_alone_needs_a_bound_on_what_moves():
    keys = csg.load_scenario("office", shield={"uses": "scan"})
    with pytest.raises(csg.ScenarioError, match=r"obstacle_speed.*obstacles\[0\]"):
        gym.make(SHIELDED, scenario=keys)
    infos = list(
        play(gym.make(SHIELDED, scenario=csg.load_scenario(keys, lidar={"obstacle_speed": 0.7})), "path", 1)
    )
    assert all(info["stops_in_time"] for info in infos) and infos[-1].get("collision_cause") in (
        None,
        "hit_at_rest",
    )


@pytest.mark.parametrize("speed", [0.0, 0.4])
def test_a_disc_in_the_scan_is_followed_with_its_size_and_velocity_until_it_goes(speed):
    lidar = {"beams": 360, "range": 8, "obstacle_speed": 0.5}
    shield = csg.Shield({"agent": robot("omni"), "lidar": lidar})
    ways = np.exp(1j * np.radians(np.arange(-180, 180)))
    for step in range(20):
        centre = complex(-2.0, speed * 0.1 * (step - 12))  # It crosses the seam of the scan.
        local = centre * ways.conj()
        hit = (local.real > 0) & (np.abs(local.imag) < 0.3)
        scan = np.where(hit, local.real - np.sqrt(np.abs(0.09 - local.imag**2)), np.inf)
        shield.filter(np.zeros(4), [0, 0], scan=scan)
    clusters = shield.method.planner.memory.clusters[0]
    (cluster,) = clusters[clusters["located"]]
    assert cluster["last_place"][:2] == pytest.approx([centre.real, centre.imag], abs=0.05)
    assert cluster["own_radius"] == pytest.approx(0.3, abs=0.03)
    assert cluster["trend"][:2] == pytest.approx([0, speed], abs=0.1)
    shield.filter(np.zeros(4), [0, 0], scan=np.full(360, np.inf))
    assert not clusters["located"].any()


def test_someone_who_was_seen_to_come_and_stand_is_not_forgotten_behind_invalid_beams():
    angles = np.radians(np.linspace(-135, 135, 271))
    lidar = {"beams": 271, "angle_min": angles[0], "angle_max": angles[-1], "range": 6, "obstacle_speed": 1}
    agent = {"dynamics": "single_integrator", "body": {"ball": 0.3}, "input_limit": 1.0}
    shield, place = csg.Shield({"agent": agent, "lidar": lidar}, promise="approach", detour=0), np.zeros(2)
    for step in range(90):
        local = (0.7 + max(2 - 0.08 * step, 0) - complex(*place)) * np.exp(-1j * angles)
        hit = (local.real > 0) & (np.abs(local.imag) < 0.25)
        scan = np.where(hit, local.real - np.sqrt(np.abs(0.25**2 - local.imag**2)), np.inf)
        scan[(np.abs(angles) < 0.52) & (step >= 40)] = np.nan
        result = shield.filter(place, [step >= 40, 0], scan=scan)
        place = place + 0.1 * result.action
        assert result.limits_approach and np.linalg.norm(place - [0.7, 0]) > 0.55
    assert place[0] > 0.05
