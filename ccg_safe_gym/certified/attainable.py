"""The strongest claims that a scenario allows, and what rules out stronger ones."""

import numpy as np

from ccg_safe_gym.certified.bounds.resting import USUAL_REST, approach_speed
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.certified.robots.seam import COMPILED
from ccg_safe_gym.outcome import ESCAPE, NONE, STEP
from ccg_safe_gym.scenario.agent import resting_state
from ccg_safe_gym.scenario.schema import Scenario

_BLIND = "something may move in the lidar's blind wedge; that needs a full turn, or obstacle_speed 0"
_ASTIR = "shield.promise is approach, under which it may be touched in motion"


def method_for(scenario: Scenario) -> CertifiedMethod:
    """A method with one slot of each kind that the scenario has, to ask these questions of."""
    method = CertifiedMethod(scenario, 1)
    method.set_slots(np.flatnonzero([spec.tracked for spec in method.scenario.obstacles]))
    return method


def attainable_guarantee(method: CertifiedMethod) -> tuple[str, list[str]]:
    """Return the strongest guarantee that a step can have, and every reason why it is not stronger."""
    shield = method.scenario.shield
    if missing := missing_bound(method) or _is_blind(method) * _BLIND:
        return "none", [missing]
    reasons = _obstacle_limits(method)
    if not method.robot.keeps_escape:
        integrator = method.agent.is_integrator
        cause = (
            "its declared errors leave no input for an escape" if integrator else "this kind keeps no escape"
        )
        reasons.append(f"the agent's motion is bounded for one interval only: {cause}")
    if shield.lookahead is not None:
        reasons.append(f"shield.lookahead ends each escape after {shield.lookahead:g} s")
    if shield.promise != "escape" and _movers(method):
        reasons.append(f"shield.promise is {shield.promise}")
    return "step" if reasons else "escape", reasons


def why_no_stop(method: CertifiedMethod) -> str | None:
    """Why the shield cannot promise to stop in time without an endless escape, if that is so."""
    return _ASTIR if method.robot.steps_away and method.robot.keeps_stop else _why_none_is_kept(method)


def why_no_limit(method: CertifiedMethod) -> str | None:
    """The same for the promise to limit its approach."""
    if (reason := _why_none_is_kept(method)) or method.robot.rest_is_gentle:
        return reason
    return (
        f"it may be touched at the rest speed, which is above the approach speed of "
        f"{approach_speed(method.agent, method.scenario.dt):.3g} m/s"
    )


def _why_none_is_kept(method: CertifiedMethod) -> str | None:
    if not method.robot.keeps_stop:
        return "this agent cannot be held in one place"
    if not method.planner.tuning.floor:
        return "shield.lookahead asks for escapes in its place; use shield.promise: stop"
    if method.rest.speed < method.rest.least:
        key, least = "approach_speed" if method.robot.steps_away else "rest_speed", 1.005 * method.rest.least
        return f"its errors move it faster than {key}; that would have to be {least:.3g}"
    return None


def rest_warning(method: CertifiedMethod) -> str | None:
    """A warning if a stop is promised at a ``rest_speed`` that nobody would take for rest.

    Under ``promise: approach``, it is one about an ``approach_speed`` that limits nothing.
    """
    agent, speed = method.agent, method.rest.speed
    if _why_none_is_kept(method):
        return None
    if method.robot.steps_away:
        meaning = (
            f"limits_approach lets the agent close on what moves at {speed:.3g} m/s, beside a top speed of "
            f"{agent.steady_speed:.3g} m/s; set agent.approach_speed to what you take for harmless"
        )
        return meaning if speed >= agent.steady_speed else None
    meaning = f"stops_in_time counts anything slower than {speed:.3g} m/s as at rest"
    brisk = speed >= agent.steady_speed * (1.0 if agent.rest_speed else 0.5)
    if brisk:
        meaning += f", beside a top speed of {agent.steady_speed:.3g} m/s"
    if agent.rest_speed is None and speed > USUAL_REST * method.scale:
        return (
            f"{meaning}, since the declared errors let feedback hold the agent no stiller; "
            f"declare smaller errors, or agent.rest_speed: {1.01 * speed:.3g} to accept that"
        )
    return f"{meaning}; set agent.rest_speed to what you take for rest" if brisk else None


def attainable_level(method: CertifiedMethod) -> int:
    """The level that is asked of ``method.probe``. Among walls, an escape from what roams is a rare thing."""
    hemmed_in = method.robot.has_surroundings and any(not method.specs[k].within for k in _movers(method))
    if missing_bound(method) or _is_blind(method):
        return NONE
    return STEP if hemmed_in or _obstacle_limits(method) else ESCAPE


def _is_blind(method: CertifiedMethod) -> bool:
    return bool(method.lidar and not method.lidar.proves("stop"))


def _movers(method: CertifiedMethod) -> list[int]:
    entries = enumerate(zip(method.scenario.obstacles, method.estimator.bounds, strict=False))
    return [k for k, (spec, bounds) in entries if spec.count and not bounds.model.is_static]


def missing_bound(method: CertifiedMethod) -> str | None:
    """Why nothing at all can be claimed, if that is so."""
    agent, scenario, robot = method.agent, method.scenario, method.robot
    if method.lidar and not method.lidar.proves(scenario.shield.promise):
        return _BLIND + "; shield.promise: approach can still limit the approach" * bool(robot.keeps_stop)
    if (
        robot.noise.velocity + robot.push * (robot.delay + robot.dt) * agent.is_integrator
        >= agent.velocity_limit
    ).any():
        return "the declared errors of the agent's velocity exceed its velocity_limit"
    if type(agent.dynamics) in COMPILED:
        return None
    state = resting_state(scenario, agent)
    if agent.dynamics.deviation_bound(state, agent.input_limit.copy(), scenario.dt) is None:
        return "the agent's dynamics state no deviation_bound"
    if (
        agent.imperfections.has_errors
        and agent.dynamics.sensitivity_bound(state, agent.input_limit.copy(), scenario.dt) is None
    ):
        return "the agent's dynamics state no sensitivity_bound, which its declared errors need"
    return None


def _obstacle_limits(method: CertifiedMethod) -> list[str]:
    reasons, enclosed = [], method.planner.tuning.enclosed
    if method.lidar and method.lidar.speed:
        reasons.append("what only the lidar sees may move")
    for k, bounds in enumerate(method.estimator.bounds):
        model = bounds.model
        if k == len(method.scenario.obstacles):
            reasons.append("people in a crowd appear without notice, so no escape can be promised to last")
        elif model.sensor_range < np.inf and not model.is_static:
            reasons.append(f"obstacles[{k}] may come from beyond its sensor's range at any time")
        elif not method.specs[k].tracked or model.within is not None or model.is_static:
            continue
        elif method.agent.response:
            reasons.append(
                f"obstacles[{k}] may go anywhere, and a response promises no flight; give it within"
            )
        elif enclosed:
            reasons.append(
                f"obstacles[{k}] may go anywhere and the agent cannot run for ever; give it within"
            )
        elif not bounds.bounded:
            hint = "; give it a velocity bound" if method.specs[k].model == "acceleration" else ""
            reasons.append(f"obstacles[{k}] has no bound on its speed{hint}")
        elif method.planner.is_outpaced_by(k):
            reasons.append(f"obstacles[{k}] may be as fast as the agent in every direction")
    return reasons
