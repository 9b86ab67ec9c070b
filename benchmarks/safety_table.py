"""The safety table, and the counts behind the one in docs/results.md."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

Counts = dict[str, Any]
Rows = dict[str, dict[str, Counts]]
"""By ``scenario | policy``, and then by contender."""

CONTENDERS = {
    "none": "none",
    "paper": "paper's gains",
    "tuned": "paper tuned",
    "cbf_qp": "plain CBF-QP, tuned",
    "orca": "ORCA, tuned",
    "no_detour": "certified, `detour: 0`",
    "certified": "certified",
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


def line(key: str, row: dict[str, Counts], contenders: list[str]) -> str:
    """One row of the table, with a dash for each contender that was not run."""
    collisions, goals = (
        " / ".join(str(row.get(name, {}).get(figure, "-")) for name in contenders)
        if any(figure in counts for counts in row.values())
        else ""
        for figure in ("collisions", "goals")
    )
    delay = shares = ""
    ours, theirs = (
        np.array(row.get(name, {}).get("steps_to_goal", "0").split(), dtype=int)
        for name in ("certified", "tuned")
    )
    if (both := (ours > 0) & (theirs > 0)).any():
        delay = f"{ours[both].mean() / theirs[both].mean() - 1:+.0%}"
    if "certified" in row:
        steps = np.array([row["certified"][level] for level in _LEVELS])
        shares = " / ".join(f"{share:.3g}" for share in 100 * steps / steps.sum())
    return f"| {key} | {collisions} | {goals} | {delay} | {shares} |"


def totals(rows: Rows, contender: str) -> list[str]:
    """What a certified contender's guarantees were worth."""
    runs = [row[contender] for row in rows.values() if contender in row]
    if not runs:
        return []

    def total(*names: str) -> int:
        return sum(counts[name] for counts in runs for name in names)

    causes = sorted(sum((Counter(counts["causes"]) for counts in runs), Counter()).items())
    return [
        f"- Under {CONTENDERS[contender]}: {total(*_LEVELS)} steps.",
        f"  - Collisions on a certified step whose assumptions held: {total('certified_collision')}.",
        f"  - Collisions in the {total('began_with_escape')} episodes that began with an escape: "
        f"{total('collided_after_escape')}.",
        f"  - Causes of its collisions: {', '.join(f'{cause} {n}' for cause, n in causes) or 'none'}.",
    ]


def summary(rows: Rows) -> list[str]:
    """The short table: sums over the scenarios and policies of each group."""
    groups: dict[str, list[dict[str, Counts]]] = {name: [] for name in _GROUPS}
    for key, row in rows.items():
        groups[next(name for name, starts in _GROUPS.items() if key.startswith(starts))].append(row)
    lines = ["| Scenarios | Rows | Collisions | Goals of `goal` |", "|---" * 4 + "|"]
    for name, group in groups.items():
        collisions, goals = (
            " / ".join(
                str(sum(row[contender].get(figure, 0) for row in group))
                if all(contender in row for row in group)
                else "-"
                for contender in entered(rows)
            )
            for figure in ("collisions", "goals")
        )
        lines += [f"| {name} | {len(group)} | {collisions} | {goals} |"] * bool(group)
    return lines


def report(rows: Rows) -> str:
    """The short table, the totals, and folded behind them the long table, in Markdown."""
    lines = [
        f"Counts are for: {' / '.join(CONTENDERS[name] for name in entered(rows))}.\n",
        *summary(rows),
        "",
        *totals(rows, "certified"),
        *totals(rows, "no_detour"),
        "\n<details><summary>Every row</summary>\n",
        "| Scenario | Policy | Collisions | Goals | Time beside tuned | escape / step / none, % |",
        "|---" * 6 + "|",
        *(line(key, row, entered(rows)) for key, row in rows.items()),
        "\n</details>",
    ]
    return "\n".join(lines)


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
