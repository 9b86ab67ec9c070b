"""Why a collision happened, judged on the true world."""

from typing import NamedTuple

from ccg_safe_gym.method_table import proves
from ccg_safe_gym.sim.world import Worlds

_SUDDEN = 1.0
"""A person who is hit within this many seconds of first being seen appeared too close."""


class Claims(NamedTuple):
    """What the shield has claimed of a step, under the keys of ``info``."""

    certified: bool
    stops_in_time: bool
    limits_approach: bool


def collision_cause(worlds: Worlds, row: int, method: str, claims: Claims, mismatched: bool) -> str:
    """Attribute the collision of the last step. ``"unexplained"`` would mean a fault in the shield.

    ``mismatched`` says that the agent has contradicted its declared motion in this episode.
    """
    if not (proves(method) or any(claims)):
        return "uncertified_method"
    world, scenario = worlds.records[row], worlds.scenario
    step, broke, age = world.step - 1, world.hit_broke_bound, world.hit_age
    sudden = age < step and age * scenario.dt < _SUDDEN
    # Who appears inside the range of the sensor has broken its promise, and the proofs do not allow for them.
    excused = sudden and bool((scenario.crowd and scenario.crowd.range) or scenario.shield.uses == "scan")
    certified, stops, limits = claims
    void, allowed = broke >= 0 or mismatched or excused, not world.hit_at_fault
    if world.hit_at_rest and (void or (not certified and (allowed or not limits))):
        return "hit_at_rest"
    if limits and allowed and not stops and (void or not certified):
        return "hit_by_other"
    if broke >= 0 and (any(claims) or step - broke <= scenario.shield.horizon):
        return "broken_bound"
    if mismatched:
        return "model_mismatch"
    if any(claims) and not excused:
        return "unexplained"
    return "appeared_too_close" if sudden else "no_certifiable_action"


def foreign_cause(method: str, certified: bool, mismatched: bool, broken: bool) -> str:
    """The same in another env, whose truth is not known. ``broken`` says that an estimate has been empty."""
    if not proves(method):
        return "uncertified_method"
    if mismatched or broken:
        return "model_mismatch" if mismatched else "broken_bound"
    return "unexplained" if certified else "no_certifiable_action"
