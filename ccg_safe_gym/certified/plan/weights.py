"""What the sampler prefers. It reads these as data, so a change compiles nothing."""

from typing import NamedTuple


class Weights(NamedTuple):
    """Lengths are in scales and times in seconds. Lagging a whole roll-out behind the aim costs about 1.

    Attributes:
        horizon: For how long a sample is played, beside the time that the agent needs to stop.
        clearance: The weight of coming near where an obstacle is likely to be.
        hit: What a likely collision adds to that.
        berth, wariness, doubt: The gap that is wanted: at least the first, a share of what the obstacle can
            cover while the agent stops, and a share of what it can cover until the time that is looked at.
        soon: A near miss this far ahead weighs a quarter as much as one now.
        standing: The share of that gap that is wanted from something that stands.
        pursuit: The share of its top speed at which a pursuer is taken to spread.
        stranger: The same for an obstacle that has been seen once, and so shows no course yet.
        walls, wall_berth: The weight of coming near a wall, and the gap that is wanted.
        lead: How many horizons along the proposal the aim lies.
        loyalty: What a sample gains by starting with the proposal, which then comes back unchanged.
        smoothness: The weight of a change of course.
        response: The time in which an agent with inertia takes up a new velocity.
        turning: How fast an agent with a heading turns, for each radian that it is off.
        refinement: The spread of the samples around the best, as a share of the top speed.
    """

    horizon: float = 3.0
    clearance: float = 25.0
    hit: float = 1.0
    berth: float = 0.2
    wariness: float = 0.1
    stop_wariness: float = 0.4
    pinch: float = 0.5
    rebound: float = 0.8
    alert: float = 1.0
    trend: float = 0.25
    doubt: float = 0.1
    soon: float = 1.0
    standing: float = 0.6
    pursuit: float = 0.3
    stranger: float = 0.25
    walls: float = 0.3
    wall_berth: float = 0.15
    lead: float = 1.2
    loyalty: float = 0.02
    smoothness: float = 0.15
    response: float = 0.2
    turning: float = 3.0
    refinement: float = 0.2
