"""The hints of every kind of robot. Each function here calls that of the scene's own kind."""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym._compiled.switch import switch
from ccg_safe_gym.certified.plan.hints.commanded import DIFFERENTIAL_DRIVE, OMNIDIRECTIONAL
from ccg_safe_gym.certified.plan.hints.first_order import FIRST_ORDER
from ccg_safe_gym.certified.plan.hints.integrators import DOUBLE_INTEGRATOR, SINGLE_INTEGRATOR
from ccg_safe_gym.certified.plan.hints.interface import Hints, effort
from ccg_safe_gym.certified.plan.hints.second_order import SECOND_ORDER
from ccg_safe_gym.certified.plan.scene import Scene
from ccg_safe_gym.certified.robots.seam import COMPILED, end_at_horizon, lay_out_action
from ccg_safe_gym.models import dynamics

_OWN: dict[type, Hints] = {
    dynamics.SingleIntegrator: SINGLE_INTEGRATOR,
    dynamics.DoubleIntegrator: DOUBLE_INTEGRATOR,
    dynamics.Omnidirectional: OMNIDIRECTIONAL,
    dynamics.DifferentialDrive: DIFFERENTIAL_DRIVE,
}
_BY_ORDER = FIRST_ORDER, SECOND_ORDER
HINTS = [*(_OWN.get(model, _BY_ORDER[model.order - 1]) for model in COMPILED), *_BY_ORDER]
HINTS += [OMNIDIRECTIONAL, DIFFERENTIAL_DRIVE]
"""In the order of ``robots.seam.KINDS``. A robot that has none of its own gets those of its order."""

prepare = switch([hints.prepare for hints in HINTS])
aim = switch([hints.aim for hints in HINTS])
set_out = switch([hints.set_out for hints in HINTS])
foresee = switch([hints.foresee for hints in HINTS])
condition = switch([hints.condition for hints in HINTS])
_escape = switch([hints.escape for hints in HINTS])


@kernel
def lay_out(scene: Scene) -> None:
    """Choose the trial's escape, and write its tube."""
    case = scene.case
    lay_out_action(case.robot, case.motion, case.plan, case.tube, case.scratch.belief)
    _escape(scene, case.scratch.belief)
    end_at_horizon(case.robot, case.plan, case.tube)


@kernel
def stopping_time(scene: Scene) -> float:
    """About how long the agent takes to brake."""
    robot, velocity = scene.case.robot, scene.case.motion.velocity
    if robot.braking[0] > 0.0:
        return math.sqrt(dot(velocity, velocity, robot.dimension)) / robot.braking[0] + scene.tuning.lag
    return effort(scene, velocity)
