"""The keys that a shield adds to ``info``, and Gymnasium's form of ``info`` for a batch."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.outcome import GUARANTEES, NONE, Outcome

OUTCOME_KEYS: tuple[str, ...] = Outcome.dtype.names or ()
"""Each field of an outcome is a key of ``info``."""
_GUARANTEES = np.array(GUARANTEES, dtype=object)


def shield_info(outcome: Iterable[Any], proposed: Array, applied: Array) -> dict[str, Any]:
    """A shield's keys for one step. ``outcome`` has a value for each field, or a column for a batch."""
    level, barrier, correction, intervened, infeasible, failed, empty, mismatch, stops, limits = outcome
    return {
        "guarantee": _GUARANTEES[level],
        "barrier": barrier,
        "correction": correction,
        "intervened": intervened,
        "infeasible": infeasible,
        "solver_failed": failed,
        "empty_estimate": empty,
        "model_mismatch": mismatch,
        "stops_in_time": stops,
        "limits_approach": limits,
        "certified": level != NONE,
        "proposed_action": proposed,
        "applied_action": applied,
    }


def fault_info(at_fault: Any, closing_speed: Any) -> dict[str, Any]:
    """The simulator's keys for a step that collides."""
    return {"at_fault": at_fault, "closing_speed": closing_speed}


def blank_info(seed: int) -> dict[str, Any]:
    """Every key that the env alone ever gives, with a value that stands for nothing."""
    steps = {"cost": 0.0, "collision": False, "is_success": False, "clearance": 0.0}
    totals = {"episode_steps": 0, "episode_return": 0.0, "episode_cost": 0.0, "episode_clearance": 0.0}
    return {"episode_seed": seed, **steps, **totals, **fault_info(False, 0.0)}


def blank_shield_info(action: Array) -> dict[str, Any]:
    """The same for a shield."""
    steps = shield_info(np.zeros(1, Outcome.dtype).item(0), 0 * action, 0 * action)
    return {**steps, **shield_totals(0, 0), "collision_cause": ""}


def has_collided(info: Mapping[str, Any], cost: Any = None) -> bool:
    """Whether a step collided: by ``info["collision"]``, or for an env without that, by a positive cost."""
    if (flag := info.get("collision")) is not None:
        return bool(flag)
    return bool(np.any(np.greater(info.get("cost", 0.0) if cost is None else cost, 0.0)))


def shield_totals(interventions: Any, uncertified_steps: Any) -> dict[str, Any]:
    """A shield's keys for the last step of an episode."""
    return {"episode_interventions": interventions, "episode_uncertified_steps": uncertified_steps}


def add_infos(infos: dict[str, Any], mask: Array, columns: Mapping[str, Array]) -> None:
    """Add keys in Gymnasium's way: a fresh array, blank where its mask ``_key`` is false."""
    blank = (~mask).nonzero()[0]
    for key, column in columns.items():
        infos[key], infos["_" + key] = column.copy(), mask.copy()
    for key, column in columns.items() if len(blank) else ():
        infos[key][blank] = None if column.dtype.hasobject else 0


def merge_infos(infos: dict[str, Any], more: dict[str, Any]) -> None:
    """Add those of other envs of the same batch."""
    for key, column in more.items():
        if key not in infos:
            infos[key] = column
        else:
            present = more[key if key[0] == "_" else "_" + key]
            infos[key][present] = column[present]


def restricted(infos: dict[str, Any], mask: Array) -> dict[str, Any]:
    """The infos of the envs in ``mask`` alone."""
    kept: dict[str, Any] = {}
    for key, column in infos.items():
        if key[0] != "_" and np.count_nonzero(present := infos["_" + key] & mask):
            add_infos(kept, present, {key: column})
    return kept


def split_infos(infos: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """One plain dict for each env."""
    keys = [key for key in infos if key[0] != "_"]
    columns = {key: infos[key].tolist() if infos[key].ndim == 1 else list(infos[key]) for key in keys}
    everywhere = [key for key in keys if np.count_nonzero(infos["_" + key]) == count]
    dicts = (
        [{} for _ in range(count)]
        if not everywhere
        else [
            dict(zip(everywhere, values, strict=True))
            for values in zip(*map(columns.get, everywhere), strict=True)
        ]
    )
    for key in keys:
        for row in () if key in everywhere else infos["_" + key].nonzero()[0]:
            dicts[row][key] = columns[key][row]
    return dicts
