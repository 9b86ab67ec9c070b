"""Slow an action of a base with a ``response`` to what it can keep up.

Such a base must answer for its recent commands, and only a zero is sure to brake it. So an action that can
just be proved now is followed by a full stop, and the base would stutter.
"""

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import clip, copy
from ccg_safe_gym.certified.plan.scene import Scene
from ccg_safe_gym.certified.plan.slowing import CREEPING
from ccg_safe_gym.certified.plan.stops import has_stop, speed_of, stops_gently
from ccg_safe_gym.certified.robots.inputs import finalise

_HALVINGS = 3


@kernel
def _take_share(scene: Scene, share: float) -> None:
    robot, action = scene.case.robot, scene.case.plan.action
    for j in range(robot.inputs):
        action[j] = share * scene.work.wanted[j]
    finalise(robot, scene.case.motion, action)


@kernel
def _can_keep_up(scene: Scene, share: float) -> bool:
    """Whether this share of the wanted action would have a stop if it were held for longer, from rest."""
    motion, work, m = scene.case.motion, scene.work, scene.case.robot.inputs
    _take_share(scene, share)
    for side in range(2):
        copy(motion.speeds[side], work.speeds[side], m)
        copy(motion.peaks[side], work.peaks[side], m)
        motion.speeds[side, :] = motion.peaks[side, :] = 0.0
    motion.hold += scene.tuning.weights.anticipation
    holds = stops_gently(scene)
    motion.hold = scene.case.robot.hold
    for side in range(2):
        copy(work.speeds[side], motion.speeds[side], m)
        copy(work.peaks[side], motion.peaks[side], m)
    return holds


@kernel
def _share_the_creep(scene: Scene, budget: float) -> None:
    """A drive's highest recent speed and turn rate count together, so each gets what the other has left."""
    action, peaks, lever = scene.case.plan.action, scene.case.motion.peaks, scene.tuning.lever
    speed, turn = max(peaks[0, 0], peaks[1, 0]), max(peaks[0, 1], peaks[1, 1])
    if lever and speed + lever * turn < budget / CREEPING:
        most = max((budget - speed) / lever, turn)
        action[1] = clip(action[1], -most, most)
        most = max(budget - lever * max(turn, abs(action[1])), 0.0)
        action[0] = clip(action[0], -most, most)
        finalise(scene.case.robot, scene.case.motion, action)


@kernel
def govern(scene: Scene) -> bool:
    """Slow the action of the trial, to no less than a creep. Return whether it then has a stop."""
    robot, action = scene.case.robot, scene.case.plan.action
    copy(action, scene.work.wanted, robot.inputs)
    if _can_keep_up(scene, 1.0) and has_stop(scene):
        return True
    budget = max(scene.tuning.weights.creep * robot.rest_speed - robot.push, 0.0)
    asked = speed_of(scene, scene.work.wanted)
    if scene.tuning.has_heading:
        asked = abs(action[0]) + scene.tuning.lever * abs(action[1])
    slow = least = min(budget / (asked + 1e-300), 1.0)
    fast = 1.0
    for _ in range(_HALVINGS if least < 1.0 else 0):
        middle = (slow + fast) / 2
        slow, fast = (middle, fast) if _can_keep_up(scene, middle) else (slow, middle)
    if slow > least:
        _take_share(scene, slow)
        if has_stop(scene):
            return True
    _take_share(scene, least)
    if scene.tuning.has_heading:
        _share_the_creep(scene, budget)
    return has_stop(scene)
