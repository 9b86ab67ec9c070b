"""The two baselines, against pyrvo and CVXPY."""

import cvxpy as cp
import numpy as np
import pyrvo
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.baselines import CbfQp, Orca
from tests.support import FIRST, WALKER, scenario

WORLD = csg.load_scenario(scenario(WALKER | {"count": 2}, agent=FIRST | {"input_limit": 50}))


def encounters(count):
    """Two people's places and velocities, and the agent's velocity and proposal. Some overlap the agent."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        places = np.array([[1, 0], [0, 1]]) * rng.uniform(0.5, 2.5, (2, 1)) + rng.uniform(-0.3, 0.3, (2, 2))
        yield places, rng.uniform(-1, 1, (2, 2)), rng.uniform(-1, 1.5, 2), rng.uniform(-0.5, 2, 2)


def filtered(shield, places, velocities, own, proposal):
    shield.filter(np.zeros(2), np.zeros(2), dict(enumerate(places - 0.1 * velocities)))
    shield._velocity = own
    return shield.filter(np.zeros(2), proposal, dict(enumerate(places)))


def test_orca_is_pyrvo():
    changed = 0
    for places, velocities, own, proposal in encounters(150):
        simulator = pyrvo.RVOSimulator()
        simulator.set_time_step(0.1)
        for place, velocity in ((np.zeros(2), own), *zip(places, velocities, strict=True)):
            simulator.add_agent(place.tolist(), 50.0, 5, 2.0, 2.0, 0.3, 50.0, velocity.tolist())
        simulator.set_agent_pref_velocity(0, proposal.tolist())
        simulator.do_step()
        ours = filtered(Orca(WORLD, share=0.5, margin=0.0, smoothing=0.1), places, velocities, own, proposal)
        assert ours == pytest.approx(simulator.get_agent_velocity(0).to_tuple(), abs=1e-3, rel=3e-3)
        changed += not np.allclose(ours, proposal)
    assert changed > 40


def test_the_cbf_qp_is_its_textbook_form():
    for places, velocities, own, proposal in encounters(25):
        u, distances = cp.Variable(2), np.linalg.norm(places, axis=1)
        rates = [-p @ (u - v) / d for p, v, d in zip(places, velocities, distances, strict=True)]
        rows = [rate >= -2.0 * (d - 0.7) for rate, d in zip(rates, distances, strict=True)]
        cp.Problem(cp.Minimize(cp.sum_squares(u - proposal)), rows).solve()
        ours = filtered(CbfQp(WORLD, alpha=2.0, margin=0.1, smoothing=0.1), places, velocities, own, proposal)
        assert ours == pytest.approx(u.value, abs=1e-3)


@pytest.mark.parametrize("name", ["clutter", "clutter_second_order", "unicycle", "drone_3d"])
def test_both_avoid_most_collisions_with_any_robot(name):
    bare, *rows = csg.evaluate(csg.load_scenario(name, max_steps=120), "goal", ["none", CbfQp, Orca], 12)
    assert all(row["collisions"] <= bare["collisions"] / 2 for row in rows) and bare["collisions"] > 5


def test_they_say_that_they_know_no_walls():
    with pytest.warns(UserWarning, match="Orca does not know of walls"):
        Orca(csg.load_scenario("office"))
