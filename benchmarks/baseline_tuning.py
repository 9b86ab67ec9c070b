"""Tune the plain CBF-QP and ORCA for each scenario, by the search and the budgets of the paper's method."""

import argparse
import inspect
import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.pool import in_workers
from benchmarks.tuning import BUDGETS, Gains, Trials, tune
from ccg_safe_gym.baselines import CbfQp, Orca
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario

STORE = Path(__file__).with_name("tuned_baselines.json")
FILTERS: dict[str, Any] = {"cbf_qp": CbfQp, "orca": Orca}
EASY = dict.fromkeys(("clutter", "paper_1a", "paper_1b", "paper_2"), (20_000, 16))
"""The budgets of scenarios in which the paper's method needed no tuning."""
_LADDERS = {
    "alpha": (0.3, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0),
    "caution": (0.0, 0.25, 0.5, 0.75, 1.0),
    "horizon": (0.3, 0.5, 1.0, 2.0, 3.0, 5.0),
    "margin": (0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.9),
    "smoothing": (0.1, 0.2, 0.4, 0.8, 1.6),
    "response": (0.1, 0.15, 0.25, 0.4, 0.7),
}


class FilterTrials(Trials):
    """Runs settings of one baseline."""

    def __init__(self, scenario: Scenario, contender: str) -> None:
        super().__init__(scenario)
        self._filter = FILTERS[contender]
        parameters = inspect.signature(self._filter).parameters
        keys = [key for key in _LADDERS if key in parameters and (key != "response" or self.second_order)]
        self.defaults = {key: parameters[key].default for key in keys}

    def ladders(self, rounds: int) -> dict[str, tuple[Any, ...]]:
        return {key: _LADDERS[key] for key in self.defaults}

    def effective(self, gains: Gains) -> Gains:
        return {key: gains[key] for key, own in self.defaults.items() if gains.get(key, own) != own}

    def episodes_of(self, scenario: Scenario, gains: Gains, policy: str, seeds: range) -> np.ndarray:
        shield = partial(self._filter, **gains)
        return evaluate(scenario, Policy(policy), shield, len(seeds), seeds.start).episodes


def stored() -> dict[str, Any]:
    """The last result for each scenario and baseline."""
    return json.loads(STORE.read_text()) if STORE.exists() else {}


def tuned_filter(contender: str, name: str) -> Any:
    """What makes a baseline with its settings for a built-in scenario."""
    return partial(FILTERS[contender], **stored().get(f"{name}, {contender}", {}).get("gains", {}))


def _tune(job: tuple[Scenario, str]) -> dict[str, Any]:
    scenario, contender = job
    starts = [{"margin": 0.1}, {"margin": 0.6}, {"margin": 0.2, "caution": 1.0, "alpha": 3.0, "horizon": 1.0}]
    return tune(FilterTrials(scenario, contender), *(BUDGETS | EASY)[scenario.name], starts, {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help=f"default: {', '.join(BUDGETS | EASY)}")
    parser.add_argument("--tracks", help="the recording on which crowd is tuned")
    parser.add_argument("--fps", type=float)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    crowd = {"crowd": {"tracks": arguments.tracks, "fps": arguments.fps}}
    names = arguments.scenarios or [name for name in BUDGETS | EASY if name != "crowd" or arguments.tracks]
    worlds = [load_scenario(name, **(crowd if name == "crowd" else {})) for name in names]
    jobs = [(scenario, contender) for scenario in worlds for contender in FILTERS]
    for (scenario, contender), result in zip(jobs, in_workers(_tune, jobs, arguments.workers), strict=True):
        results = stored() | {(key := f"{scenario.name}, {contender}"): result}
        STORE.write_text("{\n" + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in results.items()) + "\n}\n")
        print(key, json.dumps(result), flush=True)


if __name__ == "__main__":
    main()
