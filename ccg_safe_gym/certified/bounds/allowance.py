"""The sizes of the agent's declared errors. They need no solver, so the verifier derives them too."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import DifferentialDrive, DoubleIntegrator, VelocityCommanded
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.generators import NormBall
from ccg_safe_gym.sets.measures import Support, bounding_box, radius_bound

ACTION_ROUNDING = 1e-6
"""Under feedback, this share of the input limit counts as a disturbance, which covers float32 actions."""
LONGEST_COMPARISON = 10
"""A state is compared with what states up to this many intervals before it predict."""


@dataclass
class ErrorBounds:
    """Bounds on the Euclidean error of each part of a state. ``turn`` is a differential drive's omega."""

    position: float = 0.0
    heading: float = 0.0
    velocity: float = 0.0
    turn: float = 0.0

    def __iter__(self) -> Iterator[float]:
        return iter((self.position, self.heading, self.velocity, self.turn))


class Allowance(NamedTuple):
    """The true state is within ``noise`` of the reported one less ``bias``.

    The disturbance is within ``push`` of ``wind``, which is zero but for an integrator.
    """

    bias: Array
    noise: ErrorBounds
    wind: Array
    push: float

    @classmethod
    def of(cls, agent: AgentModel) -> "Allowance":
        """Put a ball around each of the agent's sets of errors."""
        flaws, n = agent.imperfections, agent.dimension
        position_bias, position = _ball_around(flaws.position_error, n)
        velocity_bias, velocity = _ball_around(flaws.velocity_error, agent.velocities)
        turn = 0.0
        if isinstance(agent.dynamics, DifferentialDrive) and flaws.velocity_error:
            velocity, turn = (bounding_box(flaws.velocity_error, plain_support)[1] - velocity_bias).tolist()
        wind, push = _ball_around(flaws.disturbance, n)
        if agent.is_integrator:
            push += flaws.has_errors * ACTION_ROUNDING * float(np.linalg.norm(agent.input_limit))
        elif flaws.disturbance:
            wind, push = np.zeros(n), radius_bound(flaws.disturbance, plain_support)
        bias = np.concatenate([position_bias, np.zeros(int(agent.has_heading)), velocity_bias])
        return cls(bias, ErrorBounds(position, flaws.heading_error, velocity, turn), wind, push)


def plain_support(shape: CCG, d: Array) -> float:
    """A bound on the support that ignores any constraint for which it would need a solver."""
    parts = (p.extreme(d).value if p.is_closed_form else p.bound(d, 0 * p.b) for p in shape.parts)
    return float(d @ shape.c + sum(parts))


def _ball_around(shape: CCG | None, size: int) -> tuple[Array, float]:
    if shape is None:
        return np.zeros(size), 0.0
    centre = np.mean(bounding_box(shape, plain_support), axis=0)
    return centre, radius_bound(shape + (-centre), plain_support)


def footprint_radius(agent: AgentModel) -> float:
    """How far a body that the tube turns reaches from the axle; zero where the cover holds the whole body."""
    if type(agent.dynamics) is not DifferentialDrive:
        return 0.0
    body, gram = agent.body, agent.body.G @ agent.body.G.T
    is_round = body.blocks == (NormBall(2),) and not len(body.A) and (gram == gram[0, 0] * np.eye(2)).all()
    if is_round and not body.c.any():
        return 0.0
    return outer_radius(body)


def outer_radius(shape: CCG) -> float:
    """How far a set reaches from the origin. Only a user-defined generator needs a solver for it."""
    return radius_bound(
        shape, plain_support if all(part.has_norm_blocks for part in shape.parts) else CCG.support
    )


def cover_for(agent: AgentModel, support: Support = CCG.support) -> CCG:
    """The part of the agent that is added to every obstacle's body. A turning footprint is the tube's."""
    if not isinstance(agent.dynamics, DifferentialDrive):
        return agent.cover(support)
    if type(agent.dynamics) is not DifferentialDrive:  # A subclass is bounded as any own dynamics are.
        return CCG.ball(outer_radius(agent.body))
    return CCG.point(np.zeros(2)) if footprint_radius(agent) else agent.body


def tolerance(agent: AgentModel, dt: float) -> ErrorBounds:
    """What one interval of a user's simulator may add to a state without counting as a wrong model.

    It covers ten or more Euler substeps, and a delay that is rounded to a hundredth of an interval.
    """
    limit, dynamics, floor = agent.input_limit, agent.dynamics, 1e-4 * agent.scale(dt)
    speed = float(np.linalg.norm(limit[:1] if agent.has_heading else limit))
    acceleration = spin_up = 0.0
    if isinstance(dynamics, VelocityCommanded):
        rates = np.where(dynamics.acceleration_limit < math.inf, dynamics.acceleration_limit, 0.0)
        rates = np.minimum(rates, 20 * limit / dt)
        acceleration, spin_up = (
            (rates[0], rates[1]) if agent.has_heading else (float(np.linalg.norm(rates)), 0.0)
        )
    elif dynamics.order == 2:
        acceleration, speed = min(speed, 2 * float(np.linalg.norm(agent.velocity_limit)) / dt), 0.0
        acceleration *= 2 if isinstance(dynamics, DoubleIntegrator) and dynamics.drag else 1
    late = 0.02 * dt * (agent.imperfections.delay_steps(dt)[1] > 0)
    turn_rate = float(limit[1]) if agent.has_heading else 0.0
    return ErrorBounds(
        floor + 0.06 * (acceleration + speed * turn_rate) * dt**2 + late * speed,
        1e-4 + 0.06 * spin_up * dt**2 + late * turn_rate,
        floor / dt + 0.03 * acceleration * dt,
        1e-4 / dt + 0.03 * spin_up * dt,
    )
