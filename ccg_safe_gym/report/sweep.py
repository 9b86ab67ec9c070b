"""The merged table and report of a sweep."""

import io
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from rich.table import Table

from ccg_safe_gym._files import write_atomically
from ccg_safe_gym.learning.runs import Run
from ccg_safe_gym.learning.sweeps.file import Job
from ccg_safe_gym.learning.sweeps.folder import SweepFolder
from ccg_safe_gym.report.curves import Curves, curves_of
from ccg_safe_gym.report.evaluation import write_results
from ccg_safe_gym.report.page import Page
from ccg_safe_gym.report.plots import bands, cost_of_learning, learning_curves
from ccg_safe_gym.report.table import FIGURES, Row, csv_text, plain_table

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


def terminal_tables(rows: Sequence[Row]) -> list[Table]:
    """The same as a table for each scenario, policy and training. A range stands below its mean."""
    groups: dict[str, list[dict[str, str]]] = defaultdict(list)
    for line in over_seeds(rows):
        title = f"{line.pop('policy')} on {line.pop('scenario')}"
        setting, collisions = line.pop("trained with"), line.pop("training collisions")
        title += f"\ntrained with shield {setting}; collisions in training: {collisions}"
        groups[title].append(
            {key: text if key == "shield" else text.replace(" (", "\n(") for key, text in line.items()}
        )
    return [plain_table(lines, title) for title, lines in groups.items()]


def _save(figure: Figure, numbers: Sequence[Row], stem: Path) -> None:
    """Write a figure as SVG and as PDF, whose text stays text, and its numbers as CSV."""
    stem.parent.mkdir(exist_ok=True)
    for suffix in ("svg", "pdf"):
        with matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
            figure.savefig(image := io.BytesIO(), format=suffix)
        write_atomically(stem.with_suffix(f".{suffix}"), image.getvalue())
    write_atomically(stem.with_suffix(".csv"), csv_text(numbers).encode(errors="replace"))


def _curve_numbers(groups: Mapping[str, Sequence[Curves]]) -> list[Row]:
    return [
        {
            "curve": key,
            "setting": name,
            "steps": steps,
            "mean": mean,
            "low": low,
            "high": high,
            "seeds": int(runs),
        }
        for key, band in bands(groups).items()
        for name, rows in band.items()
        for steps, mean, low, high, runs in rows.tolist()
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
    """Merge the finished jobs into ``results.json``, ``results.csv``, ``report.html`` and ``figures``."""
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
    stems: set[str] = set()
    for scenario, groups in curves.items():
        name = re.sub(r"[^A-Za-z0-9_-]", "_", scenario[:80])
        stems.add(name := f"{name}-{len(stems)}" if name in stems else name)
        page.heading(f"Training on {scenario}")
        page.paragraph("Each line is the mean over the seeds, and its band is their range.")
        page.figure(figure := learning_curves(groups), f"Learning curves on {scenario}")
        _save(figure, _curve_numbers(groups), folder.path / "figures" / f"{name}-learning")
        if ends := _ends(rows, scenario):
            page.paragraph("Each return is that of the evaluation under the shield of the training.")
            page.figure(figure := cost_of_learning(ends), "Collisions in training against the final return")
            numbers = [
                {"setting": setting, "training_collisions": collisions, "mean_return": total}
                for setting, runs in ends.items()
                for collisions, total in runs
            ]
            _save(figure, numbers, folder.path / "figures" / f"{name}-cost")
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
