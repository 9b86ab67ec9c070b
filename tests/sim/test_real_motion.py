import numpy as np
import pytest
import shapely

import ccg_safe_gym as csg
from ccg_safe_gym.sim.robots.seam import COMPILED
from tests.shield.hostile import Plant
from tests.sim.real import DRIVE, OMNI, ONE, ROBOTS, cut, disturbance, flawed, solve, started
from tests.support import SECOND, WALKER


def commands(seed):
    """Beyond the limits, with a pause in which a commanded robot stops."""
    inputs = np.repeat(np.random.default_rng(seed).uniform(-3, 4, (6, 2)), 2, axis=0)
    return np.vstack([inputs[:6], np.zeros((9, 2)), inputs[6:]])


def follow(agent, whole, rest, move):
    """Yield the state after each interval beside the oracle's, which ``move`` takes from the state before."""
    worlds, held, inputs = started(agent=agent), np.zeros(2), commands(1)
    for step, u in enumerate(inputs):
        x, w = worlds.states[0].copy(), disturbance(worlds)
        x = move(x, held, w, rest) if rest else x
        held = cut(agent, x, inputs[step - whole], 0.1) if step >= whole else held
        worlds.advance(ONE, u[None, None])
        yield worlds.states[0], move(x, held, w, 0.1 - rest)


@pytest.mark.parametrize(("whole", "rest"), [(0, 0.0), (0, 0.04), (2, 0.0), (2, 0.07)])
@pytest.mark.parametrize("name", ROBOTS)
def test_every_interval_ends_where_solve_ivp_does(name, whole, rest):
    agent = flawed(ROBOTS[name], delay=0.1 * whole + rest, distribution="boundary")
    for state, expected in follow(agent, whole, rest, lambda *motion: solve(agent, *motion)[-1]):
        assert state == pytest.approx(expected, abs=1e-7 if name == "satellite" else 1e-9)


@pytest.mark.parametrize("integration", ["euler", "semi_implicit_euler"])
@pytest.mark.parametrize("name", ROBOTS)
def test_an_euler_plant_steps_as_the_hostile_one_and_rounds_its_delay_up(name, integration):
    agent = flawed(ROBOTS[name], integration=integration)
    oracle = Plant({key: value for key, value in agent.items() if value} | {"start": [0, 0]}, 0.1)

    def jump(x, u, w, span):
        oracle.state = x
        return oracle.move(u, w, span)[-1]

    for state, expected in follow(agent, 2, 0.0, jump):
        assert state == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("integration", ["exact", "euler", "semi_implicit_euler"])
@pytest.mark.parametrize("name", ROBOTS)
def test_python_dynamics_have_every_imperfection_too(name, integration, monkeypatch):
    # Python cuts by the frozen formula, which differs from the exact one under drag.
    agent = flawed(
        ROBOTS[name], integration=integration, **{"velocity_limit": None} if name == "drag" else {}
    )

    def run():
        worlds = started({**WALKER, "start": [-3, 3]}, agent=agent)
        for u in commands(2):
            worlds.advance(ONE, u[None, None])
            yield np.append(worlds.states, worlds.reported), worlds.records["clearance"][0]

    compiled = list(run())
    for dynamics in list(COMPILED):
        monkeypatch.delitem(COMPILED, dynamics)
    for (states, clearance), (expected, least) in zip(run(), compiled, strict=True):
        assert states == pytest.approx(expected, abs=1e-7) and clearance == pytest.approx(least, abs=2e-4)


@pytest.mark.parametrize("integration", ["exact", "euler"])
def test_the_cut_ends_at_the_velocity_limit_despite_drag_and_delay(integration):
    worlds = started(agent={**SECOND, "drag": 1.0, "delay": 0.2, "integration": integration})
    for _ in range(14):
        worlds.advance(ONE, np.array([[[3.0, -3.0]]]))
    assert worlds.states[0, 2:] == pytest.approx([1.5, -1.5], abs=1e-14)


@pytest.mark.parametrize("agent", [DRIVE, OMNI], ids=["drive", "omni"])
def test_a_commanded_robot_arrives_exactly_and_then_stays_put(agent):
    worlds = started(agent=flawed(agent))
    for command in ([0.7, -0.3], [0.0, 0.0]):
        for _ in range(5):
            worlds.advance(ONE, np.array([[command]]))
        assert worlds.states[0, -2:].tolist() == command
    stopped = worlds.states.copy()
    worlds.advance(ONE, np.zeros((1, 1, 2)))
    assert disturbance(worlds).any() and np.array_equal(worlds.states, stopped)


def test_a_late_robot_takes_no_schedule():
    with pytest.raises(csg.InputError, match="one input in each interval"):
        started(agent={**SECOND, "delay": 0.1}).advance(ONE, np.zeros((1, 3, 2)))


@pytest.mark.parametrize("name", ["single", "drag", "omni", "drive", "instant_drive", "unicycle"])
def test_clearance_is_shapelys_least_distance_across_the_kinks(name):
    rng, corners, touched = np.random.default_rng(3), np.array([[3, 2], [-3, 2], [-3, -2], [3, -2]]) / 10, []
    agent = flawed({**ROBOTS[name], "body": {"box": [0.3, 0.2]}}, delay=0.15)
    for seed in range(5):
        place, speed = np.array([-3.0, rng.uniform(0.3, 1.3)]), np.array([2.0, 0.0])
        post = {
            **WALKER,
            "body": {"ball": 0.05},
            "input": speed.tolist(),
            "start": (place - 0.7 * speed).tolist(),
        }
        worlds, held = started(post, agent=agent, dt=0.5, seed=seed), np.zeros(2)
        for step, u in enumerate(rng.uniform(-1, 2, (2, 2)) * [[1, 2], [1, -2]]):
            w = disturbance(worlds)
            early = solve(agent, worlds.states[0].copy(), held, w, 0.15, 601)
            held = cut(agent, early[-1], u, 0.5)
            path = np.vstack([early[:-1], solve(agent, early[-1], held, w, 0.35, 1401)])
            turn = np.exp(1j * path[:, 2:3]) if worlds.agent.has_heading else 1
            outline = path[:, :1] + 1j * path[:, 1:2] + turn * (corners @ [1, 1j])
            centres = place + np.outer(np.linspace(0, 0.5, 2001) + 0.5 * step - 0.7, speed)
            bodies = shapely.polygons(np.stack([outline.real, outline.imag], axis=-1))
            least = shapely.distance(bodies, shapely.points(centres)).min() - 0.05
            worlds.advance(ONE, u[None, None])
            assert worlds.records["clearance"][0] == pytest.approx(
                max(least, 0), abs=3e-5 + 1e-4 * abs(least)
            )
            touched.append(worlds.records["hit"][0] >= 0)
            assert touched[-1] == (least <= 0)
    assert not all(touched)


@pytest.mark.parametrize(("gap", "hit"), [(-5e-5, True), (5e-5, False)])
def test_a_corner_that_swings_out_and_back_within_an_interval_is_seen(gap, hit):
    """The turn rate ramps from 1 to -1, so the heading peaks at 0.1 and ends where it began, at 0.05."""
    agent = {**DRIVE, "acceleration_limit": 10.0, "heading": 0.05}
    wall = {"body": {"box": [5, 1]}, "start": [-3, 1 + gap + 0.3 * np.sin(0.1) + 0.2 * np.cos(0.1)]}
    worlds = started(wall, agent=agent, dt=0.2)
    worlds.states[0, 4] = 1.0
    worlds.advance(ONE, np.array([[[0.0, -1.0]]]))
    assert worlds.states[0, 2] == pytest.approx(0.05) and (worlds.records["hit"][0] == 0) == hit
