"""The shield's prediction of a robot with an exact model, over all the steps of a log."""

from typing import Any

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry
from ccg_safe_gym.certified.estimate.prediction import enqueue, look_ahead, predict
from ccg_safe_gym.certified.known import Knowledge
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.interface import Tube


@entry
def compare_steps(
    arrays: tuple[Any, ...], spare: Tube, states: Array, commands: Array, compared: Array, broken: Array
) -> None:
    """Write which states contradict what the earlier ones predict. ``arrays`` has the ``Knowledge``."""
    known = Knowledge(*arrays)
    robot, agent, expected, queue = known.robots[0], known.agents[0], known.predictions[0], known.queues[0]
    for k in range(len(states)):
        expected.age *= compared[k]
        look_ahead(robot, agent, expected, states[k], queue, known.tubes[0])
        broken[k] = agent.ledger.mismatch
        finalise(robot, agent.motion, commands[k])
        enqueue(robot, commands[k], queue)
        predict(robot, agent, commands[k], expected, spare)
