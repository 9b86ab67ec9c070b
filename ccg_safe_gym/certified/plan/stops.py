"""Finding a stop for an action, and an action that has one, where there is no endless escape."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot
from ccg_safe_gym.certified.plan.escapes import bisect
from ccg_safe_gym.certified.plan.hints.seam import foresee, set_out
from ccg_safe_gym.certified.plan.scene import Scene
from ccg_safe_gym.certified.plan.separation import find_normals, spares_the_standing
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.sets.pieces import FASTEST

_CREEPING = 0.9
"""The share of the rest speed at which creeping is first tried."""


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
    """Whether the action of the trial is safe, and the agent can stop after it before anything comes."""
    _aim_to_stop(scene, False)
    return find_normals(scene)


@kernel
def rests(scene: Scene) -> bool:
    """The same, or whether it is so slow that only what stands still binds it."""
    if has_stop(scene):
        return True
    _aim_to_stop(scene, True)
    return find_normals(scene)


@kernel
def stops_short(scene: Scene) -> bool:
    """Whether a stop after the action of the trial would spare everyone who stands still."""
    _aim_to_stop(scene, False)
    return spares_the_standing(scene)


@kernel
def _speed_of(scene: Scene, action: Array) -> float:
    """About how fast an action moves the body. The velocity that it leads to is left in ``work.point``."""
    robot, velocity = scene.case.robot, scene.work.point
    foresee(scene, action, velocity)
    if scene.tuning.has_heading:
        return abs(action[0]) + robot.body_radius * abs(action[1])
    return math.sqrt(dot(velocity, velocity, robot.dimension))


@kernel
def slow_down(scene: Scene) -> bool:
    """Put into the trial the action nearest its own, on the way to braking, that has a stop."""
    copy(scene.case.plan.action, scene.work.wanted, scene.case.robot.inputs)
    brake(scene)
    if not find_normals(scene):
        return False
    bisect(scene)
    work, m = scene.work, scene.case.robot.inputs
    # To a lidar a wall may be moving, and would slow the agent to nothing. Creeping is quicker than that.
    if (
        scene.case.free_space[FASTEST]
        and _speed_of(scene, scene.case.plan.action) < _CREEPING * scene.case.robot.rest_speed
    ):
        copy(scene.case.plan.action, work.safe_action, m)
        copy(work.wanted, scene.case.plan.action, m)
        if creep(scene):
            return True
        copy(work.safe_action, scene.case.plan.action, m)
    return has_stop(scene)


@kernel
def creep(scene: Scene) -> bool:
    """Slow the action of the trial to below the rest speed, where only what stands still binds it.

    Without this, whatever stood near an agent at rest would hold it there for ever. A footprint cannot be
    proved to leave an estimate while it turns, so it also tries straight on.
    """
    robot, motion, work, trial = scene.case.robot, scene.case.motion, scene.work, scene.case.plan
    n, wanted, velocity = robot.dimension, work.wanted, work.way
    copy(trial.action, wanted, robot.inputs)
    speed = _speed_of(scene, wanted)
    copy(work.point, velocity, n)
    for attempt in range(5):
        straight = attempt == 3
        if straight and not scene.tuning.turns_to_pass:
            continue
        share = min(_CREEPING * robot.rest_speed / (speed + 1e-300), 1.0)
        share *= 1.0 if straight else max(3 - attempt, 0) / 3
        for i in range(n):
            trial.target[i] = share * velocity[i]
        set_out(scene, trial, work.velocity)
        if scene.tuning.has_heading:
            trial.action[0], trial.action[1] = share * wanted[0], 0.0 if straight else share * wanted[1]
            finalise(robot, motion, trial.action)
        if rests(scene):
            return True
    return False
