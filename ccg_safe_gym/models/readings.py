"""What the sensors show of the obstacles at one sample. It is all that a shield learns of them."""

from typing import NamedTuple

from ccg_safe_gym._arrays import Array

ABSENT = -1
"""The id of an empty slot."""


class Readings(NamedTuple):
    """One row for each agent of a batch, and in it one entry for each obstacle slot.

    Attributes:
        ids: The obstacle in the slot, or ``ABSENT``.
        seen: Whether it was measured.
        measurements: Its measurement if so, padded with zeros.
    """

    ids: Array
    seen: Array
    measurements: Array
