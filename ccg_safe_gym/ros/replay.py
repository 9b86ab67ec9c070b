"""What the shield would have done on a recorded drive."""

import heapq
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.allowance import outer_radius
from ccg_safe_gym.certified.bounds.lidar import scanned_outline
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.ros.bags.bag import Bag
from ccg_safe_gym.ros.relay import COMMAND_TIMEOUT, Relay
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sets.outlines import Outline

MOVING = 0.02
"""In metres a second: the robot moves if some point of its body is reported to be faster."""
STOPPED = 0.25
"""An action below this share of the speed asked is a stop."""
_CHANGED = 0.01
"""A smaller share of the input limit is no change."""
_FIRST = np.zeros(1, np.int64)
_IN_GENERAL = {
    r",? at (\(.*?\)|beam \d+|[\d.]+ m)|: [\d.e+-]+ s.*|, [\d.e+-]+ s old|(?<=has) \d+": "",
    r"beam \d+": "a return",
    r"obstacle '.*?'": "a tracked person",
}


class Sample(NamedTuple):
    """One tick.

    Attributes:
        asked, action: The recorded command within the input limits, and the shield's.
        verdict: ``passed``, ``changed`` or ``stopped``.
        gap: From the body to the nearest return, where there is a reason to give.
        has_intruder: Something broke the bound on its speed.
    """

    time: float
    state: list[float]
    is_moving: bool
    asked: Array
    action: Array
    claim: str
    verdict: str
    reason: str
    gap: float
    has_intruder: bool

    @property
    def cause(self) -> str:
        """The reason without its particulars, so that like ones can be counted."""
        text = self.reason
        for particular, general in _IN_GENERAL.items():
            text = re.sub(particular, general, text)
        return text


class Replay(NamedTuple):
    """``points`` has returns of the lidars as complex numbers, in the frame of the states."""

    samples: list[Sample]
    points: Array
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        """The shares are of the moving samples, and None if there are none. So are the counts of reasons."""
        moving = [sample for sample in self.samples if sample.is_moving]

        def share(holds: Callable[[Sample], Any]) -> float | None:
            return sum(bool(holds(sample)) for sample in moving) / len(moving) if moving else None

        gaps = [sample.gap for sample in moving if not sample.claim and sample.gap < math.inf]
        return {
            "samples": len(self.samples),
            "moving_samples": len(moving),
            "claimed_share": share(lambda sample: sample.claim),
            "stopped_share": share(lambda sample: sample.verdict == "stopped"),
            "changed_share": share(lambda sample: sample.verdict == "changed"),
            "unclaimed_gap": float(np.median(gaps)) if gaps else None,
            "reasons": dict(Counter(sample.cause for sample in moving if sample.reason).most_common()),
        }


def replay(scenario: Scenario, bag: Bag, on_sample: Callable[[int, int], None] = lambda *_: None) -> Replay:
    """Run the node's own core over a bag. ``on_sample`` is told how many samples of how many are done.

    The recorded robot did not obey the shield. So after each sample the shield is told what was really sent,
    and each claim is proved afresh from there.
    """
    if not len(calls := bag.calls(scenario)):
        raise InputError(f"{bag.path}: has no stretch with both odometry and commands")
    relay = Relay(scenario, has_tracker=bool(bag.people), command_timeout=math.inf)
    if len(bag.scans) < len(relay.scans):
        advice = "name the topic of each with --scan" if bag.scans else "the bag holds no LaserScan"
        raise InputError(f"{bag.path}: the scenario has {len(relay.scans)} of lidar, but {advice}")
    relay.frames, method = bag.frames, relay.method
    messages, samples, points = _in_order(bag, relay), list[Sample](), [np.zeros(0, complex)]
    (arrived, _, deliver), body = next(messages), scanned_outline(method.agent, [])
    for time, asked in zip(calls[:, 1].tolist(), method.agent.inputs.cut(calls[:, -3:-1]), strict=True):
        scan = [each.value for each in relay.scans]
        while arrived <= time:
            deliver()
            arrived, _, deliver = next(messages, (math.inf, 0, deliver))
        relay.on_command(relay.base.twist(asked), time)
        decision = relay.step(time)
        verdict = _verdict(asked, decision.action, method.agent.input_limit, method.agent.has_heading)
        claim, reason = (
            decision.claim * decision.lasts,
            decision.reason * (verdict != "passed" or not decision.lasts),
        )
        reason = "no claim beyond this step" if decision.claim == "step" else reason
        gap, has_intruder = math.inf, bool(decision.result and decision.result.empty_estimate)
        if decision.result:
            method.replace_last(_FIRST, asked[None])
            returns = [_returns(relay, k) for k in range(len(scan))]
            points += [
                new
                for new, each, old in zip(returns, relay.scans, scan, strict=True)
                if each.value is not old
            ]
            gap = _gap(body, relay.state, np.concatenate([points[0], *returns])) if reason else gap
        is_moving = _speed(relay.state, method) > MOVING
        samples.append(
            Sample(
                time,
                relay.state,
                is_moving,
                asked,
                decision.action,
                claim,
                verdict,
                reason,
                gap,
                has_intruder,
            )
        )
        on_sample(len(samples), len(calls))
    return Replay(samples, np.concatenate(points), [*bag.notes, *relay.notes, *_silences(bag, samples)])


def _silences(bag: Bag, samples: list[Sample]) -> list[str]:
    """A replay holds each command until the next, as a base may. The node would not."""
    assert bag.commands
    times = np.array([sample.time for sample in samples if sample.is_moving and sample.asked.any()])
    ages = times - bag.commands.arrived[np.searchsorted(bag.commands.arrived, times, "right") - 1]
    if not (late := int((ages > COMMAND_TIMEOUT).sum())):
        return []
    return [
        f"At {late} moving samples the command was over {COMMAND_TIMEOUT} s old. There the node would send "
        "zero, "
        "unless its command_timeout is raised."
    ]


def _in_order(bag: Bag, relay: Relay) -> Iterator[tuple[float, int, Callable[[], None]]]:
    """For each message of a sensor, when it arrived, and how to hand it over."""
    takers: list[Any] = [(bag.odometry, relay.on_odometry), (bag.people, relay.on_people)]
    takers += [(bag.scans[k], partial(relay.on_scan, lidar=k)) for k in range(len(relay.scans))]
    streams = (
        [(t, k, partial(take, m, t)) for t, m in zip(topic.arrived.tolist(), topic.messages, strict=True)]
        for k, (topic, take) in enumerate(takers)
        if topic
    )
    return iter(heapq.merge(*streams, key=lambda entry: entry[:2]))


def _speed(state: list[float], method: CertifiedMethod) -> float:
    first, second = state[-2:]
    if method.agent.has_heading:
        return abs(first) + outer_radius(method.agent.body) * abs(second)
    return math.hypot(first, second)


def _verdict(asked: Array, action: Array, limit: Array, has_heading: bool) -> str:
    """A robot that is asked to drive, and only turns, is stopped. The turn counts if only that is asked."""
    if (np.abs(action - asked) <= _CHANGED * limit).all():
        return "passed"
    counted = [0, 1] if not has_heading else [0] if abs(asked[0]) > _CHANGED * limit[0] else [1]
    return (
        "stopped" if np.linalg.norm(action[counted]) < STOPPED * np.linalg.norm(asked[counted]) else "changed"
    )


def _returns(relay: Relay, lidar: int) -> Array:
    """Those of a lidar's last scan, where the shield has placed them."""
    shot = relay.method.scanners.shots[0][lidar]
    ranges = relay.method.scanners.ranges[0, lidar, : shot.count][:: -1 if shot.reversed else 1]
    beams = np.flatnonzero((ranges > 0) & (ranges < shot.reach))
    return complex(*shot.sensor) + complex(*shot.axis) * ranges[beams] * np.exp(1j * shot.spacing * beams)


def _gap(body: Outline, state: list[float], returns: Array) -> float:
    """From the body to the nearest of these."""
    local = (returns - complex(*state[:2])) * np.exp(-1j * state[2] if len(state) == 5 else 0)
    hull, points = (
        shapely.convex_hull(shapely.multipoints(body.corners)),
        shapely.points(local.real, local.imag),
    )
    return float(shapely.distance(hull, points).min(initial=math.inf) - body.radius)
