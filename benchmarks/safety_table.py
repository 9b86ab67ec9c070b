"""The safety table, and the counts behind the one in docs/results.md."""

import json
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

Counts = dict[str, Any]
Rows = dict[str, dict[str, Counts]]
"""By ``scenario | policy``, and then by contender."""
Figure = Callable[[list[dict[str, Counts]], str], str]

CONTENDERS = {
    "none": "No shield",
    "paper": "The paper",
    "tuned": "The paper, tuned",
    "cbf_qp": "CBF-QP",
    "orca": "ORCA",
    "no_detour": "Ours, no sampler",
    "certified": "Ours",
}
POLICIES = ("goal", "random", "ram")
INDOORS = ("office", "corridor", "maze", "fast_crowd")
OWN_TABLES = (*INDOORS, "crowd_crossing", "real_stack")
"""These built-in scenarios have a table of their own, without the paper's method."""
EPISODES = 130
STORE = Path(__file__).with_name("safety_counts.json")
PAGE = Path(__file__).parent.parent / "docs" / "results.md"
_LEVELS = ("escape", "step", "none")
_GROUPS = {
    "Four pursuers": ("pursuit",),
    "Robots with delay and errors": ("real_",),
    "Recorded crowds": ("crowd",),
    "`unicycle` and `paper_3`, which have no escape": ("unicycle", "paper_3"),
    "All other ideal robots": ("",),
}
"""How the names of each group's scenarios begin."""
_MARKED = re.compile(r"(?<=<!-- safety table -->\n).*(?=<!-- end of safety table -->)", re.DOTALL)


def scene_name(path: str) -> str:
    """What a recording is called in a table."""
    return Path(path).stem.removesuffix("_obsmat").removesuffix("_4col")


def entered(rows: Rows) -> list[str]:
    """The contenders that were run on some row."""
    return [name for name in CONTENDERS if any(name in row for row in rows.values())]


def _sum_of(figure: str) -> Figure:
    return lambda group, contender: str(sum(row[contender].get(figure, 0) for row in group))


def _time(group: list[dict[str, Counts]], contender: str) -> str:
    """The steps to the goal beside those of the certified shield, over the episodes in which both arrive."""
    theirs, ours = (
        np.array(
            " ".join(row.get(name, row[contender]).get("steps_to_goal", "") for row in group).split(),
            dtype=int,
        )
        for name in (contender, "certified")
    )
    both = (theirs > 0) & (ours > 0) if theirs.shape == ours.shape else np.zeros(0, bool)
    return f"{theirs[both].sum() / ours[both].sum():.2f}" if both.any() else "-"


def totals(rows: Rows, contender: str) -> list[str]:
    """What a certified contender's guarantees were worth."""
    runs = [row[contender] for row in rows.values() if contender in row]
    if not runs:
        return []

    def total(*names: str) -> int:
        return sum(counts[name] for counts in runs for name in names)

    causes = sorted(sum((Counter(counts["causes"]) for counts in runs), Counter()).items())
    return [
        f"- {CONTENDERS[contender]}: {total(*_LEVELS):,} steps, and {total('certified_collision')} "
        "collisions that a "
        f"claim excludes. {total('began_with_escape'):,} episodes began with `escape`, and "
        f"{total('collided_after_escape')} of those collided. The causes of all its collisions: "
        f"{', '.join(f'`{cause}` {n}' for cause, n in causes) or 'none'}."
    ]


def summary(rows: Rows, figure: Figure, title: str) -> list[str]:
    """A table of one figure, over the scenarios and policies of each group."""
    groups: dict[str, list[dict[str, Counts]]] = {name: [] for name in _GROUPS}
    for key, row in rows.items():
        groups[next(name for name, starts in _GROUPS.items() if key.startswith(starts))].append(row)
    contenders = entered(rows)
    lines = [
        f"| {title} | {' | '.join(map(CONTENDERS.__getitem__, contenders))} |",
        "|---" * (1 + len(contenders)) + "|",
    ]
    for name, group in groups.items():
        cells = (
            figure(group, contender) if all(contender in row for row in group) else "-"
            for contender in contenders
        )
        lines += [f"| {name} | {' | '.join(cells)} |"] * bool(group)
    return [*lines, ""]


def report(rows: Rows) -> str:
    """The collisions, the goals, the time and the totals, in Markdown."""
    figures = {"Collisions": _sum_of("collisions"), "Goals": _sum_of("goals"), "Time, in ours": _time}
    tables = [line for title, figure in figures.items() for line in summary(rows, figure, title)]
    return "\n".join([*tables, *totals(rows, "certified"), *totals(rows, "no_detour")])


def published() -> Rows:
    """The counts behind the page."""
    return json.loads(STORE.read_text()) if STORE.exists() else {}


def publish(rows: Rows) -> None:
    """Store the counts, one contender on each line, and rewrite the page's table from them."""
    keys = sorted(rows, key=lambda key: (key.split(" | ")[0], POLICIES.index(key.split(" | ")[1])))
    blocks = []
    for key in keys:
        entries = [f'  "{name}": {json.dumps(rows[key][name])}' for name in CONTENDERS if name in rows[key]]
        blocks.append(f' "{key}": {{\n' + ",\n".join(entries) + "\n }")
    STORE.write_text("{\n" + ",\n".join(blocks) + "\n}\n")
    table = report({key: rows[key] for key in keys})
    PAGE.write_text(_MARKED.sub(lambda _: f"\n{table}\n\n", PAGE.read_text()))
