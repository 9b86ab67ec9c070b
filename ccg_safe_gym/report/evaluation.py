"""The files that an evaluation leaves."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ccg_safe_gym._files import json_bytes, write_atomically
from ccg_safe_gym.learning.evaluation import Evaluation
from ccg_safe_gym.report.curves import curves_of
from ccg_safe_gym.report.page import Page
from ccg_safe_gym.report.plots import learning_curves, trajectories
from ccg_safe_gym.report.table import FIGURES, Row, csv_text

RESULTS_VERSION = 1


def write_results(folder: Path, rows: Sequence[Row]) -> None:
    """Write ``results.json`` and ``results.csv``."""
    write_atomically(folder / "results.json", json_bytes({"version": RESULTS_VERSION, "results": rows}))
    write_atomically(folder / "results.csv", csv_text(rows).encode(errors="replace"))


def write_report(
    path: Path,
    evaluations: Sequence[Evaluation],
    rows: Sequence[Row],
    log: Path,
    opening: Callable[[Page], None] | None = None,
) -> None:
    """Write the HTML report of one policy under several shields. ``opening`` writes what comes first."""
    first = evaluations[0]
    page = Page(f"{first.policy.name} on {first.scenario.name}")
    if opening:
        opening(page)
    page.paragraph(
        f"Each shield met the same {len(first.episodes)} episodes, from seed {first.seed} on. Collisions are "
        "judged on the true bodies over the whole of each interval. In brackets are exact 95% confidence "
        "intervals, one-sided where a count is zero."
    )
    page.table([{" ": name} | {row["shield"]: cell(row) for row in rows} for name, cell in FIGURES.items()])
    if run := first.policy.run:
        page.heading("Training")
        label = f"{run.recipe.algo.upper()}, shield {run.shield}, seed {run.seed}"
        page.figure(learning_curves({label: [curves_of(run)]}), "Learning curves")
    page.heading("Trajectories")
    page.paragraph("The first episodes, from above, with the bodies where each episode ended.")
    page.figure(trajectories(evaluations), "Paths of the agent and the obstacles")
    page.heading("Violations in evaluation")
    page.violations(log)
    if run:
        page.heading("Violations in training")
        page.violations(run.log_path)
    page.write(path)
