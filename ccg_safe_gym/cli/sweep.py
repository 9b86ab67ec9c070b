"""``ccg-gym sweep``."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from ccg_safe_gym.cli.common import note, progress_bar


def sweep(
    file: Annotated[str, typer.Argument(help="A sweep file, or the name of one that ships, such as study.")],
    out: Annotated[Path | None, typer.Option(help="The folder. Default: runs/sweep-NAME.")] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local processes. Default: one for each core.")
    ] = None,
    ray: Annotated[
        str | None,
        typer.Option(
            help="A running Ray cluster: HOST:PORT or auto on one of its nodes, else ray://HOST:10001."
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every row as JSON in place of the table.")
    ] = False,
) -> None:
    """Train and evaluate a grid of jobs. Run again, it skips those that are finished."""
    from ccg_safe_gym.extras import require
    from ccg_safe_gym.learning.sweeps.file import load_jobs
    from ccg_safe_gym.learning.sweeps.folder import SweepFolder
    from ccg_safe_gym.learning.sweeps.workers import run_locally, run_on_ray
    from ccg_safe_gym.report.sweep import terminal_tables, write_sweep

    jobs = load_jobs(file)
    if ray is None and any(job.recipe for job in jobs):
        require("train")
    folder = SweepFolder(out or Path("runs", f"sweep-{Path(file).stem}"))
    pending, failures = [job for job in jobs if not folder.of(job).exists()], {}
    if skipped := len(jobs) - len(pending):
        note(f"Skipping {skipped} finished jobs.")
    with progress_bar() as bar:
        task = bar.add_task("jobs", total=len(jobs), completed=skipped)
        outcomes = (
            run_on_ray(pending, ray)
            if ray and pending
            else run_locally(pending, workers or os.cpu_count() or 1)
        )
        for job, outcome in outcomes:
            if isinstance(outcome, bytes):
                folder.store(job, outcome)
            else:
                failures[job.name] = outcome
            bar.advance(task)
            note(f"{job.name}: {'done' if isinstance(outcome, bytes) else 'failed: ' + outcome}")
    rows = write_sweep(folder, jobs, failures)
    if as_json:
        print(json.dumps({"results": rows}))
    elif rows:
        Console().print(*terminal_tables(rows))
    note(f"Report: {folder.path / 'report.html'}")
    if failures:
        note(f"{len(failures)} of {len(jobs)} jobs failed; run the sweep again to retry them.")
        raise typer.Exit(1)
