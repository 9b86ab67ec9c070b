"""Builders and independent oracles that the tests share."""

from pathlib import Path

import cvxpy as cp
import gymnasium as gym
import numpy as np

import ccg_safe_gym as csg
from ccg_safe_gym import CCG
from ccg_safe_gym.scenario.load import builtin_scenarios

ROOT = Path(__file__).resolve().parent.parent
SCENARIOS = builtin_scenarios()
PLAIN, SHIELDED = "CCGSafe/Navigate-v0", "CCGSafe/NavigateShielded-v0"
FIRST = {"dynamics": "single_integrator", "body": {"ball": 0.3}, "input_limit": 1.5}
SECOND = {"dynamics": "double_integrator", "body": {"ball": 0.3}, "input_limit": 3.0, "velocity_limit": 1.5}
WALKER = {
    "body": {"ball": 0.3},
    "model": "velocity",
    "input": {"ball": 0.5},
    "sensor": {"noise": {"ball": 0.1}},
}


def scenario(*obstacles, agent=FIRST, start=(-3, 0), goal=(30, 0), **keys):
    return {
        "agent": {**agent, "start": list(start), "goal": list(goal)},
        "obstacles": list(obstacles),
        **keys,
    }


def make(env_id, name, tracks, **options):
    return gym.make(
        env_id, scenario=name, **({"tracks": tracks, "fps": 25} if name == "crowd" else {}), **options
    )


def play(env, policy, seed=0):
    """Yield the info of each step of one episode."""
    act = csg.scripted_policy(policy, env) if isinstance(policy, str) else policy
    observation, _ = env.reset(seed=seed)
    while True:
        observation, _, terminated, truncated, info = env.step(act(observation))
        yield info
        if terminated or truncated:
            return


def track_rows(people=150, seed=0, top_speed=1.7):
    """Rows frame, id, x, y of people who walk both ways along a slanted street, far from the origin."""
    rng, rows = np.random.default_rng(seed), []
    along, across = np.array([0.6, 0.8]), np.array([-0.8, 0.6])
    for person in range(1, people + 1):
        way, speed, first = (
            rng.choice([-1, 1]),
            rng.uniform(0.8, top_speed),
            int(rng.integers(0, 16 * people)),
        )
        place = np.array([40.0, -25.0]) - 8 * way * along + rng.normal(0, 1.3) * across
        for k in range(int(16 / speed / 0.4)):
            rows.append((first + 10 * k, person, *place.round(4).tolist()))
            place = place + 0.4 * (way * speed * along + rng.normal(0, 0.1) * across)
    return sorted(rows)


def write_tracks(path, **options):
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in track_rows(**options)))
    return path


def random_ccg(rng, dimension, lp=False):
    """A sum or an intersection of random shapes around the origin."""

    def shape():
        matrix = rng.normal(size=(dimension, dimension)) * 0.4 + np.eye(dimension)
        kind = rng.integers(5 if lp else 4)
        if kind == 0:
            return CCG.ellipsoid(matrix)
        if kind == 1:
            return CCG.zonotope(rng.normal(size=(dimension, dimension + 2)) * 0.4)
        if kind == 2:
            vertices = rng.normal(size=(2 * dimension + 2, dimension))
            return CCG.polytope(vertices - vertices.mean(axis=0))
        return (
            CCG.ball(rng.uniform(0.3, 1), dimension=dimension)
            if kind == 3
            else matrix @ CCG.lp_ball(rng.choice([1.5, 3, 4]), 1, dimension=dimension)
        )

    combined = (
        shape().intersect(shape() + 0.05 * rng.normal(size=dimension)) if rng.random() < 0.6 else shape()
    )
    return combined + shape() + rng.normal(size=dimension)


def cvx_blocks(Z):
    xi = cp.Variable(Z.G.shape[1])
    edges = np.cumsum([0, *(block.size for block in Z.blocks)])
    norms = [cp.norm(xi[a:b], block.p) for a, b, block in zip(edges, edges[1:], Z.blocks, strict=False)]
    return xi, norms, [Z.A @ xi == Z.b] if len(Z.A) else []


def cvx_support(Z, direction):
    xi, norms, constraints = cvx_blocks(Z)
    problem = cp.Problem(
        cp.Maximize(direction @ (Z.G @ xi + Z.c)), constraints + [norm <= 1 for norm in norms]
    )
    return problem.solve(solver=cp.SCS, eps=1e-9, max_iters=100_000)


def cvx_barrier(Z, point, gamma):
    """The paper's problem, in variables scaled so that the solver copes with far points."""
    scale = max(1.0, np.linalg.norm(point - Z.c) / np.linalg.norm(Z.G, 2))
    xi, norms, _ = cvx_blocks(Z)
    constraints = [Z.G @ xi == (point - Z.c) / scale, *([Z.A @ xi == Z.b / scale] if len(Z.A) else [])]
    level, shares = cp.Variable(), cp.Variable(len(norms))
    constraints += [
        cp.square(norm) / 2 <= level + shares[j] / (gamma * scale**2) for j, norm in enumerate(norms)
    ]
    cp.Problem(cp.Minimize(level), [*constraints, cp.sum(cp.exp(shares)) <= 1]).solve(solver=cp.CLARABEL)
    return level.value * scale**2 - 0.5 - np.log(len(norms) + 1) / gamma


def drive(shield, policy, sense, steps, state=None):
    """Run an exact integrator of the tests' own under a shield. Yield each state with its result."""
    dt, second = shield.scenario.dt, shield.scenario.agent.dynamics == "double_integrator"
    state = np.zeros(4 if second else 2) if state is None else np.array(state, dtype=float)
    for step in range(steps):
        result = shield.filter(state, policy(state), sense(step))
        yield state, result
        u = result.action
        state = state + dt * (np.append(state[2:] + dt / 2 * u, u) if second else u)
