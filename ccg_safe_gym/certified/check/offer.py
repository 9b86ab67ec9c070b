"""Take an offer in. The planner may have written anything, so each value is copied and made harmless."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, differ, dot
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym.certified.estimate.cuts import stage_count, usable
from ccg_safe_gym.certified.estimate.fronts import Front
from ccg_safe_gym.certified.estimate.records import Archive, window_of
from ccg_safe_gym.certified.estimate.window import tighten_along
from ccg_safe_gym.certified.known import CUTS, LONGEST, TINY, Case, Offer
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.interface import Plan
from ccg_safe_gym.models.readings import ABSENT

_FASTEST = 1e9
"""An escape of more scales an interval is taken for nonsense."""


@inlined
def _is_unit(d: Array, n: int) -> bool:
    return abs(dot(d, d, n) - 1.0) <= 1e-12


@kernel
def take_cuts(case: Case, archive: Archive, row: int, worker: int, offer: Offer, multipliers: Array) -> None:
    """Tighten the estimates as the offer asks. A cut holds for any multipliers."""
    for cut in range(min(offer.cut_count, CUTS)):
        slot, direction = offer.cut_slots[cut], case.scratch.front.normal
        copy(offer.cut_directions[cut], direction, case.robot.dimension)
        if not (0 <= slot < len(case.obstacles.estimates) and _is_unit(direction, case.robot.dimension)):
            continue
        window = window_of(archive, row, slot, worker)
        if window.estimate.id == ABSENT or window.estimate.vague or window.estimate.restarted:
            continue
        for output in range(2):
            for lag in range(stage_count(window.kind, window.estimate)):
                for i in range(window.kind.outputs):
                    window.multipliers[output, lag, i] = usable(multipliers[cut, output, lag, i])
        tighten_along(window, case.motion.position, direction, case.scratch.witness)


@kernel
def _reaches_plant(case: Case) -> bool:
    """Whether the plant will get exactly the plan's action. One that is no intervention is not rounded."""
    robot, motion, action, m = case.robot, case.motion, case.plan.action, case.robot.inputs
    holds = math.sqrt(dot(action, action, m)) <= (1.0 + 1e-12) * robot.input_radius
    rounded = differ(action, case.ledger.asked, m)
    for j in range(m):
        slack, unit = 1e-12 * robot.input_limit[j], robot.unit[j]
        holds &= motion.lower[j] - slack <= action[j] <= motion.upper[j] + slack
        holds &= not (rounded and unit) or np.float32(action[j] / unit) * unit == action[j]
    return holds


@inlined
def _within(value: float, bound: float) -> float:
    """The value, or zero if it is beyond the bound or so small that its square could underflow."""
    return value if TINY < abs(value) <= bound else 0.0


@kernel
def take_plan(case: Case, offered: Plan) -> bool:
    """Make ``case.plan`` a finite copy, within the limits. Return whether the plant will get its action."""
    robot, plan, horizon = case.robot, case.plan, offered.horizon
    plan.horizon = (
        horizon if robot.hold <= horizon <= LONGEST * robot.dt or horizon == math.inf else robot.hold
    )
    plan.passive, plan.rest_from = offered.passive and robot.keeps_stop, offered.rest_from
    runs = not plan.passive  # A stop must be one, and a prompt one.
    plan.steps = offered.steps if runs else min(offered.steps, int(robot.braking_steps))
    for i in range(robot.dimension):
        plan.target[i] = _within(offered.target[i], runs * _FASTEST * robot.scale / robot.dt)
    for j in range(robot.inputs):
        bound = 2 * robot.input_limit[j]
        plan.action[j], plan.turn[j] = (
            _within(offered.action[j], bound),
            _within(offered.turn[j], runs * bound),
        )
        plan.run[j] = _within(offered.run[j], runs * bound)
    if _reaches_plant(case):
        return True
    finalise(robot, case.motion, plan.action)
    return _reaches_plant(case)


@kernel
def take_normals(case: Case, fronts: Records[Records[Front]], normals: Array, first: int, last: int) -> None:
    """Copy the normals of these segments. One that is not of length 1 becomes the first axis."""
    n = case.robot.dimension
    for slot in range(len(fronts)):
        for index in range(first, last):
            normal = normals[slot, index]
            copy(fronts[slot][index].normal, normal, n)
            for i in range(0 if _is_unit(normal, n) else n):
                normal[i] = i == 0
