"""The strongest guarantee that a scenario allows, and what rules out a stronger one."""

import numpy as np

from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.certified.robots.seam import keeps_escape
from ccg_safe_gym.outcome import ESCAPE, NONE, STEP
from ccg_safe_gym.scenario.build import build_set
from ccg_safe_gym.scenario.schema import Scenario


def attainable_guarantee(scenario: Scenario) -> tuple[str, list[str]]:
    """Return the strongest guarantee that a step can have, and every reason why it is not stronger."""
    if scenario.shield.method == "paper":
        return "none", ["shield.method is paper, which proves nothing about a held, bounded action"]
    method = CertifiedMethod(scenario, 1)
    method.set_slots(np.flatnonzero([spec.count for spec in scenario.obstacles]))
    if not _states_bound(method):
        return "none", ["the agent's dynamics state no deviation_bound"]
    reasons = _obstacle_limits(method)
    if not keeps_escape(method.agent):
        reasons.append("the agent is not an integrator, so its motion is bounded for one interval only")
    if scenario.shield.lookahead is not None:
        reasons.append(f"shield.lookahead ends each escape after {scenario.shield.lookahead:g} s")
    return "step" if reasons else "escape", reasons


def attainable_level(method: CertifiedMethod) -> int:
    """The highest level that ``method.probe`` can return."""
    return NONE if not _states_bound(method) else STEP if _obstacle_limits(method) else ESCAPE


def _states_bound(method: CertifiedMethod) -> bool:
    agent, scenario = method.agent, method.scenario
    state = np.zeros(agent.state_size)
    state[: agent.dimension] = build_set(scenario.agent.start, agent.dimension, ("agent", "start")).c
    return agent.dynamics.deviation_bound(state, agent.input_limit.copy(), scenario.dt) is not None


def _obstacle_limits(method: CertifiedMethod) -> list[str]:
    reasons = []
    for k, bounds in enumerate(method.estimator.bounds):
        if k == len(method.scenario.obstacles):
            reasons.append("people in a crowd appear without notice, so no escape can be promised to last")
        elif not method.specs[k].count:
            continue
        elif not bounds.bounded:
            hint = "; give it a velocity bound" if method.specs[k].model == "acceleration" else ""
            reasons.append(f"obstacles[{k}] has no bound on its speed{hint}")
        elif method.is_outpaced_by(k):
            reasons.append(f"obstacles[{k}] may be as fast as the agent in every direction")
    return reasons
