"""The one place where the simulator knows every kind of robot."""

from ccg_safe_gym._arrays import put
from ccg_safe_gym._compiled.records import store
from ccg_safe_gym._compiled.switch import switch
from ccg_safe_gym.models import dynamics
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.sim.robots.differential_drive import DIFFERENTIAL_DRIVE
from ccg_safe_gym.sim.robots.double_integrator import DOUBLE_INTEGRATOR
from ccg_safe_gym.sim.robots.interface import Plant, PlantKind
from ccg_safe_gym.sim.robots.omnidirectional import OMNIDIRECTIONAL
from ccg_safe_gym.sim.robots.own_dynamics import (
    OWN_DIFFERENTIAL_DRIVE,
    OWN_FIRST_ORDER,
    OWN_SECOND_ORDER,
    OWN_UNICYCLE,
)
from ccg_safe_gym.sim.robots.satellite import SATELLITE
from ccg_safe_gym.sim.robots.single_integrator import SINGLE_INTEGRATOR
from ccg_safe_gym.sim.robots.unicycle import UNICYCLE

COMPILED: dict[type, PlantKind] = {
    dynamics.SingleIntegrator: SINGLE_INTEGRATOR,
    dynamics.DoubleIntegrator: DOUBLE_INTEGRATOR,
    dynamics.Unicycle: UNICYCLE,
    dynamics.Satellite: SATELLITE,
    dynamics.Omnidirectional: OMNIDIRECTIONAL,
    dynamics.DifferentialDrive: DIFFERENTIAL_DRIVE,
}
"""By the exact class of the dynamics: a subclass may move otherwise, and runs as a user's own."""
KINDS = [*COMPILED.values(), OWN_FIRST_ORDER, OWN_SECOND_ORDER, OWN_UNICYCLE, OWN_DIFFERENTIAL_DRIVE]

cut = switch([kind.cut for kind in KINDS])
hold = switch([kind.hold for kind in KINDS])
euler = switch([kind.euler for kind in KINDS])
glide = switch([kind.glide for kind in KINDS])
show = switch([kind.show for kind in KINDS])


def kind_of(agent: AgentModel) -> PlantKind:
    """The kind that moves this agent."""
    if type(agent.dynamics) in COMPILED:
        return COMPILED[type(agent.dynamics)]
    if agent.has_heading:
        return OWN_DIFFERENTIAL_DRIVE if agent.velocities else OWN_UNICYCLE
    return OWN_FIRST_ORDER if agent.dynamics.order == 1 else OWN_SECOND_ORDER


def write_plant(plant: Plant, agent: AgentModel, dt: float) -> None:
    """Write the agent's constants."""
    kind = kind_of(agent)
    plant.kind, plant.features, plant.dt = KINDS.index(kind), kind.features(agent), dt
    plant.dimension, plant.state_size = agent.dimension, agent.state_size
    plant.inputs, plant.velocities = len(agent.input_limit), agent.velocities
    plant.in_python = type(agent.dynamics) not in COMPILED
    plant.arc, plant.integration = kind.arc(agent, dt), agent.imperfections.integration
    plant.delay_steps, plant.delay_rest = agent.imperfections.delay_steps(dt)
    plant.input_radius = agent.inputs.radius
    store(plant.layout, agent.layout)
    put(plant.lower, agent.inputs.lower)
    put(plant.upper, agent.inputs.upper)
    put(plant.input_limit, agent.input_limit)
    put(plant.velocity_limit, agent.velocity_limit)
    if not plant.in_python:
        put(plant.parameters, agent.dynamics.kernel_parameters())
    if isinstance(agent.dynamics, dynamics.VelocityCommanded):
        put(plant.acceleration_limit, agent.dynamics.acceleration_limit)
