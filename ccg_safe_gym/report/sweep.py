"""The merged table and report of a sweep."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ccg_safe_gym.learning.runs import Run
from ccg_safe_gym.learning.sweeps.file import Job
from ccg_safe_gym.learning.sweeps.folder import SweepFolder
from ccg_safe_gym.report.curves import Curves, curves_of
from ccg_safe_gym.report.evaluation import write_results
from ccg_safe_gym.report.page import Page
from ccg_safe_gym.report.plots import cost_of_learning, learning_curves
from ccg_safe_gym.report.table import FIGURES, Row

_GROUP = {"scenario": "scenario", "policy": "policy", "trained with": "trained_with", "shield": "shield"}


def over_seeds(rows: Sequence[Row]) -> list[dict[str, str]]:
    """A line for each setting: the mean over its seeds, with their range where they differ."""
    groups: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in _GROUP.values())].append(row)
    return [
        dict(zip(_GROUP, labels, strict=True))
        | {
            "success %": _spread(group, "success_rate", 100, 1),
            "collision %": _spread(group, "collision_rate", 100, 1),
            "return": _spread(group, "mean_return", 1, 1),
            "time s": _spread(group, "time_to_goal", 1, 1),
            "intervened %": _spread(group, "intervention_rate", 100, 1),
            "training collisions": _spread(group, "training_collisions", 1, 0),
        }
        for labels, group in groups.items()
    ]


def _spread(rows: Sequence[Row], key: str, scale: float, digits: int) -> str:
    if not (values := [scale * row[key] for row in rows if row[key] is not None]):
        return "-"
    low, mean, high = (f"{f(values):.{digits}f}" for f in (min, np.mean, max))
    return mean if low == high else f"{mean} ({low}-{high})"


def _ends(rows: Sequence[Row], scenario: str) -> dict[str, list[tuple[float, float]]]:
    ends = defaultdict(list)
    for row in rows:
        if (
            row["scenario"] == scenario
            and row["training_steps"]
            and row["trained_with"].split()[0] == row["shield"]
        ):
            ends[f"{row['policy']}, shield {row['trained_with']}"].append(
                (row["training_collisions"], row["mean_return"])
            )
    return ends


def write_sweep(folder: SweepFolder, jobs: Sequence[Job], failures: Mapping[str, str]) -> list[Row]:
    """Merge the finished jobs into ``results.json``, ``results.csv`` and ``report.html``."""
    done = [job for job in jobs if folder.of(job).exists()]
    rows = [row for job in done for row in folder.rows(job)]
    write_results(folder.path, rows)
    page = Page(f"Sweep {folder.path.name}")
    page.paragraph(
        f"{len(done)} of {len(jobs)} jobs are finished. Figures are means over seeds, with their range."
    )
    if failures:
        page.heading("Failed jobs")
        page.table([{"job": name, "error": error} for name, error in failures.items()])
    if rows:
        page.table(over_seeds(rows))
    curves: dict[str, dict[str, list[Curves]]] = defaultdict(lambda: defaultdict(list))
    for job in done:
        if job.recipe:
            curves[job.scenario["name"]][f"{job.algo}, shield {job.setting}"].append(
                curves_of(Run(folder.of(job)))
            )
    for scenario, groups in curves.items():
        page.heading(f"Training on {scenario}")
        page.figure(learning_curves(groups), f"Learning curves on {scenario}")
        if ends := _ends(rows, scenario):
            page.paragraph("Each return is that of the evaluation under the shield of the training.")
            page.figure(cost_of_learning(ends), "Collisions in training against the final return")
    if rows:
        page.heading("Every job")
        labels = ("job", "trained_with", "shield")
        page.table(
            [
                {key: row[key] for key in labels} | {name: cell(row) for name, cell in FIGURES.items()}
                for row in rows
            ]
        )
    page.write(folder.path / "report.html")
    return rows
