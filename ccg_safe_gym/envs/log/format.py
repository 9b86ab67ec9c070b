"""The version of the log's format, and the events that it records."""

from collections.abc import Mapping
from typing import Any

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.outcome import GUARANTEES

FORMAT_VERSION = 2
GUARANTEE_LETTERS = {name: name[0] for name in GUARANTEES}
_FLAGS = {
    "infeasible": "infeasible_qp",
    "solver_failed": "solver_failure",
    "empty_estimate": "broken_assumption",
    "model_mismatch": "model_mismatch",
}
EVENTS = ("collision", "negative_barrier", *_FLAGS.values(), "intervention")


def events_of(info: Mapping[str, Any], interventions: bool) -> list[str]:
    """The events that one step's ``info`` shows."""
    events = [event for key, event in _FLAGS.items() if info.get(key)]
    if info.get("barrier", 0.0) < 0:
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
        found |= infos["barrier"] < 0
        for key in (*_FLAGS, "intervened") if interventions else _FLAGS:
            found |= infos[key]
    return found
