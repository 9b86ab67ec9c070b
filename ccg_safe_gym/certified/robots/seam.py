"""The one place that knows every kind of robot. Each function here calls that of the robot's own kind."""

from ccg_safe_gym._arrays import put
from ccg_safe_gym._compiled.jit import switch
from ccg_safe_gym.certified.robots.double_integrator import DOUBLE_INTEGRATOR
from ccg_safe_gym.certified.robots.interface import Robot, RobotKind
from ccg_safe_gym.certified.robots.own_dynamics import OWN_FIRST_ORDER, OWN_SECOND_ORDER
from ccg_safe_gym.certified.robots.satellite import SATELLITE
from ccg_safe_gym.certified.robots.single_integrator import SINGLE_INTEGRATOR
from ccg_safe_gym.certified.robots.tube import cannot_keep
from ccg_safe_gym.certified.robots.unicycle import UNICYCLE
from ccg_safe_gym.models import dynamics
from ccg_safe_gym.models.agent import AgentModel

COMPILED: dict[type, RobotKind] = {
    dynamics.SingleIntegrator: SINGLE_INTEGRATOR,
    dynamics.DoubleIntegrator: DOUBLE_INTEGRATOR,
    dynamics.Unicycle: UNICYCLE,
    dynamics.Satellite: SATELLITE,
}
"""By the exact class of the dynamics: a subclass may move otherwise, and runs as a user's own."""
KINDS = [*COMPILED.values(), OWN_FIRST_ORDER, OWN_SECOND_ORDER]

freeze = switch([kind.freeze for kind in KINDS])
lay_out = switch([kind.lay_out for kind in KINDS])
can_keep = switch([kind.can_keep for kind in KINDS])
track = switch([kind.track for kind in KINDS])
aim = switch([kind.aim for kind in KINDS])
set_out = switch([kind.set_out for kind in KINDS])
foresee = switch([kind.foresee for kind in KINDS])
condition = switch([kind.condition for kind in KINDS])
lever = switch([kind.lever for kind in KINDS])


def kind_of(agent: AgentModel) -> RobotKind:
    """The kind that serves this agent."""
    own = OWN_FIRST_ORDER if agent.dynamics.order == 1 else OWN_SECOND_ORDER
    return COMPILED.get(type(agent.dynamics), own)


def keeps_escape(agent: AgentModel) -> bool:
    """Whether the agent's motion is bounded beyond one interval."""
    return kind_of(agent).can_keep is not cannot_keep


def write_robot(robot: Robot, agent: AgentModel, dt: float) -> None:
    """Write the agent's constants, but for ``cruise``, which depends on the obstacles."""
    kind = kind_of(agent)
    robot.kind, robot.keeps_escape = KINDS.index(kind), keeps_escape(agent)
    robot.dimension, robot.inputs = agent.dimension, len(agent.input_limit)
    robot.dt, robot.scale, robot.response = dt, agent.scale(dt), kind.response(dt)
    put(robot.input_limit, agent.input_limit)
    put(robot.velocity_limit, agent.velocity_limit)
    if type(agent.dynamics) in COMPILED:
        put(robot.parameters, agent.dynamics.kernel_parameters())
