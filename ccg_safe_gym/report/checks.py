"""What ``ccg-gym check`` says of a scenario and of a recording."""

import math

import numpy as np

from ccg_safe_gym.certified.attainable import attainable_guarantee
from ccg_safe_gym.certified.costs import costs_of
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.envs.drawing import circle
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.readers.recording import Recording, crowd_recording
from ccg_safe_gym.scenario.schema import CrowdSpec, Scenario
from ccg_safe_gym.sim.world import Worlds

_MEANINGS = {
    "escape": "safe for all future time, from a start that has an escape",
    "step": "safe until the next sample",
    "none": "nothing is proved",
}
_WALKING = (0.2, 3.0)
"""A median speed outside this range, in metres a second, suggests a wrong frame rate or unit."""


def describe(scenario: Scenario) -> list[str]:
    """The lines of the report. A scenario that can be simulated is also placed once, which may raise."""
    agent, crowd = build_agent(scenario), scenario.crowd
    count = sum(spec.count for spec in scenario.obstacles)
    lines = [
        f"{scenario.name}: valid. {scenario.agent.dynamics} in {agent.dimension} dimensions, {count} "
        f"obstacles{' and a crowd' if crowd else ''}, dt {scenario.dt:g} s."
    ]
    missing = [
        f"obstacles[{k}].start" for k, spec in enumerate(scenario.obstacles) if spec.count and not spec.start
    ]
    if crowd:
        missing += [] if crowd.tracks else ["a recording (--tracks)"]
    else:
        missing += [f"agent.{key}" for key in ("start", "goal") if getattr(scenario.agent, key) is None]
    if crowd and crowd.tracks:
        lines += _describe_recording(crowd_recording(scenario), crowd)
    if missing:
        lines.append(f"It serves a Shield as it is. To simulate it, add {', '.join(missing)}.")
    else:
        Worlds(scenario, 1).draw(0)
    guarantee, reasons = attainable_guarantee(scenario)
    lines.append(f"Strongest guarantee: {guarantee} ({_MEANINGS[guarantee]}).")
    lines += [f"  Not stronger because {reason}." for reason in reasons]
    return lines + (_describe_costs(scenario) if guarantee != "none" else [])


def _describe_costs(scenario: Scenario) -> list[str]:
    method = CertifiedMethod(scenario, 1)
    costs, lines = costs_of(method), []
    if costs.clearance:
        lines.append(
            f"Clearance: {costs.clearance:.3g} m more to every obstacle when the agent stands still."
        )
    if costs.lags:
        kind, (seconds, distance) = max(costs.lags.items(), key=lambda item: item[1][1])
        name = f"obstacles[{kind}]" if kind < len(scenario.obstacles) else "a person"
        reach = f"come {distance:.3g} m nearer" if distance < math.inf else "come nearer"
        lines.append(f"Clearance: {name} may {reach} in the {seconds:.3g} s of latency and delay.")
    if method.robot.delay:
        lines.append(f"Clearance: the agent drives on for {method.robot.delay:.3g} s before it can brake.")
    if costs.reserve:
        share = costs.reserve / method.agent.input_limit.min()
        lines.append(
            f"Input: an escape leaves {costs.reserve:.3g}, or {share:.0%} of the limit, to its feedback."
        )
    elif costs.clearance and method.robot.keeps_escape:
        lines.append("Input: none, since an escape needs no feedback.")
    if costs.lost_speed:
        lines.append(f"Speed: the agent stays {costs.lost_speed:.3g} m/s below its velocity limit.")
    if costs.widening:
        lines.append(f"Speed: an escape must outrun the obstacles by {costs.widening:.3g} m/s more.")
    return ["What the declared errors cost:", *(f"  {line}" for line in lines)] if lines else []


def _describe_recording(recording: Recording, crowd: CrowdSpec) -> list[str]:
    velocities, samples = recording.velocities(), np.vstack(recording.tracks)
    if not len(velocities):
        return ["Recording: it holds no motion."]
    speeds, bound = np.linalg.norm(velocities, axis=1), crowd.velocity.build(2)
    broken = np.zeros(len(velocities), dtype=bool)
    for direction in circle(720):
        broken |= velocities @ direction > bound.support(direction) + 1e-9
    median, high, highest = np.percentile(speeds, [50, 99.9, 100])
    lines = [
        f"Recording: {recording.people} people, {len(samples)} samples, {np.ptp(samples[:, 0]):.1f} s, "
        f"around ({samples[:, 1].mean():.3f}, {samples[:, 2].mean():.3f}) m.",
        f"Speed: median {median:.3f}, 99.9th percentile {high:.3f}, maximum {highest:.3f} m/s.",
        f"The declared velocity bound is broken in {broken.sum()} of {len(broken)} moves "
        f"({broken.mean():.3%}).",
        f"Suggested crowd.velocity: {{ball: {math.ceil(10 * high) / 10:g}}} covers 99.9% of the moves, "
        f"and {{ball: {math.ceil(10 * highest) / 10:g}}} all of them.",
    ]
    if not _WALKING[0] <= median <= _WALKING[1]:
        lines.append("That is not a walking pace: check fps, and that positions are in metres.")
    return lines
