"""Finding a stop for an action, and an action that has one, where there is no endless escape."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot
from ccg_safe_gym.certified.plan.escapes import bisect
from ccg_safe_gym.certified.plan.hints.seam import foresee, set_out
from ccg_safe_gym.certified.plan.scene import Scene
from ccg_safe_gym.certified.plan.separation import find_normals, spares_the_standing
from ccg_safe_gym.certified.plan.slowing import CREEPING
from ccg_safe_gym.certified.robots.inputs import finalise


@kernel
def _aim_to_stop(scene: Scene, creeping: bool) -> None:
    trial = scene.case.plan
    trial.horizon, trial.passive, scene.work.creeping = math.inf, True, creeping
    for i in range(scene.case.robot.dimension):
        trial.target[i] = 0.0


@kernel
def brake(scene: Scene) -> None:
    """Put into the trial the action that starts a stop."""
    _aim_to_stop(scene, False)
    set_out(scene, scene.case.plan, scene.work.velocity)


@kernel
def has_stop(scene: Scene) -> bool:
    """Whether the agent can stop after the action of the trial, and keep its promise.

    A stop whose action nothing can touch is tried first, since it proves the step too.
    """
    _aim_to_stop(scene, False)
    return find_normals(scene) or stops_gently(scene)


@kernel
def stops_gently(scene: Scene) -> bool:
    """The same, with only the stop that may be touched from its start."""
    _aim_to_stop(scene, True)
    return find_normals(scene)


@kernel
def stops_short(scene: Scene) -> bool:
    """Whether a stop after the action of the trial would spare everyone who stands still."""
    _aim_to_stop(scene, False)
    return spares_the_standing(scene)


@kernel
def speed_of(scene: Scene, action: Array) -> float:
    """About how fast an action moves the body. The velocity that it leads to is left in ``work.point``."""
    robot, velocity = scene.case.robot, scene.work.point
    foresee(scene, action, velocity)
    if scene.tuning.has_heading:
        return abs(action[0]) + robot.body_radius * abs(action[1])
    return math.sqrt(dot(velocity, velocity, robot.dimension))


@kernel
def slow_down(scene: Scene) -> bool:
    """Put into the trial the action nearest its own, on the way to braking, that has a stop."""
    robot, work, action = scene.case.robot, scene.work, scene.case.plan.action
    copy(action, work.wanted, robot.inputs)
    brake(scene)
    work.creeping = robot.steps_away
    if not find_normals(scene):
        return False
    bisect(scene)
    if speed_of(scene, action) < CREEPING * robot.rest_speed:  # Creeping may be quicker.
        copy(action, work.safe_action, robot.inputs)
        copy(work.wanted, action, robot.inputs)
        if creep(scene):
            return True
        copy(work.safe_action, action, robot.inputs)
    return has_stop(scene)


@kernel
def creep(scene: Scene) -> bool:
    """Slow the action of the trial to below the rest speed, where only what stands still binds it.

    Without this, whatever stood near an agent at rest would hold it there for ever. A footprint cannot be
    proved to leave an estimate while it turns, so it also tries straight on.
    """
    robot, motion, work, trial = scene.case.robot, scene.case.motion, scene.work, scene.case.plan
    n, wanted, velocity = robot.dimension, work.wanted, work.led_to
    copy(trial.action, wanted, robot.inputs)
    speed = speed_of(scene, wanted)
    copy(work.point, velocity, n)
    for attempt in range(5):
        straight = attempt == 3
        if straight and not scene.tuning.turns_to_pass:
            continue
        share = min(CREEPING * robot.rest_speed / (speed + 1e-300), 1.0)
        share *= 1.0 if straight else max(3 - attempt, 0) / 3
        for i in range(n):
            trial.target[i] = share * velocity[i]
        set_out(scene, trial, work.velocity)
        if scene.tuning.has_heading:
            trial.action[0], trial.action[1] = share * wanted[0], 0.0 if straight else share * wanted[1]
            finalise(robot, motion, trial.action)
        if has_stop(scene):
            return True
    return False
