"""Bounds on the disturbance and on the state's errors that cover what a model leaves of a drive."""

from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.calibration.replay import residuals, windows
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import VelocityCommanded
from ccg_safe_gym.scenario.readers.drive_log import DriveLog

LENGTH = 10
"""Errors are followed for this many samples."""

_NOISY = 0.1
"""Successive residuals more anticorrelated than this show an error of the reports."""
_ADDING = 0.36
"""So does a worst residual that grows by less than this share of what a steady disturbance would give."""


class Errors(NamedTuple):
    """The radii of balls."""

    disturbance: float
    position: float
    velocity: float
    heading: float


def _lengths(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=-1)


def _split(apart: Array, gains: Array, carried: Array) -> tuple[float, float]:
    """A report's error ``e`` and a disturbance ``w`` with ``|apart[m]| <= (1 + carried[m]) e + gains[m] w``.

    An error of a report is undone by the next one, while a disturbance adds up.
    """
    worst, first, n = _lengths(apart).max(axis=0), apart[:, 0], apart.shape[-1]
    variance = (first**2).sum(axis=1).mean()
    undone = -(first * (apart[:, 1] - carried[0] * first)).sum(axis=1).mean()
    if undone <= _NOISY * variance and worst[-1] / gains[-1] >= _ADDING * worst[0] / gains[0]:
        return 0.0, float((worst / gains).max())
    shares = 1 + carried
    slope = (worst[-1] / shares[-1] - worst[0] / shares[0]) / (gains[-1] / shares[-1] - gains[0] / shares[0])
    left = variance - (1 + carried[0] ** 2) / carried[0] * undone
    evident = undone > _NOISY * variance and left > 6 * variance / np.sqrt(len(first))
    push = max(slope, np.sqrt(left * (n + 2) / n) / gains[0] if evident else 0.0, 0.0)
    return float(max(((worst - gains * slope * (slope > 0)) / shares).max(), 0.0)), float(push)


def seen_errors(agent: AgentModel, log: DriveLog, history: int, drag: float) -> Errors:
    """The least errors, about, that explain the log to an agent that has none declared."""
    apart, layout = residuals(agent, log, windows(log, history, LENGTH), LENGTH), agent.layout
    times, kept = log.period * np.arange(1, LENGTH + 1), np.ones(LENGTH)
    positions, velocities = layout.position.of(apart), apart[..., layout.velocity.start :]
    heading = float(np.abs(layout.heading.of(apart)).max(initial=0.0) / 2)
    if agent.dynamics.order == 2:
        gains = -np.expm1(-drag * times) / drag if drag else times
        velocity, push = _split(velocities, gains, np.exp(-drag * times))
        position = _lengths(positions[:, 0]).max() - velocity * times[0] - push * times[0] ** 2 / 2
        return Errors(push, max(float(position) / 2, 0.0), velocity, heading)
    position, push = _split(positions, times, kept)
    # A commanded velocity forgets where it started, so what is left in the end is the report's own error.
    ramps = isinstance(agent.dynamics, VelocityCommanded)
    return Errors(push, position, float(_lengths(velocities[:, -1]).max()) if ramps else 0.0, heading)
