"""What the sampler prefers. Its kernels read these as data, from ``Planner.tuning.weights``."""

from typing import NamedTuple


class Weights(NamedTuple):
    """Lengths are in scales and times in seconds. To stand through a whole roll-out costs about 1.

    Attributes:
        horizon: For how long a sample is played, beside the time that the agent needs to stop.
        lead: How many horizons along the proposal the aim lies.
        clearance: The weight of intruding on the berth around an obstacle's likely place.
        hit, pinch: What a likely collision adds to that, and what intruding on two at once does.
        soon: An intrusion this far ahead weighs a quarter as much as one now.
        berth: The least one.
        wariness, stop_wariness: It grows by this share of what the obstacle can cover while the agent stops;
            by the second if the agent must then be at rest.
        doubt, slow_doubt: And by this share of what it can cover until the time that is looked at; by the
            second for each second that the agent needs to stop.
        impatience, patience: The share of the berth from something that stands which an agent gives up once
            it has been held up for about this long.
        escaping: The share of the berth that an agent keeps which has an endless escape anyway.
        pursuit, stranger: The share of its top speed at which a pursuer spreads, and for a second
            one that has been seen only once.
        rebound: For how long an obstacle that has met a wall spreads at the speed that it had.
        walls, wall_berth: The weight of coming near a wall, and the gap that is wanted.
        loyalty: What a sample gains by starting with the proposal, which then comes back unchanged.
        smoothness: The weight of a change of the command.
        response: The time in which an agent with inertia takes up a new velocity.
        turning: How fast an agent with a heading turns, for each radian that it is off.
        refinement: The spread of the samples around the best, as a share of the top speed.
    """

    horizon: float = 4.2
    lead: float = 1.0
    clearance: float = 11.5
    hit: float = 1.0
    pinch: float = 0.5
    soon: float = 0.7
    berth: float = 0.25
    wariness: float = 0.08
    stop_wariness: float = 0.4
    doubt: float = 0.07
    slow_doubt: float = 0.1
    impatience: float = 1.0
    patience: float = 4.0
    escaping: float = 0.5
    pursuit: float = 0.3
    stranger: float = 0.2
    rebound: float = 0.8
    walls: float = 0.3
    wall_berth: float = 0.15
    loyalty: float = 0.012
    smoothness: float = 0.18
    response: float = 0.2
    turning: float = 2.5
    refinement: float = 0.2
