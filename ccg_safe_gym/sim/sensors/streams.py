"""Sensors with a clock of their own.

Sample ``k`` begins at ``phase + k period``. As the world moves through it, its truth is written into a ring
in ``pending``. A call takes the newest that has arrived, and only then is it given its noise.
"""

import math

from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.scenario.timing import Timing
from ccg_safe_gym.sim.sampling import uniform
from ccg_safe_gym.sim.state import Stream, World

NOTHING, PRESENT = -1, -2
"""In the place of an offset in ``pending``: no new sample has arrived; the sensor shows this instant."""


def write_stream(stream: Stream, index: int, timing: Timing, start: int, size: int) -> int:
    """Give a stream its ring of samples of this size from ``start`` on, and return where that ends."""
    stream.index, stream.start, stream.length, stream.depth = index, start, size, timing.depth
    stream.period, stream.latency, stream.sweep = timing.period, timing.latency, timing.sweep
    if timing.outage:
        stream.outage_every, stream.outage_duration = timing.outage.every, timing.outage.duration
    return start + size * timing.depth


@inlined
def _begun_by(stream: Stream, world: World, time: float) -> int:
    return math.floor((time - world.phases[stream.index]) / stream.period)


@inlined
def time_of(stream: Stream, world: World, sample: int) -> float:
    """When a sample begins."""
    return world.phases[stream.index] + sample * stream.period


@inlined
def place_of(stream: Stream, sample: int) -> int:
    """Its offset in ``pending``."""
    return stream.start + sample % stream.depth * stream.length


@inlined
def share_of(world: World, time: float) -> float:
    """Which share of the last interval had passed at a time."""
    return min(max((time - world.last_time) / world.span, 0.0), 1.0)


@kernel
def samples_in(stream: Stream, world: World) -> tuple[int, int]:
    """The range of the samples that the last interval has touched, without those that no call will take."""
    if not stream.period:
        return 0, 0
    arrived = _begun_by(stream, world, world.time - stream.latency - stream.sweep)
    first = max(_begun_by(stream, world, world.last_time - stream.sweep) + 1, arrived, 0)
    return first, _begun_by(stream, world, world.time) + 1


@kernel
def _take_pending(stream: Stream, world: World) -> int:
    k = stream.index
    if world.step == 0:
        world.phases[k], world.newest[k] = stream.period * uniform(world), -1
    if stream.outage_duration and (
        world.step == 0 or world.time >= world.outages[k] + stream.outage_duration
    ):
        world.outages[k] = world.time + 2.0 * uniform(world) * stream.outage_every
    if world.step == 0:
        return PRESENT
    sample, before = _begun_by(stream, world, world.time - stream.latency - stream.sweep), world.newest[k]
    world.newest[k], world.renewals[k] = max(sample, before), 0.0
    if sample <= before or (stream.outage_duration and world.time >= world.outages[k]):
        return NOTHING
    stamp = time_of(stream, world, sample)
    world.renewals[k], world.stamps[k] = stamp - world.stamps[k], stamp
    return place_of(stream, sample)


@inlined
def take(stream: Stream, world: World) -> int:
    """Where this call's sample is, which is stamped here. An episode begins with one of its first instant."""
    at = _take_pending(stream, world) if stream.period else PRESENT
    if at == PRESENT:
        world.renewals[stream.index], world.stamps[stream.index] = world.span, world.time
    return at
