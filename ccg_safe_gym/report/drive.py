"""The words and the page of ``ccg-gym replay``."""

from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ccg_safe_gym.report.page import Page
from ccg_safe_gym.ros.replay import Replay, Sample

_COLOURS = {"passed": "#2a9d5c", "changed": "#e9a820", "stopped": "#d1342f", "no claim": "#7b3fb5"}
_MOST_POINTS, _AROUND = 300_000, 4.0
"""The map shows up to so many returns, within so many metres of the path."""


def describe_replay(summary: dict[str, Any]) -> list[str]:
    """The figures of a replay as sentences."""
    moving, gap = summary["moving_samples"], summary["unclaimed_gap"]
    if not moving:
        return [f"The robot moved at none of the {summary['samples']} samples."]
    return [
        f"The robot moved at {moving} of {summary['samples']} samples. At those, the shield would have",
        f"  had a claim at {summary['claimed_share']:.1%},",
        f"  stopped the robot at {summary['stopped_share']:.1%},",
        f"  and changed the command in some other way at {summary['changed_share']:.1%}.",
        *(
            []
            if gap is None
            else [f"Without a claim, the nearest return was a median of {gap:.2f} m from the body."]
        ),
        *(f"{count:6}  {reason}" for reason, count in summary["reasons"].items()),
    ]


def write_replay_page(path: Path, title: str, replay: Replay) -> None:
    """The figures, the path among the scans, the speeds, and each intervention."""
    page, summary = Page(title), replay.summary()
    page.paragraph(" ".join(describe_replay(summary | {"reasons": {}})))
    page.paragraph(
        "The recorded robot did not obey the shield, so each sample is judged by what was really sent before "
        "it. A claim is a proof that the robot could still keep its promise from there. Stopped means below "
        "a quarter of the speed asked."
    )
    for note in replay.notes:
        page.paragraph(note)
    if summary["reasons"]:
        page.table([{"reason": text, "moving samples": str(n)} for text, n in summary["reasons"].items()])
    page.heading("The path and the scans")
    page.figure(_map(replay), "The path, coloured by what the shield would have done, among the returns")
    page.heading("Commands")
    page.figure(_commands(replay.samples), "The recorded commands and the shield's, over time")
    page.heading("Interventions, and stretches without a claim")
    if rows := _interventions(replay.samples):
        page.table(rows)
    else:
        page.paragraph("There are none.")
    page.write(path)


def _map(replay: Replay) -> Figure:
    figure = Figure(figsize=(11, 8), layout="constrained")
    axes, places = figure.subplots(), np.array([sample.state[:2] for sample in replay.samples])
    points = replay.points[:: len(replay.points) // _MOST_POINTS + 1]
    points = np.column_stack([points.real, points.imag])
    near = ((points > places.min(axis=0) - _AROUND) & (points < places.max(axis=0) + _AROUND)).all(axis=1)
    axes.plot(*points[near].T, ",", color="#52606d")
    kinds = np.array([sample.verdict if sample.claim else "no claim" for sample in replay.samples])
    for kind, colour in _COLOURS.items():
        axes.plot(*places[kinds == kind].T, ".", color=colour, label=kind)
    for k in np.linspace(0, len(places) - 1, 8).astype(int):
        axes.annotate(f"{replay.samples[k].time:.0f} s", places[k], (6, 6), textcoords="offset points")
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    figure.legend(loc="outside upper center", ncols=len(_COLOURS))
    return figure


def _commands(samples: list[Sample]) -> Figure:
    figure, times = Figure(figsize=(11, 4.5), layout="constrained"), [sample.time for sample in samples]
    turns = len(samples[0].state) == 5
    names = ("speed (m/s)", "turn rate (rad/s)") if turns else ("ahead (m/s)", "left (m/s)")
    for k, (axes, name) in enumerate(zip(figure.subplots(2, sharex=True), names, strict=True)):
        axes.plot(times, [sample.state[k - 2] for sample in samples], color="#9aa5b1", label="reported")
        axes.step(times, [sample.asked[k] for sample in samples], where="post", label="recorded command")
        axes.step(times, [sample.action[k] for sample in samples], "--", where="post", label="shield")
        axes.set(ylabel=name, xlabel="time (s)" * k)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _interventions(samples: list[Sample]) -> list[dict[str, str]]:
    """A row for each stretch of samples that have one verdict and one cause. It shows the first."""
    rows = []
    for (verdict, claim, _), group in groupby(samples, lambda s: (s.verdict, s.claim, s.cause)):
        first, *rest = group
        if verdict != "passed" or not claim:
            rows.append(
                {
                    "from (s)": f"{first.time:.2f}",
                    "samples": str(1 + len(rest)),
                    "at (m)": _pair(first.state),
                    "command": verdict,
                    "asked": _pair(first.asked),
                    "shield": _pair(first.action),
                    "least gap (m)": f"{gap:.2f}"
                    if (gap := min(s.gap for s in (first, *rest))) < np.inf
                    else "",
                    "claim": claim or "none",
                    "reason": first.reason,
                }
            )
    return rows


def _pair(values: Any) -> str:
    return f"{values[0]:.2f}, {values[1]:.2f}"
