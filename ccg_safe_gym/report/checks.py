"""What ``ccg-gym check`` says of a scenario and of a recording."""

import math
from collections import Counter
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.attainable import (
    attainable_guarantee,
    method_for,
    missing_bound,
    rest_warning,
    why_no_limit,
    why_no_stop,
)
from ccg_safe_gym.certified.bounds.lidar import leaves_wedge
from ccg_safe_gym.certified.bounds.resting import approach_speed
from ccg_safe_gym.certified.bounds.rim import unproved_samples
from ccg_safe_gym.certified.bounds.standing import standing_time
from ccg_safe_gym.certified.bounds.timing import GRACE
from ccg_safe_gym.certified.costs import costs_of
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.envs.shielded import SafetyShield
from ccg_safe_gym.method_table import proves
from ccg_safe_gym.models.dynamics import Unicycle
from ccg_safe_gym.outcome import GUARANTEES
from ccg_safe_gym.report.passage import BESIDE, narrowest_door, speed_beside_person
from ccg_safe_gym.scenario.build import obstacle_specs
from ccg_safe_gym.scenario.indoor_schema import MapSpec
from ccg_safe_gym.scenario.readers.maps import blocked_cells
from ccg_safe_gym.scenario.readers.recording import Recording, breaches, crowd_recording
from ccg_safe_gym.scenario.schema import CrowdSpec, Scenario
from ccg_safe_gym.sets.measures import radius_bound
from ccg_safe_gym.sets.outlines import turned

_MEANINGS = {
    "escape": "safe for all future time, from a start that has an escape",
    "step": "safe until the next sample",
    "none": "nothing is proved",
}
_STARTS = 20


def describe(scenario: Scenario) -> list[str]:
    """The lines of the report. A scenario that can be simulated is also started, which may raise."""
    method, crowd = method_for(scenario), scenario.crowd
    count = sum(spec.total for spec in scenario.obstacles)
    lines = [
        f"{scenario.name}: valid. {scenario.agent.dynamics} in {method.agent.dimension} dimensions, {count} "
        f"obstacles{' and a crowd' if crowd else ''}, dt {scenario.dt:g} s.",
        *_describe_map(scenario),
    ]
    if crowd and crowd.tracks:
        lines += _describe_recording(crowd_recording(scenario), crowd)
    (guarantee, reasons), starts = _strongest_guarantee(method), []
    claims = proves(scenario.shield.method) and not missing_bound(method)
    if missing := _missing_keys(scenario):
        lines.append(f"It serves a Shield as it is. To simulate it, add {', '.join(missing)}.")
    elif not claims:
        NavigateEnv(scenario).reset(seed=0)
    else:
        starts = _first_steps(scenario, _STARTS if count <= 100 else 2)
    levels = Counter(info["guarantee"] for info in starts)
    if guarantee == "escape" and starts and not levels["escape"]:
        guarantee = "step"
        reasons = ["no start that was tried has an endless way out: obstacles or walls close them all"]
    elif guarantee == "none" and levels["step"]:
        guarantee, reasons = "step", ["something may move in the lidar's blind wedge, which misses the body"]
    meaning = "it may be touched at any time" if claims and guarantee == "none" else _MEANINGS[guarantee]
    lines.append(f"Strongest guarantee: {guarantee} ({meaning}).")
    lines += [f"  Not stronger because {reason}." for reason in reasons]
    if not claims:
        return lines
    otherwise = "only with an escape" if guarantee == "escape" else "no"
    if reason := why_no_stop(method):
        lines.append(f"Stops in time: {otherwise if method.robot.steps_away else 'no'}, since {reason}.")
    else:
        lines.append(f"Stops in time: yes. Slower than {method.rest.speed:.3g} m/s counts as at rest.")
    warnings = [f"  Mind that {warning}."] if (warning := rest_warning(method)) else []
    reason = why_no_limit(method)
    limit = [f"Limits its approach: {otherwise}, since {reason}."] if reason else _describe_limit(method)
    lines += limit + warnings if method.robot.steps_away else warnings + limit
    if starts:
        got = ", ".join(f"{levels[name]} {name}" for name in reversed(GUARANTEES) if levels[name])
        stopping, limiting = (
            sum(info[key] for info in starts) for key in ("stops_in_time", "limits_approach")
        )
        lines.append(
            f"The first steps of {len(starts)} starts get: {got}; {stopping} stop in time, "
            f"{limiting} limit their approach."
        )
    if type(method.agent.dynamics) is Unicycle and method.robot.has_surroundings:
        lines.append(
            f"To the shield a unicycle is a disc {2 * radius_bound(method.cover()):.3g} m wide, which "
            "needs that room, also at the start. A differential_drive is taken with its true footprint."
        )
    return lines + _describe_unseen(method) + _describe_costs(method) + _describe_passage(method, scenario)


def _describe_passage(method: CertifiedMethod, scenario: Scenario) -> list[str]:
    """For a robot that is meant for the indoors."""
    if not (method.agent.is_planar and method.robot.keeps_stop):
        return []
    if not (scenario.has_walls or scenario.lidar or method.agent.response):
        return []
    door, speed = narrowest_door(method, scenario), speed_beside_person(method, scenario)
    lines = [
        f"Narrowest door: about {door:.2g} m, lined up with it."
        if door
        else "Narrowest door: it passed none."
    ]
    if speed is not None:
        gap = BESIDE * method.scale
        lines.append(
            f"Top speed beside a person: about {speed:.2g} m/s, past one who stands {gap:.2g} m away."
        )
    return lines


def _describe_limit(method: CertifiedMethod) -> list[str]:
    agent, dt, lidar = method.agent, method.scenario.dt, method.lidar
    stood = standing_time(agent, dt) + GRACE * bool(agent.response)
    since = f"for {stood:.3g} s" if stood < math.inf else "since it began to brake"
    lines = [
        f"Limits its approach: yes. It closes on a touch at no more than {approach_speed(agent, dt):.3g} "
        f"m/s, and not at all on what has stood {since}."
    ]
    if agent.is_integrator and agent.imperfections.has_errors:
        lines.append(
            f"  Mind that feedback holds it only within {method.robot.standing.pad:.3g} m of its stop. It "
            "may nudge what comes that near, however long that then stands."
        )
    if lidar and not lidar.proves("stop"):
        lines.append("  Where the lidar is blind, a thing must have stood since the episode began.")
    return lines


def _strongest_guarantee(method: CertifiedMethod) -> tuple[str, list[str]]:
    """That of the method which the scenario names, and why it is not stronger."""
    if proves(name := method.scenario.shield.method):
        return attainable_guarantee(method)
    return "none", [f"shield.method is {name}, which proves nothing about a held, bounded action"]


def _missing_keys(scenario: Scenario) -> list[str]:
    """What the simulator needs beyond what a shield does."""
    missing = [
        f"obstacles[{k}].start"
        for k, spec in enumerate(scenario.obstacles)
        if spec.tracked
        and not (spec.start or spec.route or spec.within or spec.is_replaced or scenario.has_walls)
    ]
    if scenario.crowd:
        return missing + ([] if scenario.crowd.tracks else ["a recording (--tracks)"])
    needed = () if scenario.map or scenario.layout else ("start", "goal")
    return missing + [f"agent.{key}" for key in needed if getattr(scenario.agent, key) is None]


def _first_steps(scenario: Scenario, count: int) -> list[dict[str, Any]]:
    """What the shield reports of the first step of each seed, when no input is proposed."""
    env, infos = SafetyShield(NavigateEnv(scenario)), []
    for seed in range(count):
        env.reset(seed=seed)
        infos.append(env.step(np.zeros(env.action_space.shape or ()))[-1])
    return infos


def _describe_map(scenario: Scenario) -> list[str]:
    if not isinstance(spec := scenario.map, MapSpec):
        return []
    free, area = ~blocked_cells(spec), spec.resolution**2
    rows, columns = np.nonzero(free)
    centre = turned(spec.resolution * (np.array([columns.mean(), rows.mean()]) + 0.5), spec.origin[2])
    x, y = centre + spec.origin[:2]
    return [
        f"Map: {spec.width} by {spec.height} cells of {spec.resolution:g} m. {free.sum()} are free, "
        f"{free.sum() * area:.4g} m^2 around ({x:.3f}, {y:.3f})."
    ]


def _describe_unseen(method: CertifiedMethod) -> list[str]:
    lines, rim = [], method.rim
    if lidar := method.lidar:
        motion = f"moves at up to {lidar.speed:g} m/s" if lidar.speed else "does not move"
        lines.append(
            f"Assumed: what only the lidar sees is at least {lidar.thinnest:.3g} m wide, and {motion}."
        )
        body = "its disc" if type(method.agent.dynamics) is Unicycle else "the body"
        body = f"the hull of {body} and the sensor" if lidar.mount.any() else body
        lines.append(
            f"Assumed: at the start, nothing unseen is within {lidar.start_clearance:.3g} m of {body}."
        )
        if any(each.blank_is_free for each in method.lidars):
            lines.append(
                f"Assumed: a run of invalid beams that is over {lidar.hole:.2g} m wide is open space."
            )
        if lidar.blind and not method.agent.has_heading and leaves_wedge(method.scenario.lidars):
            lines.append(
                "This agent cannot turn its lidar, so it never goes where only the blind wedge faces."
            )
    ranged = [k for k, spec in enumerate(method.scenario.obstacles) if spec.sensor and spec.sensor.range]
    if ranged and (method.scenario.has_walls or lidar) and not (lidar and lidar.speed >= rim.speed):
        names = ", ".join(f"obstacles[{k}]" for k in ranged[:5]) + ", ..." * (len(ranged) > 5)
        lines.append(f"Assumed: within its range the sensor of {names} also sees through walls.")
    if wait := unproved_samples(obstacle_specs(method.scenario)):
        lines.append(f"Range: the agent brakes for the first {wait} samples, at which someone may be missed.")
    if (room := min(rim.static, rim.moving)) < math.inf:
        lines.append(
            f"Range: it leaves {room:.3g} m to stop in, less {rim.speed:.3g} m for each second that takes."
        )
    return lines


def _describe_costs(method: CertifiedMethod) -> list[str]:
    scenario, costs, lines = method.scenario, costs_of(method), []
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
    if response := method.agent.response:
        late = response.max_dt + response.delay
        lines.append(f"Clearance: the agent may drive on for {late:.3g} s before it brakes.")
    if costs.reserve:
        share = costs.reserve / method.agent.input_limit.min()
        lines.append(
            f"Input: an escape leaves {costs.reserve:.3g}, or {share:.0%} of the limit, to its feedback."
        )
    elif costs.clearance and method.robot.keeps_escape:
        lines.append("Input: none, since an escape needs no feedback.")
    if costs.lost_speed:
        lines.append(f"Speed: the agent stays {costs.lost_speed:.3g} m/s below its velocity limit.")
    if costs.widening and not response:
        lines.append(f"Speed: an escape must outrun the obstacles by {costs.widening:.3g} m/s more.")
    return ["What the declared errors cost:", *(f"  {line}" for line in lines)] if lines else []


def _describe_recording(recording: Recording, crowd: CrowdSpec) -> list[str]:
    velocities, samples = recording.velocities(), np.vstack(recording.tracks)
    if not len(velocities):
        return ["Recording: it holds no motion."]
    speeds, broken = np.linalg.norm(velocities, axis=1), breaches(velocities, crowd.velocity)
    median, high, highest = np.percentile(speeds, [50, 99.9, 100])
    return [
        f"Recording: {recording.people} people, {len(samples)} samples, {np.ptp(samples[:, 0]):.1f} s, "
        f"around ({samples[:, 1].mean():.3f}, {samples[:, 2].mean():.3f}) m.",
        f"Speed: median {median:.3f}, 99.9th percentile {high:.3f}, maximum {highest:.3f} m/s.",
        f"The declared velocity bound is broken in {broken.sum()} of {len(broken)} moves "
        f"({broken.mean():.3%}).",
        f"Suggested crowd.velocity: {{ball: {math.ceil(10 * high) / 10:g}}} covers 99.9% of the moves, "
        f"and {{ball: {math.ceil(10 * highest) / 10:g}}} all of them.",
        *_describe_accelerations(recording.accelerations(), crowd),
    ]


def _describe_accelerations(accelerations: Array, crowd: CrowdSpec) -> list[str]:
    if not len(accelerations):
        return []
    high = math.ceil(10 * np.percentile(np.hypot(*accelerations.T), 99.9)) / 10
    lines = [f"Suggested crowd.acceleration: {{ball: {max(high, 0.1):g}}} covers 99.9% of the corners."]
    if crowd.acceleration:
        broken = breaches(accelerations, crowd.acceleration)
        lines.append(f"The declared acceleration bound is broken in {broken.sum()} of {len(broken)} corners.")
    return lines
