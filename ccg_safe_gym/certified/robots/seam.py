"""The one place that knows every kind of robot. Each function here calls that of the robot's own kind."""

import math

from ccg_safe_gym._arrays import put
from ccg_safe_gym._compiled.constants import fixed
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.records import Records, allocate, store
from ccg_safe_gym._compiled.switch import switch
from ccg_safe_gym.certified.bounds.allowance import (
    Allowance,
    footprint_radius,
    outer_radius,
    tolerance,
)
from ccg_safe_gym.certified.bounds.hull import Hull
from ccg_safe_gym.certified.bounds.resting import Rest, approach_speed
from ccg_safe_gym.certified.bounds.standing import braking_steps
from ccg_safe_gym.certified.bounds.timing import oldest_state
from ccg_safe_gym.certified.robots.bounded import BOUNDED
from ccg_safe_gym.certified.robots.differential_drive import DIFFERENTIAL_DRIVE
from ccg_safe_gym.certified.robots.double_integrator import DOUBLE_INTEGRATOR
from ccg_safe_gym.certified.robots.interface import Belief, Motion, Plan, Robot, RobotKind, Tube
from ccg_safe_gym.certified.robots.omnidirectional import OMNIDIRECTIONAL
from ccg_safe_gym.certified.robots.own_dynamics import OWN_FIRST_ORDER, OWN_SECOND_ORDER
from ccg_safe_gym.certified.robots.satellite import SATELLITE
from ccg_safe_gym.certified.robots.single_integrator import SINGLE_INTEGRATOR
from ccg_safe_gym.certified.robots.tube import copy_belief
from ccg_safe_gym.certified.robots.unicycle import UNICYCLE
from ccg_safe_gym.models import dynamics
from ccg_safe_gym.models.agent import AgentModel

COMPILED: dict[type[dynamics.Dynamics], RobotKind] = {
    dynamics.SingleIntegrator: SINGLE_INTEGRATOR,
    dynamics.DoubleIntegrator: DOUBLE_INTEGRATOR,
    dynamics.DifferentialDrive: DIFFERENTIAL_DRIVE,
    dynamics.Omnidirectional: OMNIDIRECTIONAL,
    dynamics.Unicycle: UNICYCLE,
    dynamics.Satellite: SATELLITE,
}
"""By the exact class of the dynamics: a subclass may move otherwise, and runs as a user's own."""
KINDS = [*COMPILED.values(), OWN_FIRST_ORDER, OWN_SECOND_ORDER, BOUNDED, BOUNDED]
"""The last two are a robot with a ``response`` that slides, and one that turns. Only their hints differ."""

freeze = switch([kind.freeze for kind in KINDS])
advance = switch([kind.advance for kind in KINDS])
can_keep = switch([kind.can_keep for kind in KINDS])
track = switch([kind.track for kind in KINDS])
lay_out_escape = switch([kind.escape for kind in KINDS])


@kernel
def lay_out_action(robot: Robot, motion: Motion, plan: Plan, tube: Tube, belief: Belief) -> None:
    """Start a plan's tube with its action, from where that takes effect, and write the belief after it."""
    copy_belief(robot, motion.start, belief)
    belief.time = 0.0
    for i in range(robot.dimension):
        belief.state[i] = 0.0
    plan.segments = advance(robot, motion, belief, plan.action, robot.dt, tube, 0)
    for i in range(robot.dimension):
        tube[0].position[i] = 0.0


@kernel
def end_at_horizon(robot: Robot, plan: Plan, tube: Tube) -> None:
    """Cut a plan's tube at its horizon, and count its times from the sample."""
    for index in range(plan.segments):
        segment = tube[index]
        segment.length = min(segment.length, plan.horizon - segment.start)
        segment.start += robot.delay


def kind_of(agent: AgentModel) -> RobotKind:
    """The kind that serves this agent."""
    own = OWN_FIRST_ORDER if agent.dynamics.order == 1 else OWN_SECOND_ORDER
    return BOUNDED if agent.response else COMPILED.get(type(agent.dynamics), own)


def describe(agent: AgentModel, dt: float, promise: str = "escape") -> Records[Robot]:
    """The agent's constants, but for its outline, its rims and its footprint's offset.

    In the plane the kernels are compiled without their loops over the axes.
    """
    robots = allocate(fixed(Robot, dimension=2, inputs=2) if agent.is_planar else Robot, 1)
    robot = robots[0]
    kind, flaws, allowance = kind_of(agent), agent.imperfections, Allowance.of(agent)
    robot.kind, robot.in_python = KINDS.index(kind), type(agent.dynamics) not in COMPILED
    robot.takes_velocities = type(agent.dynamics) in (dynamics.DifferentialDrive, dynamics.Omnidirectional)
    robot.is_bounded, robot.uses_pose, robot.hold = kind is BOUNDED, True, dt
    robot.kind += robot.is_bounded and agent.has_heading
    robot.dimension, robot.oldest_state = agent.dimension, oldest_state(agent)
    robot.inputs = len(agent.input_limit)
    robot.dt, robot.scale, robot.integration = dt, agent.scale(dt), flaws.integration
    whole, part = flaws.delay_steps(dt)
    robot.delay, robot.plan_room, robot.interval_room = whole * dt + part, 3, 1
    robot.has_errors, robot.is_ideal, robot.state_size = flaws.has_errors, agent.is_ideal, agent.state_size
    robot.cut_is_known = not flaws.has_errors and (agent.is_integrator or not flaws.delay)
    robot.limits_velocity = agent.limits_velocity
    robot.input_radius = agent.inputs.radius
    robot.footprint_radius = footprint_radius(agent)
    robot.push, robot.top_speed = allowance.push, agent.top_speed
    rest, robot.body_radius = (
        Rest.of(agent, dt, promise),
        outer_radius(agent.body) if agent.has_heading else 0.0,
    )
    robot.keeps_stop, robot.rest_speed = rest.least < math.inf, max(rest) if rest.least < math.inf else 0.0
    robot.steps_away, robot.rest_is_gentle = promise == "approach", rest.speed <= approach_speed(agent, dt)
    robot.braking_steps = min(braking_steps(agent, dt), 1e15)
    store(robot.layout, agent.layout)
    store(robot.hull, Hull.of(agent))
    store(robot.noise, allowance.noise)
    store(robot.tolerance, tolerance(agent, dt))
    vectors = {
        "lower": agent.inputs.lower,
        "upper": agent.inputs.upper,
        "bias": allowance.bias,
        "wind": allowance.wind,
    }
    vectors |= {"input_limit": agent.input_limit, "velocity_limit": agent.velocity_limit}
    for name, vector in vectors.items():
        put(getattr(robot, name), vector)
    if not robot.in_python:
        put(robot.parameters, agent.dynamics.kernel_parameters())
    kind.configure(robot, agent)
    return robots
