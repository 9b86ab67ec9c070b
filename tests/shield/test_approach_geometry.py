"""The part of the body that closes on a touch, against Shapely and brute force."""

import numpy as np
import pytest
import shapely

import ccg_safe_gym as csg
from ccg_safe_gym._compiled.records import allocate
from ccg_safe_gym.certified.bounds.allowance import cover_for
from ccg_safe_gym.certified.bounds.hull import Hull
from ccg_safe_gym.certified.bounds.lidar import SECTORS, Lidar
from ccg_safe_gym.certified.check.approach import _relief, closes
from ccg_safe_gym.certified.estimate.fronts import Witness
from ccg_safe_gym.certified.robots.interface import Segment
from ccg_safe_gym.certified.robots.seam import describe
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.verification.closing import Closing
from ccg_safe_gym.verification.paths import base
from tests.indoors.judge import ROBOTS
from tests.shield.approach_world import RADIUS, Body, rotation, unit

BODIES = {
    "disc": Body([0, 0], 0.25),
    "off centre": Body([0, 0], 0.25, [-0.1, 0.03]),
    "box": Body([0.25, 0.2]),
    "rounded": Body([0.2, 0.1], 0.08, [0.05, 0.02]),
    "beside the axle": Body([0.1, 0.1], 0.0, [0.3, 0.05]),
}
OFFSET = 0.15


def agent_of(name, body):
    return build_agent(csg.load_scenario({"agent": ROBOTS[name] | {"body": body}}))


def shape_of(body):
    low, high = body.centre - body.half, body.centre + body.half
    corners = shapely.multipoints([low, high, [low[0], high[1]], [high[0], low[1]]])
    return corners.convex_hull.buffer(body.radius, 256) if body.radius else corners.convex_hull


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
@pytest.mark.parametrize("name", ["omni", "drive", "unicycle"])
def test_the_hull_is_the_body_about_the_point_that_the_tube_follows(name, body):
    hull = Hull.of(agent_of(name, body.spec))
    drawn = shapely.multipoints(np.add(hull.corners, [OFFSET * (name == "unicycle"), 0])).convex_hull
    drawn = drawn.buffer(hull.radius, 256) if hull.radius else drawn
    assert shapely.hausdorff_distance(drawn, shape_of(body)) < 1e-5
    assert hull.turns == (name != "omni") and hull.edges.any() == body.half.any()


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_the_lever_is_how_fast_a_turn_moves_the_surface_outwards(body):
    turning = body.fastest_touch(np.zeros(3), np.array([0, 0, 1e-6]), np.zeros((1, 2)), np.inf)
    back = body.fastest_touch(np.zeros(3), np.array([0, 0, -1e-6]), np.zeros((1, 2)), np.inf)
    truth, lever = max(turning, back) / 1e-4, Hull.of(agent_of("drive", body.spec)).lever
    assert truth - 1e-6 <= lever <= truth + 1e-3
    assert Hull.of(agent_of("omni", body.spec)).lever == 0


@pytest.mark.parametrize(
    ("body", "exact"),
    [
        ({"polytope": [[0.3, 0], [-0.2, 0.2], [-0.2, -0.1]]}, True),
        ({"sum": [{"zonotope": [[0.2], [0.1]]}, {"ball": 0.1}]}, True),
        ({"ellipsoid": [0.3, 0.2]}, False),
        ({"lp_ball": {"p": 4, "radius": 0.3}}, False),
        ({"intersection": [{"ball": 0.3}, {"box": [0.25, 0.25]}]}, False),
    ],
)
def test_only_a_true_polygon_has_edges(body, exact):
    assert Hull.of(agent_of("drive", body)).edges.any() == exact


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
@pytest.mark.parametrize("name", ["omni", "drive", "unicycle"])
def test_no_touch_that_closes_too_fast_reaches_further_than_the_kernel_or_the_verifier_allows(name, body):
    agent, rng = agent_of(name, body.spec), np.random.default_rng(0)
    robot, closing, cover = describe(agent, 0.1, "approach")[0], Closing(agent, 0.1), cover_for(agent)
    segment, witness = allocate(Segment, 1)[0], allocate(Witness, 1)[0]
    turns, spared = name != "omni", []
    ball = RADIUS + (body.radius if not turns else cover.support(np.array([1.0, 0.0])))
    for _ in range(60):
        d, limit, slip = unit(rng.normal(size=2)), rng.choice([0.0, 0.3]), rng.choice([0.0, 0.05])
        velocities = rng.normal(0, 0.6, (2, 2)) * [1, not turns]
        heading, swing, spin = turns * rng.uniform([-3, 0, 0], [3, 0.2, 1]) * [1, *rng.integers(2, size=2)]
        segment.length, segment.speed, segment.slip = 0.1, np.inf, slip + spin * robot.hull.lever
        segment.first[:2], segment.last[:2] = velocities
        segment.sweep.heading, segment.sweep.swing, segment.sweep.has_ends = heading, swing, False
        moments = body.points[:, 0] * body.normals[:, 1] - body.points[:, 1] * body.normals[:, 0]
        fast = (body.normals @ velocities.T).max(axis=1) + slip + spin * np.abs(moments) > limit + 1e-9
        if not fast.any():
            continue
        centres = body.placed(np.zeros(3), RADIUS)[fast] - [OFFSET * (name == "unicycle"), 0]
        reach = max((centres @ rotation(heading + s).T @ -d).max() for s in np.linspace(-swing, swing, 9))
        truth = RADIUS + cover.support(-d) - reach
        assert closes(robot, segment, limit)
        kernel = _relief(robot, segment, d, ball, limit, witness)
        own = base.Segment(0.0, 0.1, *np.zeros((3, 2)), headings=(heading - swing, heading + swing))
        own = own._replace(course=base.Course(velocities, slip, spin))
        verifier = closing.relief(own, closing.cones(own, limit), d, CCG.ball(RADIUS) + (-cover))
        assert kernel - 1e-7 <= verifier <= truth + 1e-7
        assert spin or verifier >= truth - 0.04
        spared.append(
            kernel - cover.support(-d) + body.radius + (body.points @ rotation(heading).T @ -d).max()
        )
    assert max(spared) > 0.15


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
@pytest.mark.parametrize("name", ["omni", "drive", "unicycle"])
@pytest.mark.parametrize("mount", [(0.08, 0.0), (0.3, 0.1)])
def test_what_a_blind_lidar_takes_for_the_body_is_within_it(name, body, mount):
    fan = {
        "beams": 90,
        "range": 5,
        "angle_min": 2.356,
        "angle_max": -2.356,
        "obstacle_speed": 1,
        "mount": mount,
    }
    scenario = csg.load_scenario({"agent": ROBOTS[name] | {"body": body.spec}, "lidar": fan})
    inner, shape = Lidar.of(scenario.lidar, build_agent(scenario), 0.1).inner, shape_of(body)
    if not shape.contains(shapely.Point(mount)):
        assert not inner.any()
        return
    angles = -2.356 + 2 * np.pi / SECTORS * (np.arange(SECTORS)[:, None] + [0, 0.5, 1])
    tips = mount + inner[:, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    tips = shapely.points(tips)
    assert shapely.distance(shape, tips).max() < 1e-4
    assert shapely.distance(shape.exterior, tips).max() < 0.01
