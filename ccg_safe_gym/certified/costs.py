"""What a scenario's declared imperfections cost the certified shield."""

import math
from typing import NamedTuple

import numpy as np

from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.scenario.agent import resting_state
from ccg_safe_gym.verification.history import History


class Costs(NamedTuple):
    """Each is zero for an ideal robot with prompt sensors.

    Attributes:
        clearance: The pad around an agent that stands still.
        lags: For each moving kind of obstacle, the seconds from what a measurement shows to its action's
            effect, and how far the obstacle can come in them (infinite with no speed bound).
        reserve: The length of input that an escape leaves to its feedback and the steady wind.
        widening: The speed at which the tube of an escape at top speed widens.
        lost_speed: How far the agent stays below its velocity limit.
    """

    clearance: float
    lags: dict[int, tuple[float, float]]
    reserve: float
    widening: float
    lost_speed: float


def costs_of(method: CertifiedMethod) -> Costs:
    """The costs for an agent whose motion is bounded."""
    robot, wind = method.robot, float(np.linalg.norm(method.robot.wind))
    lags = {}
    for kind, bounds in enumerate(method.estimator.bounds):
        speed = method.obstacle_speed(kind) if bounds.bounded else math.inf
        if (
            (lag := float(robot.delay + robot.response_delay + bounds.model.latency))
            and speed
            and method.specs[kind].count
        ):
            lags[kind] = lag, lag * speed
    escapes = bool(robot.keeps_escape)
    return Costs(
        _standing_pad(method),
        lags,
        float(max(robot.running.reserve, robot.standing.reserve) + wind) * escapes,
        method.planner.tube_growth * escapes,
        float(robot.running.speed_error + wind * robot.dt) * method.agent.limits_velocity * escapes,
    )


def _standing_pad(method: CertifiedMethod) -> float:
    """The pad once the delay and one interval have passed, or the one that the feedback holds for ever."""
    agent, robot, scenario = method.agent, method.robot, method.scenario
    if not agent.imperfections.has_errors:
        return 0.0
    history, state = History(agent, scenario.dt), resting_state(scenario, agent)
    known = history.look_ahead(state + history.paths.allowance.bias, [])[1]
    known = history.paths.drive(known, np.zeros(robot.inputs), scenario.dt, [])[1]
    if agent.response:  # All that a velocity within its error can still do.
        last = history.paths.escape(known, {"commands": np.zeros((2, robot.inputs))}, []).segments[-1]
        assert last.fan is not None
        swing = (last.headings[1] - last.headings[0]) / 2
        return float(last.pad + np.linalg.norm(last.fan, axis=1).max() + robot.footprint_radius * swing)
    pad = known.uncertainty.position + robot.footprint_radius * known.uncertainty.heading
    return float(max(pad, robot.standing.pad) if robot.standing.pad < math.inf else pad)
