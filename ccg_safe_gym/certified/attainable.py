"""The strongest guarantee that a scenario allows, and what rules out a stronger one."""

import numpy as np

from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.certified.robots.seam import COMPILED
from ccg_safe_gym.outcome import ESCAPE, NONE, STEP
from ccg_safe_gym.scenario.build import build_set
from ccg_safe_gym.scenario.schema import Scenario


def attainable_guarantee(scenario: Scenario) -> tuple[str, list[str]]:
    """Return the strongest guarantee that a step can have, and every reason why it is not stronger."""
    if scenario.shield.method == "paper":
        return "none", ["shield.method is paper, which proves nothing about a held, bounded action"]
    method = CertifiedMethod(scenario, 1)
    method.set_slots(np.flatnonzero([spec.tracked for spec in method.scenario.obstacles]))
    if missing := _missing_bound(method):
        return "none", [missing]
    reasons = _obstacle_limits(method)
    if not method.robot.keeps_escape:
        cause = (
            "its declared errors leave no input for an escape"
            if method.agent.is_integrator
            else "this kind keeps no escape"
        )
        reasons.append(f"the agent's motion is bounded for one interval only: {cause}")
    if scenario.shield.lookahead is not None:
        reasons.append(f"shield.lookahead ends each escape after {scenario.shield.lookahead:g} s")
    return "step" if reasons else "escape", reasons


def attainable_level(method: CertifiedMethod) -> int:
    """The highest level that ``method.probe`` can return."""
    hemmed_in = method.robot.has_surroundings and any(_roaming(method))  # It may have an escape, but seldom.
    return NONE if _missing_bound(method) else STEP if hemmed_in or _obstacle_limits(method) else ESCAPE


def _roaming(method: CertifiedMethod) -> list[str]:
    """The entries that move and may go anywhere."""
    pairs = enumerate(zip(method.scenario.obstacles, method.estimator.bounds, strict=False))
    return [
        f"obstacles[{k}]" for k, (spec, b) in pairs if spec.count and not (b.model.is_static or spec.within)
    ]


def _missing_bound(method: CertifiedMethod) -> str | None:
    """Why not even one interval of the agent's motion is bounded, if that is so."""
    agent, scenario, robot = method.agent, method.scenario, method.robot
    if (
        robot.noise.velocity + robot.push * (robot.delay + robot.dt) * agent.is_integrator
        >= agent.velocity_limit
    ).any():
        return "the declared errors of the agent's velocity exceed its velocity_limit"
    if type(agent.dynamics) in COMPILED:
        return None
    state = np.zeros(agent.state_size)
    state[: agent.dimension] = build_set(scenario.agent.start, agent.dimension, ("agent", "start")).c
    if agent.dynamics.deviation_bound(state, agent.input_limit.copy(), scenario.dt) is None:
        return "the agent's dynamics state no deviation_bound"
    if (
        agent.imperfections.has_errors
        and agent.dynamics.sensitivity_bound(state, agent.input_limit.copy(), scenario.dt) is None
    ):
        return "the agent's dynamics state no sensitivity_bound, which its declared errors need"
    return None


def _obstacle_limits(method: CertifiedMethod) -> list[str]:
    reasons = []
    for k, bounds in enumerate(method.estimator.bounds):
        if k == len(method.scenario.obstacles):
            reasons.append("people in a crowd appear without notice, so no escape can be promised to last")
        elif bounds.model.sensor_range < np.inf and not bounds.model.is_static:
            reasons.append(f"obstacles[{k}] may come from beyond its sensor's range at any time")
        elif not method.specs[k].tracked or bounds.model.within is not None:
            continue
        elif not bounds.bounded:
            hint = "; give it a velocity bound" if method.specs[k].model == "acceleration" else ""
            reasons.append(f"obstacles[{k}] has no bound on its speed{hint}")
        elif method.is_outpaced_by(k):
            reasons.append(f"obstacles[{k}] may be as fast as the agent in every direction")
    return reasons
