"""The shield's own check of a robot with a ``response``, run over a log."""

from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import Repeater
from ccg_safe_gym._compiled.records import allocate
from ccg_safe_gym.certified.bounds.timing import NO_ALARM
from ccg_safe_gym.certified.estimate.clock import Timeline, keep_time
from ccg_safe_gym.certified.known import Agent
from ccg_safe_gym.certified.robots.seam import describe
from ccg_safe_gym.models.stamps import Stamps
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.readers.drive_log import DriveLog
from ccg_safe_gym.scenario.schema import Scenario


class Mismatches(NamedTuple):
    """The lines with a ``model_mismatch``, of how many, and how many are for more than their times."""

    lines: Array
    compared: int
    strays: int


def mismatches(scenario: Scenario, log: DriveLog) -> Mismatches:
    """Each drive is an episode, in which the log's commands stand for the shield's."""
    agent = build_agent(scenario.as_shielded())
    assert agent.response
    robots, stamps, take = describe(agent, scenario.dt, "stop"), allocate(Stamps, 1), Repeater(keep_time)
    agents, timelines, rows, state = (
        allocate(Agent, 1),
        allocate(Timeline, 1),
        np.zeros(1, int),
        log.states[:1].copy(),
    )
    ledger, given, commands = agents[0].ledger, stamps[0], agent.inputs.cut(log.commands)
    strays, alarms, given.tracks = np.zeros(len(commands), bool), np.zeros(len(commands), bool), np.nan
    for k, resumes in enumerate(log.resumes.tolist()):
        if resumes:
            agents.view(np.uint8)[:] = timelines.view(np.uint8)[:] = 0
        given.now, given.state, state[0] = log.times[k], min(log.stamps[k], log.times[k]), log.states[k]
        take(rows, state, stamps, robots, agents, timelines)
        strays[k], alarms[k] = ledger.strays, ledger.alarm != NO_ALARM
        ledger.plan.action[: commands.shape[1]] = commands[k]
        ledger.steps, ledger.alarm = ledger.steps + 1, NO_ALARM
    began = log.times[log.resumes][np.cumsum(log.resumes) - 1]
    before = np.append(-np.inf, log.stamps[:-1])
    known = ~log.resumes & (before >= began + agent.response.delay)  # Earlier commands are not in the log.
    return Mismatches(log.lines[known & (strays | alarms)], int(known.sum()), int((known & strays).sum()))
