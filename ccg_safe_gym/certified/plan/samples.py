"""The records of the sampler. Arrays end with an axis over the samples, so that loops over it run as SIMD."""

from typing import Annotated

import numpy as np

from ccg_safe_gym._arrays import MAX_DIMENSION, Array
from ccg_safe_gym._compiled.records import Point, Record
from ccg_safe_gym._compiled.singles import in_singles, single

SAMPLES, STAGES = 64, 10
NEARBY, WALLS, RAYS = 16, 14, 64
"""The most obstacles and stretches of wall that are played, and the rays that find those walls."""
WISH = 2
"""In the first round, this sample holds the proposal."""
CHOICES = 6
"""How many of the best samples are tried on the proof."""

PerSample = Annotated[Array, (SAMPLES,), np.float32]
Velocities = Annotated[Array, (MAX_DIMENSION, SAMPLES), np.float32]
PerObstacle = Annotated[Array, (NEARBY + 1,)]


class Course(Record):
    """What the sampler remembers of one agent, and where that wants to go."""

    dodging: bool  # The last best sample did not start with the proposal.
    sampled_at: int  # The step after that at which it last sampled.
    turning_until: float  # The step up to which it turns away from something static that has halted it.
    backs: float  # With `switch`, `curl`, `first` and `second`, that sample.
    switch: float
    curl: float
    circled: float  # The angle by which the proposal has turned, while only what stands was in its way.
    stall: float  # From 0 to nearly 1, once half the wish has been denied for a while.
    credit: float  # From -1 to 1, once the policy has slowed down of itself where the promise needs that.
    arrival: float  # The radius around `aim` in which a roll-out ends. It is zero but for the `plan` policy.
    first: Point
    second: Point
    bearing: Point  # Of the proposal, when `circled` last grew.
    command: Point  # The one that the last action stood for; see `Samples`.
    aim: Point  # Relative to the agent.
    returns: Annotated[Array, (RAYS, 2)]  # The nearest point of the last scan on each bearing, or infinity.


class Outlook(Record):
    """What the samples are played against, relative to the agent. Each obstacle is a disc at each stage."""

    count: int
    wall_count: int
    threatened: bool  # Holding the proposal would come near something that can move.
    times: Annotated[Array, (STAGES + 1,)]
    slots: Annotated[Array, (NEARBY + 1,), np.int64]
    misses: PerObstacle
    fronts: PerObstacle  # How fast the proof takes each to come on.
    ages: PerObstacle  # And for how long it has done so already, where that is uneven.
    berths: PerObstacle  # The gap that is wanted from it now, and how fast that grows.
    doubts: PerObstacle
    radii: Annotated[Array, (STAGES + 1, NEARBY)]
    gaps: Annotated[Array, (STAGES + 1, NEARBY)]  # From where the agent is now.
    lags: Annotated[Array, (NEARBY, MAX_DIMENSION), np.float32]  # How far each goes during the agent's delay.
    centres: Annotated[Array, (STAGES + 1, NEARBY, MAX_DIMENSION), np.float32]
    aim: Annotated[Array, (MAX_DIMENSION,), np.float32]  # With the next, a copy for loops over the samples.
    cruise: Annotated[Array, (MAX_DIMENSION,), np.float32]
    hits: Annotated[Array, (RAYS, 2)]
    walls: Annotated[Array, (WALLS + 1, 6)]  # A start, the way to the end, the gap to the agent, a radius.


class Samples(Record):
    """Each holds the velocity ``first`` until the time ``switch``, then ``second``, then seeks the aim."""

    first: Velocities
    second: Velocities
    switch: PerSample
    backs: PerSample  # 1 if an agent with a heading reverses to what is behind it, and 0 if it turns.
    curl: PerSample  # The share of its top turn rate that it uses at most.
    loyal: PerSample  # 1 if it holds the proposal for a stage before that.
    spread: PerSample  # How far from the best it is drawn.
    pressed: PerSample  # How far it intrudes on the obstacles that have been scored at this stage.
    costs: PerSample
    command: Velocities  # Of the first stage: a velocity, or with a heading a speed and a turn rate.
    velocity: Velocities  # Likewise, the present one.
    facing: Annotated[Array, (2, SAMPLES), np.float32]
    cone: Annotated[Array, (2, SAMPLES), np.float32]
    way: Velocities  # With the next three, what a stage asks for and what it is allowed.
    speed: PerSample
    allowed: PerSample
    brisk: PerSample  # The speed that the fronts allow, beyond a creep.
    turn: PerSample
    share: PerSample  # Of a change of velocity: that which a stage makes, and that which its mean lacks.
    late: PerSample
    wall_gaps: Annotated[Array, (STAGES, SAMPLES), np.float32]
    under_way: Annotated[Array, (STAGES + 1, SAMPLES), np.float32]  # 0 once it has arrived.
    path: Annotated[Array, (MAX_DIMENSION, STAGES + 1, SAMPLES), np.float32]


@in_singles
def fill(values: Array, value: float) -> None:
    """Give every sample the same value."""
    for s in range(len(values)):
        values[s] = single(value)
