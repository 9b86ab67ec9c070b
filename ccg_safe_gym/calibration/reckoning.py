"""How far a drive's reported poses stray from what its reported velocities add up to."""

from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.calibration.timeline import Timeline
from ccg_safe_gym.models.agent import AgentModel

_SPAN = 3.0
"""Poses are compared over up to so many seconds."""
_STOP, _SKID = 1.5, 0.5
"""The bounds of the position and of the heading are tightest over these seconds.

A stop that is proved against a scan pays for no error of the heading. So wheels that slip while a turn
begins or ends must show in the rate.
"""


class Straying(NamedTuple):
    """Two reports differ from the reckoning by at most twice ``error``, plus ``rate`` for each second."""

    error: float
    rate: float


def straying(agent: AgentModel, line: Timeline) -> tuple[Straying, Straying]:
    """That of the position, and that of the heading."""
    layout, seconds = agent.layout, np.diff(line.stamps)[:, None]
    positions, velocities = layout.position.of(line.states), line.states[:, layout.velocity.start :]
    # A velocity may have changed at any moment between two states.
    steps = (velocities[1:] + velocities[:-1]) / 2 * seconds
    unsure = np.abs(np.diff(velocities, axis=0)) / 2 * seconds
    if not agent.has_heading:
        return _split(line, np.diff(positions, axis=0) - steps, unsure, _STOP), Straying(0.0, 0.0)
    headings = np.unwrap(layout.heading.of(line.states), axis=0)
    turns, middle = np.diff(headings, axis=0), (headings[1:] + headings[:-1]) / 2
    chords = steps[:, :1] * np.sinc(turns / (2 * np.pi)) * np.hstack([np.cos(middle), np.sin(middle)])
    # Some of the sideways error is the heading's, which is paid for already.
    swing = agent.imperfections.heading_error * np.abs(steps[:, 0])
    return (
        _split(line, np.diff(positions, axis=0) - chords, unsure[:, :1], _STOP, swing),
        _split(line, turns - steps[:, 1:], unsure[:, 1:], _SKID),
    )


def _split(
    line: Timeline, apart: Array, unsure: Array, tightest: float, allowed: Array | None = None
) -> Straying:
    """From each step's residual. Of it, ``unsure`` may be either way, and ``allowed`` may add up."""
    linked = np.diff(line.stamps) <= _SPAN
    steps = (apart.T, (unsure**2).sum(axis=1), np.zeros(len(apart)) if allowed is None else allowed)
    sums = np.pad(np.cumsum(np.vstack(steps) * linked, axis=1), ((0, 0), (1, 0)))
    spans, residuals = [np.zeros(1)], [np.zeros(1)]
    for lag in line.lags(_SPAN):
        seconds, total = line.stamps[lag:] - line.stamps[:-lag], sums[:, lag:] - sums[:, :-lag]
        left = np.linalg.norm(total[:-2], axis=0) - np.sqrt(total[-2]) - total[-1]
        spans.append(seconds[seconds <= _SPAN])
        residuals.append(left[seconds <= _SPAN])
    span, residual = np.concatenate(spans), np.concatenate(residuals)
    low, high = 0.0, max(float(residual.max()), 0.0) / min(tightest, float(span.max()) / 2 or tightest)
    for _ in range(20):  # The line above all residuals that is lowest there touches on both sides of it.
        rate = (low + high) / 2
        low, high = (rate, high) if span[(residual - rate * span).argmax()] > tightest else (low, rate)
    return Straying(float((residual - low * span).max()) / 2, low)
