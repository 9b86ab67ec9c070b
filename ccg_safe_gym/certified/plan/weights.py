"""What the sampler prefers. Its kernels read these as data, from ``Planner.tuning.weights``."""

from typing import NamedTuple


class Weights(NamedTuple):
    """Lengths are in scales and times in seconds. To stand through a whole roll-out costs about 1.

    Attributes:
        horizon: For how long a sample is played, beside the time that the agent needs to stop.
        leg: For how long it holds its second velocity, before it heads for the aim.
        lead: How many horizons along the proposal the aim lies.
        remainder: For how many horizons the distance that is left at the end counts on.
        clearance: The weight of intruding on the berth around an obstacle's likely place.
        hit, pinch: What a likely collision adds to that, and what intruding on two at once does.
        soon: An intrusion this far ahead weighs a quarter as much as one now.
        berth: The least one.
        wariness, stop_wariness: It grows by this share of what the obstacle can cover while the agent stops;
            by the second if the agent must then be at rest.
        doubt, stop_doubt: And by this share of what it can cover until the time that is looked at; if the
            agent must be at rest, also by the second for each second that it needs to stop.
        veering: And by this share of what the obstacle covers at its present speed.
        impatience, patience: The share of the berth from something that stands which an agent gives up once
            it has been held up for about this long.
        escaping: The share of the berth that an agent keeps which has an endless escape anyway.
        pursuit, stranger: The share of its top speed at which a pursuer spreads, and for a second
            one that has been seen only once.
        rebound: For how long an obstacle that has met a wall spreads at the speed that it had.
        walls, wall_berth: The weight of coming near a wall, and the gap that is wanted.
        loyalty: What a sample gains by starting with the proposal, which then comes back unchanged.
        trust: What it gains beside that, once the policy has shown that it heeds the obstacles.
        smoothness: The weight of a change of the command.
        boldness: How much faster than its rough model a sample goes where it may step away.
        response: The time in which an agent with inertia takes up a new velocity.
        turning: How fast an agent with a heading turns, for each radian that it is off.
        gentleness: A sample leaves up to this share of the turn rate unused.
        refinement: The spread of the samples around the best, as a share of the top speed.
        anticipation: A base with a ``response`` keeps to a speed that it could hold for this much longer.
        creep: The share of the rest speed or the approach speed that it uses where it may go no faster.
    """

    horizon: float = 3.8
    leg: float = 2.0
    lead: float = 1.0
    remainder: float = 0.3
    clearance: float = 10.5
    hit: float = 1.3
    pinch: float = 0.65
    soon: float = 0.6
    berth: float = 0.25
    wariness: float = 0.02
    stop_wariness: float = 0.4
    doubt: float = 0.05
    stop_doubt: float = 0.1
    veering: float = 0.22
    impatience: float = 1.0
    patience: float = 4.0
    escaping: float = 0.5
    pursuit: float = 0.3
    stranger: float = 0.2
    rebound: float = 0.8
    walls: float = 0.3
    wall_berth: float = 0.15
    loyalty: float = 0.012
    trust: float = 3.0
    smoothness: float = 0.22
    boldness: float = 1.15
    response: float = 0.2
    turning: float = 2.5
    gentleness: float = 0.5
    refinement: float = 0.2
    anticipation: float = 0.15
    creep: float = 0.96


LAGGING = Weights(berth=0.05, wariness=0.0, doubt=0.0, veering=0.05, walls=1.5, loyalty=0.1)
"""Those of a base with a ``response``. It is slow near people anyway, and dodges only a likely collision."""
PILOT = Weights(smoothness=0.045)
"""Those of the ``plan`` policy, which has no proposal to chatter against."""
