"""The sampler: draw, roll out, score, and name the actions of the best few. It proves nothing."""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import clip, copy, dot, normalise
from ccg_safe_gym.certified.plan.critics.clearance import score_clearance
from ccg_safe_gym.certified.plan.critics.progress import score_progress
from ccg_safe_gym.certified.plan.critics.steadiness import score_steadiness
from ccg_safe_gym.certified.plan.critics.walls import score_walls
from ccg_safe_gym.certified.plan.draws import explore, refine
from ccg_safe_gym.certified.plan.hints.seam import foresee, set_out
from ccg_safe_gym.certified.plan.outlook import play_obstacles
from ccg_safe_gym.certified.plan.rollout import WAITS_FROM, roll_out
from ccg_safe_gym.certified.plan.samples import CHOICES, SAMPLES, STAGES, fill
from ccg_safe_gym.certified.plan.scene import Scene, forecast_at, take_cheapest
from ccg_safe_gym.certified.plan.wall_outlook import find_walls
from ccg_safe_gym.certified.robots.inputs import finalise

_FADE_FROM, _FADED = 0.6 * math.pi, 0.12
_LEAST_TURN = 0.3
"""Smaller changes of the proposal's bearing, in radians, are noise until they add up."""
_FORGIVEN_SECONDS = 5.0


@kernel
def _aim_along_proposal(scene: Scene) -> None:
    """Take the policy to want to go on as it proposes.

    Half a turn gets round anything. If the proposal has turned further, with only standing things in its way,
    the policy wants to be where they stand. The aim then shrinks, until one moves or nothing is in the way.
    """
    course, outlook, robot, bearing = scene.course, scene.outlook, scene.case.robot, scene.work.point
    n, idle = robot.dimension, (scene.case.ledger.steps - course.sampled_at) * robot.dt
    copy(scene.work.wish, bearing, n)
    normalise(bearing, n)
    turn = math.acos(clip(dot(bearing, course.bearing, n), -1.0, 1.0))
    if turn > _LEAST_TURN:
        speed = math.sqrt(dot(course.command, course.command, 1 if scene.tuning.has_heading else n))
        course.circled += turn * (speed > 0.25 * scene.tuning.cruise[0])  # A turn on the spot does not count.
        copy(bearing, course.bearing, n)
    moves = False
    for k in range(min(outlook.count, 1)):
        nearest = forecast_at(scene, outlook.slots[k])
        moves = 4 * dot(nearest.trend, nearest.trend, n) > nearest.spread**2
    if moves or idle > _FORGIVEN_SECONDS or not course.sampled_at:
        course.circled = 0.0
    patience = clip((WAITS_FROM - course.circled) / (WAITS_FROM - _FADE_FROM), _FADED, 1.0)
    reach, back = patience * scene.tuning.weights.lead * outlook.times[STAGES], 0.0
    if scene.tuning.has_heading:  # To turn hard on the spot is to want something behind.
        speed, turn = (
            abs(scene.work.proposal[0]) / robot.input_limit[0],
            scene.work.proposal[1] / robot.input_limit[1],
        )
        back = turn**2 * max(1.0 - 10 * speed, 0.0) * math.sqrt(dot(scene.work.wish, scene.work.wish, n))
    for i in range(n):
        course.aim[i] = reach * (scene.work.wish[i] - back * scene.case.motion.gain[i, 0])


@kernel
def _write_action(scene: Scene, s: int, choice: int) -> None:
    """That with which a sample starts."""
    robot, motion, work, trial = scene.case.robot, scene.case.motion, scene.work, scene.case.plan
    share = min(robot.dt / scene.tuning.weights.response, 1.0) if scene.tuning.has_inertia else 1.0
    if scene.samples.loyal[s]:
        copy(work.proposal, trial.action, robot.inputs)
    elif scene.tuning.has_heading:
        trial.action[0], trial.action[1] = scene.samples.command[0, s], scene.samples.command[1, s]
        finalise(robot, motion, trial.action)
    else:
        for i in range(robot.dimension):
            trial.target[i] = share * scene.samples.command[i, s] + (1.0 - share) * motion.velocity[i]
        set_out(scene, trial, work.velocity)
    copy(trial.action, work.choices[choice], robot.inputs)


@kernel
def _play(scene: Scene) -> int:
    """Score the samples that have been drawn. Take out the best, and remember it."""
    samples, course = scene.samples, scene.course
    roll_out(scene)
    fill(samples.costs, 0.0)
    score_progress(scene)
    score_clearance(scene)
    score_walls(scene)
    score_steadiness(scene)
    best = max(take_cheapest(samples.costs, SAMPLES), 0)
    course.curl = samples.curl[best]
    course.switch, course.backs, course.dodging = (
        samples.switch[best],
        samples.backs[best],
        not samples.loyal[best],
    )
    for i in range(scene.case.robot.dimension):
        course.first[i], course.second[i] = samples.first[i, best], samples.second[i, best]
    return best


@kernel
def sample(scene: Scene, stopping: bool) -> None:
    """Write ``work.choices``, the best first. While ``stopping``, the samples keep a stop in hand."""
    if not scene.course.arrival:
        _aim_along_proposal(scene)
    for i in range(scene.case.robot.dimension):
        scene.outlook.aim[i], scene.outlook.cruise[i] = scene.course.aim[i], scene.tuning.cruise[i]
    play_obstacles(scene, stopping)
    find_walls(scene)
    explore(scene)
    _play(scene)
    scene.course.sampled_at = scene.case.ledger.steps + 1
    for choice in range(1, CHOICES):
        _write_action(scene, max(take_cheapest(scene.samples.costs, SAMPLES), 0), choice)
    refine(scene)
    _write_action(scene, _play(scene), 0)


@kernel
def note_course(scene: Scene) -> None:
    """Remember the command that the trial's action stands for, and how much of the wish it denies."""
    case, tuning, command = scene.case, scene.tuning, scene.course.command
    foresee(scene, case.plan.action, command)
    wish, n, blend = scene.work.wish, case.robot.dimension, min(case.robot.dt / tuning.weights.patience, 1.0)
    denied = 1.0 - (dot(command, wish, n) + 1e-200) / (dot(wish, wish, n) + 1e-200)
    scene.course.stall = clip(
        scene.course.stall + blend * (min(2 * denied, 1.5) - scene.course.stall), 0.0, 0.9
    )
    for i in range(case.robot.dimension if tuning.has_inertia else 0):
        share = max(tuning.weights.response, case.robot.dt) / tuning.response
        command[i] = share * command[i] + (1.0 - share) * case.motion.velocity[i]
    copy(case.plan.action, command, 2 * tuning.has_heading)
    scene.course.dodging &= scene.course.sampled_at > case.ledger.steps
