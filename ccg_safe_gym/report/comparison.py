"""One policy under several shields, on the same episodes: ``csg.evaluate``, and the command of that name."""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ccg_safe_gym._files import check_unused
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning import evaluation
from ccg_safe_gym.learning.envs import ShieldSource, shield_name
from ccg_safe_gym.learning.evaluation import Evaluation, Files
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.learning.summary import summarise
from ccg_safe_gym.method_table import proves
from ccg_safe_gym.report.table import Row
from ccg_safe_gym.scenario.load import ScenarioSource, load_scenario
from ccg_safe_gym.scenario.schema import Scenario

Shields = ShieldSource | Iterable[ShieldSource] | Mapping[str, ShieldSource]
LOG = "violations.jsonl"


def labelled(shields: Shields) -> dict[str, ShieldSource]:
    """The shields by their labels. Those that are given none have their own names."""
    if isinstance(shields, Mapping):
        pairs = [(str(label), shield) for label, shield in shields.items()]
    else:
        several = isinstance(shields, Iterable) and not isinstance(shields, str)
        listed: Any = shields if several else [shields]
        pairs = [(shield_name(shield), shield) for shield in listed]
    found = dict(pairs)
    if not found:
        raise InputError("shields is empty; give at least one")
    for label, shield in pairs:
        shield_name(shield)
        if found[label] != shield:
            raise InputError(f"two shields would be called {label}; give a dict, with a label for each")
    return found


def compare(
    scenario: Scenario,
    policy: Policy,
    shields: Mapping[str, ShieldSource],
    episodes: int,
    seed: int,
    files: Files,
    progress: Callable[[str], Callable[[int], None]] | None = None,
) -> list[Evaluation]:
    """Evaluate under each shield. ``progress(label)`` gives what is told of that one's episodes."""
    for shield in shields.values():  # Bad input should show before anything is written.
        evaluation.try_out(scenario, policy, shield, episodes, seed)
    results = []
    for label, shield in shields.items():
        own = files if proves(shield_name(shield)) else files._replace(certificates=None)
        told = progress(label) if progress else None
        results.append(
            evaluation.evaluate(scenario, policy, shield, episodes, seed, files=own, progress=told)
        )
        results[-1].label = label
    return results


def write_folder(folder: Path, results: list[Evaluation], rows: list[Row]) -> None:
    """Write the results and the report beside the log."""
    from ccg_safe_gym.report.evaluation import write_report, write_results  # These load Matplotlib.

    write_results(folder, rows)
    write_report(folder / "report.html", results, rows, folder / LOG)


def evaluate(  # noqa: PLR0913 - a public function, whose later arguments are options
    scenario: ScenarioSource,
    policy: Any = "goal",
    shields: Shields = ("none", "certified"),
    episodes: int = 100,
    seed: int = 0,
    wrapper: Any = None,
    *,
    out: str | PathLike[str] | None = None,
    stochastic: bool = False,
) -> list[dict[str, Any]]:
    """Run a policy under each shield, on the same episodes. Return the rows of ``evaluate --json``.

    Args:
        policy: A scripted policy's name, a run folder, an SB3 zip or model, or any ``policy(observation)``.
            Such a function gets one episode after another, and before each its ``reset()`` is called, if it
            has one.
        shields: A dict by label, or a list. Each is ``"none"``, ``"paper"``, ``"certified"``, or what makes a
            :class:`Filter` from the scenario.
        seed: That of the first episode.
        wrapper: ``wrapper(env)`` gives the env that the policy was trained on. It goes outside the shield.
        out: A new folder for the results, the violation log and the HTML report.
        stochastic: Sample a trained policy's actions.

    A policy, a filter and a wrapper may also be named ``module:name``, which runs that module.
    """
    world, actor, named = load_scenario(scenario), Policy(policy, stochastic, wrapper), labelled(shields)
    folder = None if out is None else check_unused(Path(out), is_folder=True)
    results = compare(world, actor, named, episodes, seed, Files(folder and folder / LOG))
    rows = [summarise(result) for result in results]
    if folder:
        write_folder(folder, results, rows)
    return rows
