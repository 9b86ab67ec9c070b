"""Tune the paper's method for each scenario in which its own gains collide or time out.

The best setting has the fewest collisions under the goal-seeking and ramming policies together, then the
most goals, then the least time to them. Challengers race the best so far on the same seeds, and drop out once
they fall behind. The last few leaders then meet on fresh seeds. Budgets are in steps, so a run repeats.
With --again, the search goes on from the stored results, on new seeds.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.paper.barriers.obstacle import BarrierKind
from ccg_safe_gym.paper.control.projection import QP_FORMS
from ccg_safe_gym.paper.estimation.estimator import PaperEstimator
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import PaperSpec, Scenario
from ccg_safe_gym.sets.ccg import CCG

Gains = dict[str, Any]
STORE = Path(__file__).with_name("tuned_gains.json")
RACE_SEED, FINAL_SEED = 10_000, 20_000
"""The first seeds of the two stages; each further round adds 1000. Evaluations use 0 to 199."""
RAM_STEPS = 150
"""Ramming never ends by itself, so half an episode buys twice the seeds."""
FINALISTS = 3
BUDGETS = {
    "second_order": (110_000, 32),
    "pursuit_second_order": (110_000, 32),
    "first_order": (70_000, 16),
    "pursuit": (70_000, 24),
    "drone_3d": (55_000, 16),
    "clutter_second_order": (35_000, 16),
    "crowd": (70_000, 24),
    "unicycle": (70_000, 16),
    "paper_3": (35_000, 16),
    "real_second_order": (110_000, 32),
    "real_differential_drive": (110_000, 32),
}
"""The steps of the race, and the seeds that a challenger must survive. Slow scenarios get fewer."""
LADDERS: dict[str, tuple[Any, ...]] = {
    "qp": QP_FORMS,
    "alpha": (0.5, 1.0, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0),
    "gamma": (1.0, 2.0, 4.0, 10.0, 30.0),
    "beta": (0.3, 1.0, 3.0, 10.0, 30.0),
    "b": (0.01, 0.1, 0.3, 1.0, 3.0),
    "epsilon": (0.1, 1.0, 3.0, 10.0),
    "decay_weight": (0.1, 1.0, 10.0, 100.0),
    "sigma": (0.1, 0.3, 0.5, 1.0, 2.0, 4.0, 10.0),
    "alpha_1": (0.5, 1.0, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0),
    "varsigma": (0.01, 0.03, 0.1, 0.3, 1.0, 3.0),
}
WIDER_LADDERS = LADDERS | {
    "alpha": (*LADDERS["alpha"], 100.0),
    "alpha_1": (*LADDERS["alpha_1"], 100.0),
    "varsigma": (0.001, *LADDERS["varsigma"]),
}
"""For further rounds: first rounds end on these ladders' last rungs. 100 is one over a substep."""
STARTS: list[Gains] = [
    {"sigma": 1.0, "qp": "bounded"},
    {"sigma": 1.0},
    {"sigma": 1.0, "qp": "bounded", "alpha": 3.0},
    {"sigma": 1.0, "qp": "optimal_decay", "alpha": 2.0},
    {"sigma": 1.0, "qp": "bounded", "beta": 1.0, "epsilon": 1.0},
    {"sigma": 2.0, "qp": "bounded", "alpha": 50.0, "alpha_1": 20.0},
]


class Score(NamedTuple):
    """Totals over some seeds; the lesser tuple is the better."""

    collisions: int
    missed_goals: int
    steps_to_goals: int


class Trials:
    """Runs settings of the paper's method on one scenario, and counts the steps spent."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.steps, self.episodes = scenario, 0, 0
        self.second_order = scenario.agent.dynamics in ("double_integrator", "satellite")
        self.defaults = PaperSpec().model_dump(include=set(LADDERS))
        self._results: dict[tuple[Any, ...], np.ndarray] = {}
        self._kinds: dict[tuple[Any, ...], BarrierKind] = {}

    def ladders(self, rounds: int) -> dict[str, tuple[Any, ...]]:
        """The values that each gain may take, after this many rounds."""
        return WIDER_LADDERS if rounds else LADDERS

    def effective(self, gains: Gains) -> Gains:
        """Only the keys that differ from the defaults and that have an effect."""
        idle = set() if self.second_order else {"sigma", "alpha_1", "varsigma"}
        idle |= set() if gains.get("qp") == "optimal_decay" else {"decay_weight"}
        return {
            key: gains[key]
            for key in LADDERS
            if key in gains.keys() - idle and gains[key] != self.defaults[key]
        }

    def episodes_of(self, scenario: Scenario, gains: Gains, policy: str, seeds: range) -> np.ndarray:
        """Run one setting."""
        scenario = load_scenario(scenario, shield={"paper": gains})
        with patch("ccg_safe_gym.paper.method.BarrierKind", self._kind):
            return evaluate(scenario, Policy(policy), "paper", len(seeds), seeds.start).episodes

    def run(self, gains: Gains, policy: str, seeds: range) -> np.ndarray:
        """The episodes of these seeds."""
        key = json.dumps(gains, sort_keys=True), policy, seeds
        if key not in self._results:
            length = RAM_STEPS if policy == "ram" else self.scenario.max_steps
            episodes = self.episodes_of(load_scenario(self.scenario, max_steps=length), gains, policy, seeds)
            self._results[key] = episodes
            self.steps, self.episodes = self.steps + int(episodes["steps"].sum()), self.episodes + len(seeds)
        return self._results[key]

    def score(self, gains: Gains, blocks: list[range], policies: tuple[str, ...] = ("goal", "ram")) -> Score:
        """The totals over these blocks of seeds."""
        runs = {p: np.concatenate([self.run(gains, p, seeds) for seeds in blocks]) for p in policies}
        goal, collisions = runs["goal"], sum(int(run["collision"].sum()) for run in runs.values())
        return Score(collisions, int((~goal["success"]).sum()), int(goal["steps"][goal["success"]].sum()))

    def _kind(self, estimator: PaperEstimator, body: CCG, gamma: float, reject_updates: bool) -> BarrierKind:
        """Trials share each kind's prepared barriers, which take longer to build than a block to run."""
        model = estimator.model
        sets = (body, model.W, model.V)
        arrays = [model.F, model.E, model.C, *(x for z in sets for x in (z.G, z.c, z.A, z.b))]
        key = gamma, model.held_input, *(z.blocks for z in sets), *(x.tobytes() for x in arrays)
        return self._kinds.setdefault(key, BarrierKind(estimator, body, gamma, reject_updates))


def challengers(trials: Trials, starts: list[Gains], leaders: list[Gains], rounds: int) -> Iterator[Gains]:
    """The starts, then moves of a few gains from the leader; every eighth is drawn from the whole space."""
    yield from starts
    rng, ladders = np.random.default_rng(rounds), trials.ladders(rounds)
    for count in range(1, 5000):
        gains = trials.defaults | leaders[-1]
        moved = (
            rng.choice(list(ladders), min(rng.integers(2, 5), len(ladders)), replace=False)
            if count % 8
            else ladders
        )
        for key in map(str, moved):
            ladder = ladders[key]
            rung = ladder.index(gains[key]) + rng.choice([-2, -1, -1, 1, 1, 2])
            rung = rung if count % 8 and key != "qp" else rng.integers(len(ladder))
            gains[key] = ladder[min(max(rung, 0), len(ladder) - 1)]
        yield gains


def overtakes(trials: Trials, gains: Gains, leader: Gains, blocks: list[range]) -> bool:
    """Race over more and more seeds. Time counts against a challenger only in the later heats."""
    for heat in range(1, len(blocks) + 1):
        target, terms = trials.score(leader, blocks[:heat]), 2 if heat == 1 else 3
        if trials.score(gains, blocks[:heat], ("goal",))[:terms] > target[:terms]:
            return False  # Ramming can only add collisions.
        if trials.score(gains, blocks[:heat])[:terms] > target[:terms]:
            return False
    return trials.score(gains, blocks) < trials.score(leader, blocks)


def tune(
    trials: Trials, steps: int, seeds: int, starts: list[Gains], before: dict[str, Any]
) -> dict[str, Any]:
    """Search one scenario, from ``starts`` and from the result ``before``, or else the defaults."""
    edges = sorted({0, max(seeds // 8, 2), max(seeds // 4, 2), seeds // 2, seeds})
    rounds = before.get("rounds", 1) if before else 0
    race, final = RACE_SEED + 1000 * rounds, FINAL_SEED + 1000 * rounds
    blocks = [range(race + edges[k - 1], race + edges[k]) for k in range(1, len(edges))]
    leaders: list[Gains] = [before.get("gains", {})]
    tried = [leaders[0]]
    for proposal in challengers(trials, starts, leaders, rounds):
        if trials.steps >= steps:
            break
        if (gains := trials.effective(proposal)) not in tried:
            tried.append(gains)
            if overtakes(trials, gains, leaders[-1], blocks):
                leaders.append(gains)
    blocks.append(range(final, final + seeds))
    finalists = leaders[-FINALISTS:] + (leaders[:1] if before else [])
    best = min(finalists, key=lambda gains: trials.score(gains, blocks))
    return {
        "gains": best,
        "score": trials.score(best, blocks)._asdict(),
        "seeds": 2 * seeds,
        "settings_tried": len(tried) + before.get("settings_tried", 0),
        "episodes": trials.episodes + before.get("episodes", 0),
        "rounds": rounds + 1,
    }


def stored() -> dict[str, Any]:
    """The last result for each scenario."""
    return json.loads(STORE.read_text()) if STORE.exists() else {}


def tuned_gains(name: str) -> Gains:
    """The ``shield.paper`` keys that tuning changed in a built-in scenario."""
    return stored().get(name, {}).get("gains", {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help=f"default: {', '.join(BUDGETS)}")
    parser.add_argument("--effort", type=float, default=1.0, help="a factor on steps; its root on seeds")
    parser.add_argument("--again", action="store_true", help="go on from the stored results")
    parser.add_argument("--tracks", help="the recording on which crowd is tuned")
    parser.add_argument("--fps", type=float)
    arguments = parser.parse_args()
    if unknown := set(arguments.scenarios) - set(BUDGETS):
        parser.error(f"no budget for {', '.join(sorted(unknown))}")
    if not 1 <= arguments.effort <= 1000:
        parser.error("--effort must be from 1 to 1000")
    winners: list[Gains] = [result["gains"] for result in stored().values()] if arguments.again else []
    for name in arguments.scenarios or BUDGETS:
        if name == "crowd" and not arguments.tracks:
            print("crowd is left out: it needs --tracks")
            continue
        crowd = {"crowd": {"tracks": arguments.tracks, "fps": arguments.fps}} if name == "crowd" else {}
        scenario, (steps, seeds) = load_scenario(name, **crowd), BUDGETS[name]
        # What won for an agent of the same order is the best first guess.
        order = scenario.agent.velocity_limit is not None
        starts = [gains for gains in winners if ("sigma" in gains) == order]
        before = stored().get(name, {}) if arguments.again else {}
        starts += [{}] if before else STARTS
        result = tune(
            Trials(scenario),
            int(steps * arguments.effort),
            int(seeds * arguments.effort**0.5),
            starts,
            before,
        )
        winners.append(result["gains"])
        lines = [f' "{key}": {json.dumps(value)}' for key, value in (stored() | {name: result}).items()]
        STORE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        print(name, json.dumps(result), flush=True)


if __name__ == "__main__":
    main()
