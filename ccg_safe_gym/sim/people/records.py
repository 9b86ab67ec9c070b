"""The records of people who react. Their points and velocities are in the plane."""

from typing import Annotated

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.records import Record

MAX_NEIGHBOURS = 32
MAX_WALLS = 32
"""A person minds only this many of the nearest bodies, and of the nearest pieces of the static map."""
STRAIGHT = -1
"""In the place of the number of a way, or of a group of ways: there is none to follow."""


class Walk(Record):
    """What the people of one kind share: the scenario's ``walk``, with its defaults."""

    reacts: bool
    sees_agent: bool
    group: int  # Of the ways that they follow among walls, or STRAIGHT.
    least_top_speed: float
    most_top_speed: float
    preferred_speed: float
    horizon: float
    margin: float
    circle: float  # Zero without one.
    scatter: float


class Walker(Record):
    """One person."""

    top_speed: float
    sight: float  # Others count within this distance.
    goal: Annotated[Array, (2,)]
    way: int  # The way of their group that leads there, or STRAIGHT.
    review: float  # The time at which they next think about their goal.
    left: float  # How far they had to go when they last did.


class Neighbours(Record):
    """The bodies that one person minds, as discs."""

    count: int
    offsets: Annotated[Array, (MAX_NEIGHBOURS,), np.complex128]  # From the person.
    velocities: Annotated[Array, (MAX_NEIGHBOURS,), np.complex128]
    radii: Annotated[Array, (MAX_NEIGHBOURS,)]  # Of both together, with their margins.
    shares: Annotated[Array, (MAX_NEIGHBOURS,)]  # The person's part in avoiding each.


class HalfPlanes(Record):
    """Velocities with ``normal @ v >= bound``. The first ``firm`` ones hold zero, and never give way."""

    count: int
    firm: int
    normals: Annotated[Array, (MAX_WALLS + MAX_NEIGHBOURS,), np.complex128]
    bounds: Annotated[Array, (MAX_WALLS + MAX_NEIGHBOURS,)]
