"""Put a bag's stamps and the recorder's times on one clock."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.ros.inputs import MOST_AHEAD

_MOST_BEHIND = 0.5
"""Stamps of which even the freshest is this many seconds old are of another clock."""
_TRIFLE = 0.02


def on_one_clock(arrived: Array, stamps: Array, topic: str, notes: list[str]) -> Array:
    """The stamps of one topic on the recorder's clock. The freshest are taken to have come at once."""
    ages = arrived - stamps
    least, usual, most = np.quantile(ages, [0.01, 0.5, 0.9])
    if -MOST_AHEAD < least < _MOST_BEHIND and usual < 2 * _MOST_BEHIND:
        return stamps
    if most - least > _MOST_BEHIND:
        notes.append(f"The stamps of {topic} do not keep time with the recorder, so its own are used.")
        return arrived
    notes.append(
        f"The stamps of {topic} are {abs(least):.3g} s {'behind' if least > 0 else 'ahead of'} the "
        "recorder's clock, and were shifted. The node needs all on one clock."
    )
    return stamps + least


def unsure_lead(arrived: Array, stamps: Array, notes: list[str]) -> float:
    """The least age of the odometry, if it may as well be a difference between the clocks."""
    if not _TRIFLE < (least := float(np.quantile(arrived - stamps, 0.01))) < _MOST_BEHIND:
        return 0.0
    notes.append(
        f"All odometry is {least:.2f} s old or more. To be safe, that is taken for the clocks' difference."
    )
    return least


def has_own_pace(arrived: Array, stamps: Array) -> bool:
    """Whether a topic's clock runs faster or slower than the recorder's, as a simulator's does."""
    drift = np.ptp(np.quantile(arrived - stamps, [0.1, 0.9]))
    return bool(drift > _MOST_BEHIND and np.ptp(stamps) and (np.diff(stamps) >= 0).all())


def at_pace(times: Array, arrived: Array, stamps: Array) -> Array:
    """Times of the recorder, by the clock of such a topic."""
    return np.interp(times, arrived, stamps) + times - np.clip(times, arrived[0], arrived[-1])
