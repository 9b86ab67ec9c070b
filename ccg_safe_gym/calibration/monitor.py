"""The shield's own check of the robot's model, run over a log whose commands stand for the shield's."""

from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import Repeater
from ccg_safe_gym._compiled.records import allocate, copied
from ccg_safe_gym.calibration.exact_steps import compare_steps
from ccg_safe_gym.certified.bounds.timing import NO_ALARM
from ccg_safe_gym.certified.estimate.clock import Timeline, keep_time
from ccg_safe_gym.certified.known import Agent
from ccg_safe_gym.certified.method import CertifiedMethod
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
    """Commands from before the log are unknown, so the samples that they could reach are not compared."""
    shielded = scenario.as_shielded()
    return _of_response(shielded, log) if shielded.agent.response else _of_exact_model(shielded, log)


def _of_response(scenario: Scenario, log: DriveLog) -> Mismatches:
    """Each drive is an episode."""
    agent = build_agent(scenario)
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


def _of_exact_model(scenario: Scenario, log: DriveLog) -> Mismatches:
    method = CertifiedMethod(Scenario(dt=log.period, agent=scenario.agent), 1)
    known, broken = method.known, np.zeros(len(log.ages), bool)
    flaws, commands = method.agent.imperfections, method.agent.inputs.cut(log.commands)
    compared = log.ages > flaws.delay_steps(log.period)[0] + (flaws.delay > 0)
    compare_steps(tuple(known), copied(known.tubes[0]), log.states, commands, compared, broken)
    return Mismatches(log.lines[broken], int(compared.sum()), int(broken.sum()))
