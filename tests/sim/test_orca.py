"""ORCA against pyrvo, which computes in single precision, and its program against CVXPY."""

import cvxpy as cp
import numpy as np
import pyrvo
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym._compiled.records import allocate
from ccg_safe_gym.sim.people.half_planes import nearest_velocity
from ccg_safe_gym.sim.people.orca import avoid
from ccg_safe_gym.sim.people.records import HalfPlanes, Neighbours
from ccg_safe_gym.sim.world import Worlds

SPARE = allocate(HalfPlanes, 1)[0]


def pair(z):
    return [z.real, z.imag]


def rvo_velocity(places, velocities, radii, wanted, top, horizon, dt, sight=1e3):
    """The next velocity of the first of these people."""
    simulator = pyrvo.RVOSimulator()
    simulator.set_time_step(dt)
    for place, velocity, radius in zip(places, velocities, radii, strict=True):
        simulator.add_agent(pair(place), sight, 100, horizon, horizon, radius, top, pair(velocity))
    simulator.set_agent_pref_velocity(0, pair(wanted))
    simulator.do_step()
    return complex(*simulator.get_agent_velocity(0).to_tuple())


def test_random_encounters_give_the_velocity_of_pyrvo():
    rng, jammed, overlapping, changed = np.random.default_rng(0), 0, 0, 0
    near, planes = allocate(Neighbours, 1)[0], allocate(HalfPlanes, 1)[0]
    for _ in range(3000):
        count, top, horizon, dt = rng.integers(1, 20), *rng.uniform([0.5, 0.5, 0.05], [2, 6, 0.4])
        places = rng.normal(0, rng.uniform(1, 8), (count + 1, 2)) @ [1, 1j]
        velocities, radii = rng.normal(0, 0.6, (count + 1, 2)) @ [1, 1j], rng.uniform(0.1, 0.6, count + 1)
        wanted = complex(*rng.normal(size=2))
        near.count, planes.count = count, 0
        near.offsets[:count], near.velocities[:count] = places[1:] - places[0], velocities[1:]
        near.radii[:count], near.shares[:count] = radii[1:] + radii[0], 0.5
        avoid(near, velocities[0], horizon, dt, planes)
        ours = nearest_velocity(planes, wanted, top, SPARE)
        theirs = rvo_velocity(places, velocities, radii, wanted, top, horizon, dt)
        rounding = max(abs(theirs) - top, 0.0)  # In a jam, pyrvo can overshoot the top speed.
        assert abs(ours - theirs) < 5e-4 + 2 * rounding and abs(ours) <= top + 1e-12
        jammed += (planes.bounds[:count] - (planes.normals[:count].conj() * ours).real).max() > 1e-6
        overlapping += (abs(near.offsets[:count]) < near.radii[:count]).any()
        changed += abs(ours - wanted) > 0.1 and abs(wanted) < top
    assert min(jammed, overlapping, changed) > 200


@pytest.mark.parametrize("seed", range(3))
def test_each_person_of_crowd_crossing_moves_as_pyrvo_would(seed):
    worlds, hindered = Worlds(csg.load_scenario("crowd_crossing"), 1), 0
    worlds.seed(0, seed)
    worlds.draw(0)
    people, radii = worlds.obstacles[0], np.repeat(np.arange(0.31, 0.5, 0.02), 2) + 0.16
    velocities = np.zeros(20, complex)
    for _ in range(120):
        places, ids = people["position"][:, :2] @ [1, 1j], worlds.ids[0].copy()
        worlds.advance(np.arange(1), np.zeros((1, 1, 2)))
        stayed, walkers = worlds.ids[0] == ids, people["walker"]
        moved = (people["position"][:, :2] @ [1, 1j] - places) / 0.25 * stayed
        for k in np.flatnonzero(stayed):
            way, order = walkers["goal"][k] @ [1, 1j] - places[k], np.roll(np.arange(20), -k)
            wanted, top, sight = way / max(abs(way), 1), walkers["top_speed"][k], walkers["sight"][k]
            theirs = rvo_velocity(places[order], velocities[order], radii[order], wanted, top, 5, 0.25, sight)
            assert abs(moved[k] - theirs) < 5e-3
            hindered += abs(np.angle(moved[k] / wanted)) > 0.2
        velocities = moved
    assert hindered > 200


def test_firm_half_planes_never_give_way_and_the_others_as_little_as_they_can():
    rng, planes, jammed = np.random.default_rng(1), allocate(HalfPlanes, 1)[0], 0
    for _ in range(40):
        planes.firm, planes.count = 3, 8
        normals, bounds = np.exp(2j * np.pi * rng.random(8)), rng.uniform(-0.8, 0.6, 8)
        bounds[:3] = -abs(bounds[:3])
        planes.normals[:8], planes.bounds[:8] = normals, bounds
        found = nearest_velocity(planes, complex(*rng.normal(size=2)), 1.0, SPARE)
        v, slack, lacking = cp.Variable(2), cp.Variable(nonneg=True), bounds - (normals.conj() * found).real
        rows = np.transpose(pair(normals)) @ v + slack * (np.arange(8) >= 3) >= bounds
        least = cp.Problem(cp.Minimize(slack), [rows, cp.norm(v) <= 1]).solve(solver=cp.CLARABEL)
        assert lacking[:3].max() < 1e-9 and max(lacking.max(), 0) == pytest.approx(least, abs=1e-6)
        jammed += least > 1e-3
    assert jammed > 10
