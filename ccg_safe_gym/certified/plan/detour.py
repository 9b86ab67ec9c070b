"""A sideways push that gets a blocked agent around a moving obstacle.

The nearest safe action to a head-on proposal is to back off, so a pursuer can drive an agent away from
its goal for ever. While moving obstacles keep costing progress, the point that is projected is therefore
moved to the side on which the agent is already passing. It stages only on proposals that are rejected, and
what comes of it is certified like any other action.

Half a turn gets round anything. If an obstacle that stays put is still in the way after that, the policy
wants to be where it stands, and the push fades until it moves.

A footprint that only asks to turn, beside a wall or a blind wedge, is nudged along until it can.
"""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, normalise
from ccg_safe_gym.certified.plan.hints.seam import foresee
from ccg_safe_gym.certified.plan.scene import Forecast, Scene

_GAIN = 2.5
"""Sideways speed for each unit of speed lost."""
_STALL_SECONDS = 0.25
_SIDE_MEMORY = 0.2
"""The sideways speed, in scales a second, that it takes to change sides."""
_FADE_FROM, _FADE_TO = 0.6 * math.pi, 1.1 * math.pi
_LEAST_TURN = 0.2
"""Smaller changes of bearing, in radians, are noise until they add up."""
_WEDGED_SECONDS, _NUDGE = 0.25, 0.2
"""A footprint that has had no room to turn for this long is moved on, at this share of its top speed."""

_FORGIVEN_SECONDS = 5.0
"""Once nothing has been in the way for this long, every obstacle gets the full push again."""


@kernel
def _only_turns(scene: Scene) -> bool:
    robot, proposal = scene.case.robot, scene.work.proposal
    if not (robot.footprint_radius and robot.has_surroundings and scene.tuning.detour):
        return False
    return (
        abs(proposal[0]) < _NUDGE / 2 * robot.input_limit[0] and abs(proposal[1]) > 0.2 * robot.input_limit[1]
    )


@kernel
def deflect(scene: Scene) -> None:
    """Write the proposal with the sideways push into ``work.deflected``."""
    robot, motion, detour, work = scene.case.robot, scene.case.motion, scene.detour, scene.work
    n, wish, side = robot.dimension, work.wish, detour.side
    for i in range(n):
        tie_break = 1e-3 * (wish[n - 1 - i] if i else -wish[n - 1])
        side[i] = detour.course[i] + _SIDE_MEMORY * robot.scale * side[i] + tie_break
    along = dot(side, wish, n) / (dot(wish, wish, n) + 1e-300)
    for i in range(n):
        side[i] -= along * wish[i]
    length = math.sqrt(dot(side, side, n))
    for i in range(n):
        side[i] = side[i] / length if length > 1e-9 * robot.scale else 0.0
    push = _GAIN * scene.tuning.detour * detour.stall / scene.tuning.response
    for j in range(robot.inputs):
        pushed = work.proposal[j] + push * dot(motion.inverse_gain[j], side, n)
        work.deflected[j] = min(max(pushed, motion.lower[j]), motion.upper[j])
    work.nudged = detour.wedged > _WEDGED_SECONDS and _only_turns(scene)
    if work.nudged:
        work.deflected[0] = _NUDGE * (motion.lower[0] if detour.backing else motion.upper[0])


@kernel
def note_hindrance(scene: Scene, forecast: Forecast) -> None:
    """Note that a moving obstacle is in the way, and how far round it the agent has gone in vain."""
    robot, origin, work, detour = scene.case.robot, scene.case.motion.position, scene.work, scene.detour
    n, bearing, moved = robot.dimension, work.point, 0.0
    for i in range(n):
        moved += (origin[i] + forecast.centre[i] - forecast.parked_at[i]) ** 2
    copy(forecast.centre, bearing, n)
    distance = normalise(bearing, n)
    if (detour.steps - detour.hindered_at - 1) * robot.dt > _FORGIVEN_SECONDS:
        detour.hindered_since = detour.steps
    if forecast.hindered_at < detour.hindered_since or moved > max(forecast.radius, distance) ** 2:
        forecast.swept = 0.0
        for i in range(
            n if scene.tuning.turns_to_pass else 0
        ):  # It has not slid to the nearer side by itself.
            detour.side[i] -= 5.0 * bearing[i]
        for i in range(n):
            forecast.parked_at[i], forecast.bearing[i] = origin[i] + forecast.centre[i], bearing[i]
    turn = math.acos(min(max(dot(bearing, forecast.bearing, n), -1.0), 1.0))
    if turn > _LEAST_TURN:
        forecast.swept += turn
        copy(bearing, forecast.bearing, n)
    forecast.hindered_at, detour.hindered_at, work.hindered = detour.steps, detour.steps, True
    work.patience = min(work.patience, max((_FADE_TO - forecast.swept) / (_FADE_TO - _FADE_FROM), 0.0))


@kernel
def note_progress(scene: Scene) -> None:
    """Track the speed along the wish that moving obstacles have lately cost."""
    robot, detour, work = scene.case.robot, scene.detour, scene.work
    n, wish, course = robot.dimension, work.wish, detour.course
    foresee(scene, scene.case.plan.action, course)
    speed = math.sqrt(dot(wish, wish, n)) + 1e-300
    loss = max(speed - dot(course, wish, n) / speed, 0.0) * work.patience if work.hindered else 0.0
    action, wedged = (
        scene.case.plan.action,
        _only_turns(scene) and abs(scene.case.plan.action[1]) < 0.3 * abs(work.proposal[1]),
    )
    detour.wedged = detour.wedged + robot.dt if wedged else 0.0
    if work.nudged and wedged and abs(action[0]) <= 0.1 * abs(work.deflected[0]):
        detour.backing = not detour.backing
    detour.steps += 1
    detour.stall += min(robot.dt / _STALL_SECONDS, 1.0) * (loss - detour.stall)
