"""Lidars as they are sold."""

import warnings

import numpy as np
import pytest
import shapely

import ccg_safe_gym as csg
from tests.stack.rig import (
    ANGLES,
    BOUNDED,
    EXACT,
    LIDAR,
    Robot,
    always_claims,
    box,
    drive,
    lagging,
    ramps,
    shield_for,
)

ERRORS = {"state_error": {"position": {"ball": 0.03}, "velocity": {"ball": 0.05}, "heading": 0.02}}
POSTS = np.r_[43:48, 133:138, 223:228, 313:318]


def exact_robot(agent=EXACT, **keys):
    return Robot(agent, ramps(agent["acceleration_limit"]), **keys)


def altered(change, wrap=lambda ranges: ranges):
    def sense(robot):
        ranges = robot.ranges()
        change(ranges)
        return {"scan": wrap(ranges)}

    return sense


def writes(where, value):
    return lambda ranges: ranges.__setitem__(where, value)


@pytest.mark.parametrize(("lidar", "wrap"), [({}, csg.Scan), ({"range_min": 0.05}, np.array)])
def test_a_value_beyond_the_range_is_no_free_space(lidar, wrap):
    robot, masked = exact_robot(), altered(writes(np.r_[:45, 315:360], 9.0), wrap)
    assert always_claims(drive(shield_for(EXACT, LIDAR | lidar), robot, 6, (-0.5, 0), masked))
    assert robot.least_gap() > 0


def test_bare_ranges_beyond_the_range_stay_free_and_a_code_among_them_gets_a_warning():
    shield, robot = shield_for(EXACT), exact_robot(walls=box(right=12))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert not shield.filter(robot.state(), [0.1, 0], scan=robot.ranges(reach=20)).intervened
    with pytest.warns(UserWarning, match="holds 9, which is beyond lidar.range"):
        assert not shield_for(EXACT).filter(robot.state(), [1, 0], scan=np.full(360, 9.0)).intervened


@pytest.mark.parametrize("too_near", [np.inf, 0.16, 0.0])
@pytest.mark.parametrize("declared", [True, False])
def test_the_robot_keeps_things_out_of_its_least_range(too_near, declared):
    agent = EXACT | {"body": {"ball": 0.11}, "input_limit": [0.22, 2.8]}
    robot = exact_robot(agent, walls=box() + box(1, 1.06, -0.03, 0.03))
    shield = shield_for(agent, LIDAR | {"range_min": 0.16} if declared else LIDAR, shield={"detour": 0})
    wrap = np.array if declared else lambda ranges: csg.Scan(ranges, range_min=0.16)
    sense = altered(lambda ranges: np.putmask(ranges, ranges < 0.16, too_near), wrap)
    assert always_claims(drive(shield, robot, 7, (0.22, 0), sense))
    assert 0.05 < robot.least_gap() < 0.15


def test_someone_who_is_partly_too_near_to_be_measured_is_still_there():
    agent = EXACT | {"body": {"ball": 0.11}}
    shield, robot = shield_for(agent, LIDAR | {"range_min": 0.2, "blank": "free"}), exact_robot(agent)
    ranges = robot.ranges(discs=[0.38])
    assert shield.filter(robot.state(), [1, 0], scan=np.where(ranges < 0.2, 0, ranges)).action[0] <= 0


@pytest.mark.parametrize("far", [0.0, np.nan, np.inf, 4.5])
def test_blank_free_drives_down_a_corridor_whose_end_is_out_of_range(far):
    robot, sense = exact_robot(walls=box(-2, 8, -1, 1)), altered(lambda r: np.putmask(r, r > 3.5, far))
    assert always_claims(
        drive(shield_for(EXACT | ERRORS, LIDAR | {"range": 3.5, "blank": "free"}), robot, 11, sense=sense)
    )
    assert robot.least_gap() > 0 and robot.state()[0] > 7


def test_blank_free_does_not_take_a_hole_in_a_wall_for_a_way_through():
    robot, shield = exact_robot(), shield_for(EXACT, LIDAR | {"blank": "free"})
    shield.filter(robot.state(), [0, 0], scan=altered(writes(slice(178, 183), 0.0))(robot)["scan"])
    assert shield.method.free_space(0)[:, 0].max() < 3


def test_bare_zeros_stop_the_robot_and_it_says_what_to_declare():
    robot, sense = exact_robot(), altered(writes(slice(170, 190), 0.0))
    assert "lidar.blank: free" in drive(shield_for(EXACT), robot, 0.5, sense=sense)[-1].reason
    assert not robot.state().any()


@pytest.mark.parametrize(
    ("beam", "value", "lidar"), [(0, 0.007, {}), (180, 0.1, {}), (180, -np.inf, {"blank": "unknown"})]
)
def test_one_stray_return_inside_the_body_does_not_hold_the_robot(beam, value, lidar):
    robot = exact_robot()
    assert always_claims(
        drive(shield_for(EXACT, LIDAR | lidar), robot, 5, sense=altered(writes(beam, value)))
    )
    assert robot.least_gap() > 0 and robot.state()[0] > 2.4


def test_dust_and_holes_do_not_hold_a_robot_with_a_blind_wedge():
    rng, angles, robot = np.random.default_rng(0), np.radians(np.arange(-135, 136)), Robot(BOUNDED, lagging())
    lidar = LIDAR | {"beams": 271, "angle_min": angles[0], "angle_max": angles[-1], "obstacle_speed": 0.3}

    def sense(robot):
        ranges = robot.ranges(angles=angles)
        ranges[rng.integers(271, size=8)] = np.nan
        ranges[rng.integers(271)] = rng.uniform(0.05, 2)
        return {"scan": csg.Scan(ranges)}

    results = drive(shield_for(BOUNDED, lidar, shield={"promise": "approach"}), robot, 8, sense=sense)
    assert always_claims(results[2:]) and robot.least_gap() > 0 and robot.state()[0] > 2


def test_its_own_posts_make_it_stand_and_say_so_until_range_min_rules_them_out():
    robot, sense = exact_robot(), altered(writes(POSTS, 0.12))
    results = drive(shield_for(EXACT), robot, 1, sense=sense)
    assert not robot.state().any() and "20 returns inside the body" in results[-1].reason
    assert always_claims(drive(shield_for(EXACT, LIDAR | {"range_min": 0.15}), robot, 5, sense=sense))
    assert robot.least_gap() > 0 and robot.state()[0] > 2.4


@pytest.mark.parametrize("beams", [360, 720, 1440])
def test_a_seam_of_one_degree_is_no_blind_wedge(beams):
    angles, robot = np.radians(np.linspace(-179, 180, beams)), exact_robot()
    lidar = LIDAR | {"beams": beams, "angle_min": angles[0], "angle_max": angles[-1], "obstacle_speed": 0.5}
    assert always_claims(
        drive(shield_for(EXACT, lidar), robot, 2, sense=lambda r: {"scan": r.ranges(angles=angles)})
    )
    assert robot.state()[0] > 1


@pytest.mark.parametrize("stamped", [False, True])
def test_the_number_of_beams_may_vary(stamped):
    rng, robot = np.random.default_rng(0), exact_robot()

    def sense(robot):
        if not stamped:
            return {"scan": robot.ranges(angles=np.linspace(0, 2 * np.pi, rng.integers(450, 461)))}
        first, count = rng.uniform(-3, 3), rng.integers(300, 700)
        ranges = robot.ranges(angles=first - 2 * np.pi / count * np.arange(count))
        return {"scan": csg.Scan(ranges, angle_min=first, angle_increment=-2 * np.pi / count)}

    lidar = LIDAR | {"beams": 455, "angle_min": 0, "angle_max": 2 * np.pi}
    assert always_claims(drive(shield_for(EXACT, lidar), robot, 5, (1, 0.1), sense))
    assert 0 < robot.least_gap() < 0.5


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("mount", "speed"), [(0.15 + 0j, 0.0), (0.15 + 0j, 0.5), (0.25 + 0.2j, 0.0)])
def test_two_scanners_together_see_both_ways(way, mount, speed):
    ahead = np.angle(mount) + np.radians(np.arange(-135, 136))
    views, robot = [(ahead, mount), (ahead - np.pi, -mount)], Robot(BOUNDED, lagging(), box(-3, 3))
    lidars = [
        LIDAR
        | {
            "beams": 271,
            "angle_min": a[0],
            "angle_max": a[-1],
            "mount": [m.real, m.imag],
            "obstacle_speed": speed,
        }
        for a, m in views
    ]

    def sense(robot):
        return {
            "scan": [csg.Scan(robot.ranges(angles=a, mount=m), lidar=k) for k, (a, m) in enumerate(views)]
        }

    assert always_claims(drive(shield_for(BOUNDED, lidars, shield={"detour": 0}), robot, 6, (way, 0), sense))
    assert robot.least_gap() > 0 and way * robot.state()[0] > 2


def test_with_270_degrees_and_errors_it_crosses_a_room_as_with_a_full_turn():
    errors = {"position": {"ball": 0.03}, "velocity": {"ball": 0.04}, "heading": 0.04}
    agent = {"dynamics": "differential_drive", "body": {"box": [0.25, 0.2]}, "acceleration_limit": [2, 4]}
    agent |= {"input_limit": {"low": [-0.3, -1.5], "high": [1, 1.5]}, "delay": 0.07, "state_error": errors}
    agent |= {"disturbance": {"ball": 0.09}, "start": [-4, -2], "goal": [4, 2]}
    walls = [[[-5, -3.5], [5, -3.5], [5, 3.5], [-5, 3.5], [-5, -3.5]]]
    walls += [{"points": [[0, side * 0.5], [0, side * 3.5]], "thickness": 0.1} for side in (-1, 1)]
    lidar = LIDAR | {"beams": 271, "angle_min": -0.75 * np.pi, "angle_max": 0.75 * np.pi}
    scenario = {"dt": 0.05, "max_steps": 800, "agent": agent, "walls": walls, "lidar": lidar}
    (row,) = csg.evaluate(scenario, "path", shields={"ours": "certified"}, episodes=6)
    assert (row["success_rate"], row["collisions"]) == (1, 0)


def test_a_scan_that_repeats_while_the_robot_moves_is_an_alarm():
    robot = exact_robot()
    results = drive(shield_for(EXACT), robot, 6, sense=lambda r: {"scan": r.ranges(min(r.time, 1.0))})
    assert always_claims(results[:11]) and not any(r.stops_in_time for r in results[11:])
    assert "repeats exactly" in results[11].reason and robot.least_gap() > 1


def test_a_scan_may_repeat_at_rest_and_along_a_bare_corridor():
    robot, shield = exact_robot(walls=box(-50, 50, -1, 1)), shield_for(EXACT)
    same = {"scan": robot.ranges()}
    assert always_claims(
        drive(shield, robot, 1, (0, 0), lambda _: same) + drive(shield, robot, 3, sense=lambda _: same)
    )
    assert robot.state()[0] > 2


@pytest.mark.parametrize(
    ("speed", "tracked", "flagged"), [(0.0, False, True), (1.0, False, False), (0.0, True, False)]
)
def test_a_surface_that_keeps_appearing_in_free_space_is_flagged(speed, tracked, flagged):
    person = {"body": {"ball": 0.25}, "model": "velocity", "input": {"ball": 1.0}, "sensor": {}}
    shield = shield_for(EXACT, LIDAR | {"obstacle_speed": speed}, obstacles=[person] * tracked)

    def sense(robot):
        y = -1.5 + 0.9 * min(robot.time, 3)
        return {"scan": robot.ranges(discs=[1.3 + 1j * y]), "measurements": {0: [1.3, y]} if tracked else {}}

    results = drive(shield, exact_robot(), 6, (0, 0), sense)
    alarms = [r for r in results if r.empty_estimate]
    assert (len(alarms) > 10) == flagged == bool(alarms) and results[-1].stops_in_time
    assert all("keeps appearing" in r.reason and not (r.stops_in_time or r.certified) for r in alarms)


@pytest.mark.parametrize(
    ("scan", "message"),
    [
        (csg.Scan(np.ones(100)), "angle_increment"),
        (csg.Scan(np.ones(360), angle_increment=1.0), "radians"),
        (csg.Scan(np.ones(360), lidar=1), "from 0 to 0"),
        ([csg.Scan(np.ones(360))] * 2, "twice"),
        (csg.Scan(np.ones(360), range_min=9.0), "range_min < range_max"),
        (csg.Scan(np.ones(360), time=np.nan), "finite number in seconds"),
        (csg.Scan(np.ones(360), time=3.0), "pass time="),
        (csg.Scan("far"), "array of ranges"),
    ],
)
def test_a_bad_scan_is_refused_and_changes_nothing(scan, message):
    shield, fresh, ranges = shield_for(EXACT), shield_for(EXACT), 0.5 / np.maximum(np.cos(ANGLES), 0.1)
    with pytest.raises(csg.InputError, match=message):
        shield.filter(np.zeros(5), [1, 0], scan=scan)
    proofs = (s.filter(np.zeros(5), [1, 0], scan=ranges).certificate.to_dict() for s in (shield, fresh))
    assert next(proofs) == next(proofs)


@pytest.mark.parametrize("count", [1, 2])
def test_a_missing_scan_is_no_free_space_under_blank_free(count):
    robot, shield = exact_robot(), shield_for(EXACT, [LIDAR | {"blank": "free"}] * count)
    drive(shield, robot, 7, sense=lambda r: {"scan": [csg.Scan(r.ranges())] if r.time < 0.5 else None})
    assert robot.least_gap() > 0


def two_views(speed):
    ahead = np.radians(np.arange(-100, 101))
    keys = LIDAR | {"beams": 201, "obstacle_speed": speed}
    return [keys | {"angle_min": a[0], "angle_max": a[-1]} for a in (ahead, ahead - np.pi)], (
        ahead,
        ahead - np.pi,
    )


def test_someone_who_crosses_from_one_lidar_to_another_between_their_scans_is_not_in_the_free_space():
    (lidars, views), robot = two_views(2.0), exact_robot(walls=box(-5, 5, -5, 5))
    shield = shield_for(EXACT, lidars, shield={"promise": "stop"})
    for time in (0.0, 0.1, 0.2, 0.3, 0.4):
        place = -0.6 + 2 * time + 1.5j
        scans = [csg.Scan(robot.ranges(angles=views[1], discs=[place]), time, lidar=1)]
        if time == 0.4:
            scans.append(csg.Scan(robot.ranges(angles=views[0], discs=[-0.6 + 1.5j]), 0.0))
        shield.filter(robot.state(), [0, 0], scan=scans, time=time)
    assert not shapely.Polygon(shield.method.free_space(0)).intersects(shapely.Point(-0.6, 1.5).buffer(0.25))


def test_the_silence_of_a_second_lidar_stops_the_robot():
    (lidars, views), robot = two_views(1.0), exact_robot(walls=box(-5, 5, -5, 5))

    def sense(robot):
        scans = [csg.Scan(robot.ranges(angles=view), robot.time, lidar=k) for k, view in enumerate(views)]
        return {"scan": scans[: 1 + (robot.time < 1)], "time": robot.time}

    results = drive(
        shield_for(EXACT, lidars, shield={"promise": "approach", "detour": 0}), robot, 7, (-0.2, 0), sense
    )
    assert always_claims(results) and robot.true(1.0)[3] < -0.1 and robot.state()[3] == 0


def test_a_lidar_that_starts_late_brings_no_clearance_of_its_own():
    view = np.linspace(-2, 2, 230)
    lidars, keys = [{"beams": 230, "range": 8, "angle_min": -2, "angle_max": 2}] * 2, {"detour": 0}
    shield = shield_for(EXACT, lidars, shield=keys)
    back = -0.201 - shield.method.lidar.start_clearance
    robot = exact_robot(walls=[(back - 0.1j, back + 0.1j), (7 - 1j, 7 + 1j)])

    def sense(robot):
        scans = [csg.Scan(robot.ranges(angles=view), robot.time, lidar=k) for k in (0, 1)]
        return {"scan": scans[: 1 + (robot.time > 3)], "time": robot.time}

    assert always_claims(drive(shield, robot, 7, (-0.5, 0), sense)) and robot.least_gap() > 0
