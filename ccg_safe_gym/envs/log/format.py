"""The version of the log's format, and the events that it records."""

from collections.abc import Mapping
from typing import Any

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.outcome import GUARANTEES

FORMAT_VERSION = 2
GUARANTEE_LETTERS = {name: name[0] for name in GUARANTEES}
_FLAGS = {
    "solver_failed": "solver_failure",
    "empty_estimate": "broken_assumption",
    "model_mismatch": "model_mismatch",
}
EVENTS = ("collision", "negative_barrier", "infeasible_qp", *_FLAGS.values(), "intervention")


def events_of(info: Mapping[str, Any], interventions: bool) -> list[str]:
    """The events that one step's ``info`` shows.

    A robot that only limits its approach lets people come near, so its barriers are broken as a rule.
    """
    keeps_away = bool(info.get("stops_in_time") or not info.get("limits_approach"))
    events = ["infeasible_qp"] if keeps_away and info.get("infeasible") else []
    events += [event for key, event in _FLAGS.items() if info.get(key)]
    if keeps_away and info.get("barrier", 0.0) < 0:
        events.append("negative_barrier")
    if interventions and info.get("intervened"):
        events.append("intervention")
    if info.get("collision"):
        events.append("collision")
    return events


def eventful(infos: Mapping[str, Any], interventions: bool) -> Array:
    """Which envs of a batch have any of those events."""
    found = infos["collision"].copy()
    if "barrier" in infos:
        keeps_away = infos["stops_in_time"] | ~infos["limits_approach"]
        found |= keeps_away & (infos["infeasible"] | (infos["barrier"] < 0))
        for key in (*_FLAGS, "intervened") if interventions else _FLAGS:
            found |= infos[key]
    return found
