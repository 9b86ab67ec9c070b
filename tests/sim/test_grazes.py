"""The judge on paths that barely touch, against dense sampling."""

import numpy as np

from ccg_safe_gym._compiled.records import allocate, store
from ccg_safe_gym.models.layout import StateLayout
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.compiled import SetTable
from ccg_safe_gym.sim.collisions.distances import swept_distance
from ccg_safe_gym.sim.state import Rules, Scratch

HALF, RADIUS, SHARES = np.array([0.5, 0.2]), 0.05, np.linspace(0, 1, 201)


def along(nodes, shares):
    return np.polynomial.polynomial.polyval(shares, np.polynomial.polynomial.polyfit([0, 0.5, 1], nodes, 2)).T


def straight_then_turning(speed, turn_rate):
    """The nodes of two parabolas: the pose, and last the time."""
    nodes = np.zeros((5, 6))
    nodes[:, 5], nodes[3:, 2] = [0, 0, 1, 0, 2], 0.025 * turn_rate * np.array([1, 2])
    middles = (nodes[1:, 2] + nodes[:-1, 2]) / 2
    nodes[1:, :2] = np.cumsum(0.025 * speed * np.column_stack([np.cos(middles), np.sin(middles)]), axis=0)
    return nodes


def sampled(nodes, disc):
    poses = np.vstack([along(nodes[k : k + 3, :3], SHARES) for k in (0, 2)])
    offsets = (along(disc, np.append(SHARES, 1 + SHARES) / 2) - poses[:, :2]) @ [1, 1j]
    local = offsets * np.exp(-1j * poses[:, 2])
    return np.hypot(*np.maximum(np.abs([local.real, local.imag]) - HALF[:, None], 0)).min() - RADIUS


def test_a_corner_that_is_grazed_before_a_turn_begins_is_a_touch():
    table, rules, scratch = SetTable(), allocate(Rules, 1)[0], allocate(Scratch, 1)[0]
    rules.body, body = table.add(CCG.box(HALF)), table.add(CCG.ball(RADIUS))
    rules.dimension, rules.scale, rules.dt = 2, 1.0, 0.1
    store(rules.plant.layout, StateLayout.of(2, heading=1, velocity=1, turn_rate=1))
    rules.spin = rules.lever = np.hypot(*HALF)
    rng = np.random.default_rng(0)
    for _ in range(1500):
        speed, angle, corner = rng.uniform(-1, 1), rng.uniform(0, np.pi / 2), rng.choice([-1, 1], 2)
        nodes = straight_then_turning(speed, rng.uniform(-2, 2))
        normal = corner * np.array([np.cos(angle), np.sin(angle)])
        place = nodes[1, :2] + corner * HALF + (RADIUS - 10 ** rng.uniform(-5, -2.7)) * normal
        velocity = [speed, 0] + rng.uniform(-1.5, 1.5) * normal[::-1] * [-1, 1]
        scratch.path[:3, :2] = disc = place + np.outer([-0.025, 0.025, 0.075], velocity)
        assert sampled(nodes, disc) < -5e-6
        assert (
            swept_distance(rules, table.numbers, body, nodes, 1, scratch, 10 ** rng.uniform(-3.5, -2)) < 3e-6
        )
