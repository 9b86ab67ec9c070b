"""The figures of an evaluation, as one row of plain data."""

from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.learning.evaluation import Evaluation
from ccg_safe_gym.sim.state import FAR

_RISK = 0.05


def interval(count: int, trials: int) -> list[float]:
    """The exact (Clopper-Pearson) 95% interval of a rate; one-sided where the count is zero or all."""
    if count in (0, trials):
        edge = _RISK ** (1 / trials)
        return [0.0, 1 - edge] if count == 0 else [edge, 1.0]
    from scipy.special import betaincinv

    low = betaincinv(count, trials - count + 1, _RISK / 2)
    return [float(low), float(betaincinv(count + 1, trials - count, 1 - _RISK / 2))]


def summarise(evaluation: Evaluation) -> dict[str, Any]:
    """One row; ``docs/training.md`` defines its keys. A figure that does not exist is None."""
    episodes, total = evaluation.episodes, len(evaluation.episodes)
    success, collision = episodes["success"], episodes["collision"]
    steps, interventions = int(episodes["steps"].sum()), int(episodes["interventions"].sum())
    counts = {
        "success": success.sum(),
        "collision": collision.sum(),
        "timeout": (~success & ~collision).sum(),
    }
    row: dict[str, Any] = {
        "scenario": evaluation.scenario.name,
        "policy": evaluation.policy.name,
        "shield": evaluation.label,
        "deterministic": evaluation.policy.deterministic,
        "seed": evaluation.seed,
        "episodes": total,
        "successes": int(counts["success"]),
        "collisions": int(counts["collision"]),
        "timeouts": int(counts["timeout"]),
    }
    for name, count in counts.items():
        row[f"{name}_rate"], row[f"{name}_interval"] = int(count) / total, interval(int(count), total)
    least = float(episodes["clearance"].min())
    row |= {
        "certified_collisions": int(episodes["certified_collision"].sum()),
        "moving_collisions": int(episodes["moving_collision"].sum()),
        "at_fault_collisions": int(episodes["at_fault_collision"].sum()),
        "escape_collisions": int((collision & episodes["began_with_escape"]).sum()),
        "collision_causes": evaluation.causes,
        "steps": steps,
        "uncertified_steps": int(episodes["none"].sum()),
        "mean_return": _mean(episodes["return"]),
        "time_to_goal": _mean(episodes["steps"][success] * evaluation.scenario.dt),
        "least_clearance": least if least < FAR else None,
        "intrusion_share": int(episodes["intrusions"].sum()) / steps,
        "intervention_rate": interventions / steps,
        "mean_correction": float(episodes["correction"].sum()) / interventions if interventions else None,
        "chatter": float(episodes["chatter"].sum()) / (steps - total) if steps > total else None,
    }
    return row | {
        f"{level}_share": int(episodes[level].sum()) / steps
        for level in ("escape", "step", "none", "stops_in_time", "limits_approach")
    }


def _mean(values: Array) -> float | None:
    return float(np.mean(values)) if len(values) else None
