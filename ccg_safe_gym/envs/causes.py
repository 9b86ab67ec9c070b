"""Why a collision happened, judged on the true world."""

from ccg_safe_gym.sim.world import Worlds

_SUDDEN = 1.0
"""A person who is hit within this many seconds of first being seen appeared too close."""


def collision_cause(worlds: Worlds, row: int, method: str | None, certified: bool, mismatched: bool) -> str:
    """Attribute the collision of the last step. ``"unexplained"`` would mean a fault in the shield.

    ``mismatched`` says that the agent has contradicted its declared motion in this episode.
    """
    if method != "certified":
        return "unshielded" if method is None else "uncertified_method"
    world, scenario = worlds.records[row], worlds.scenario
    step, broke, age = world.step - 1, world.hit_broke_bound, world.hit_age
    if broke >= 0 and (certified or step - broke <= scenario.shield.horizon):
        return "broken_bound"
    if mismatched:
        return "model_mismatch"
    if certified:
        return "unexplained"
    return "appeared_too_close" if age < step and age * scenario.dt < _SUDDEN else "no_certifiable_action"
