"""The simulator's own plant, driven by the commands of a log from its reported states."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym._compiled.records import Records, allocate
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.scenario.readers.drive_log import DriveLog
from ccg_safe_gym.sim.plant import trace
from ccg_safe_gym.sim.robots.arcs import count_arcs
from ccg_safe_gym.sim.robots.interface import Drive, Plant
from ccg_safe_gym.sim.robots.seam import write_plant
from ccg_safe_gym.sim.state import World

_Room = tuple[Records[World], Records[Drive], Array, Array]


@entry
def _predict(
    plants: Records[Plant], states: Array, commands: Array, starts: Array, room: _Room, out: Array
) -> None:
    plant, (worlds, drives, sent, path) = plants[0], room
    world, queued = worlds[0], len(sent)
    for k, start in enumerate(starts):
        for row in range(start - queued, start):
            copy(commands[row], sent[row % queued], plant.inputs)
        copy(commands[start - queued], world.held, plant.inputs)
        copy(states[start], path[0], plant.state_size)
        for step in range(out.shape[1]):
            world.step = start + step
            last = trace(plant, world, commands[start + step : start + step + 1], sent, path, drives[0])
            copy(path[last], out[k, step], plant.state_size)
            copy(out[k, step], path[0], plant.state_size)


def windows(log: DriveLog, history: int, length: int) -> Array:
    """The samples that have this many before them in their run, and that many after."""
    return np.flatnonzero(log.ages[length:] >= history + length)


def residuals(agent: AgentModel, log: DriveLog, starts: Array, length: int) -> Array:
    """For each start and each of the next samples, the reported state less the one that is predicted."""
    plants = allocate(Plant, 1)
    write_plant(plant := plants[0], agent, log.period)
    nodes = 4 * (count_arcs(log.period, plant.arc) + plant.velocities) + 1
    sent, path = np.zeros((plant.delay_steps + 1, plant.inputs)), np.zeros((nodes, plant.state_size + 1))
    out, room = (
        np.zeros((len(starts), length, agent.state_size)),
        (allocate(World, 1), allocate(Drive, 1), sent, path),
    )
    _predict(plants, log.states, agent.inputs.cut(log.commands), starts, room, out)
    return difference(agent, log.states[starts[:, None] + np.arange(1, length + 1)], out)


def difference(agent: AgentModel, states: Array, others: Array) -> Array:
    """``states - others``, with any heading taken the short way round."""
    apart = states - others
    turn = agent.layout.heading.of(apart)
    turn[:] = (turn + np.pi) % (2 * np.pi) - np.pi
    return apart
