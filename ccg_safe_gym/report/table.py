"""Rows of results as a terminal table and as CSV."""

import csv
import io
from collections.abc import Callable, Sequence
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from ccg_safe_gym._text import printable

Row = dict[str, Any]
_SIDE_BY_SIDE = 3


def _rate(row: Row, name: str) -> str:
    rate, (low, high) = row[f"{name}_rate"], row[f"{name}_interval"]
    bounds = f"{100 * low:.1f}-{100 * high:.1f}"
    if rate in (0, 1):
        bounds = f"> {100 * low:.4g}" if rate else f"< {100 * high:.2g}"
    return f"{100 * rate:.1f}% ({bounds})"


def _number(key: str, pattern: str) -> Callable[[Row], str]:
    return lambda row: "-" if row.get(key) is None else pattern.format(row[key])


FIGURES: dict[str, Callable[[Row], str]] = {
    "deterministic": lambda row: "yes" if row["deterministic"] else "no",
    "episodes": _number("episodes", "{}"),
    "success": lambda row: _rate(row, "success"),
    "collision": lambda row: _rate(row, "collision"),
    "timeout": lambda row: _rate(row, "timeout"),
    "certified collisions": _number("certified_collisions", "{}"),
    "moving collisions": _number("moving_collisions", "{}"),
    "at-fault collisions": _number("at_fault_collisions", "{}"),
    "return": _number("mean_return", "{:.2f}"),
    "time to goal": _number("time_to_goal", "{:.2f} s"),
    "least clearance": _number("least_clearance", "{:.3f} m"),
    "intrusion": _number("intrusion_share", "{:.1%}"),
    "intervention rate": _number("intervention_rate", "{:.1%}"),
    "intervention size": _number("mean_correction", "{:.2f}"),
    "chatter": _number("chatter", "{:.3f}"),
    "escape/step/none": lambda row: "/".join(f"{row[f'{g}_share']:.0%}" for g in ("escape", "step", "none")),
    "stops in time": _number("stops_in_time_share", "{:.1%}"),
    "limits approach": _number("limits_approach_share", "{:.1%}"),
}


def comparison_tables(rows: Sequence[Row]) -> list[Table]:
    """One policy's rows side by side, a column for each shield, in tables that fit 80 columns."""
    title, tables = Text(printable(f"{rows[0]['policy']} on {rows[0]['scenario']}"), style="bold"), []
    for first in range(0, len(rows), _SIDE_BY_SIDE):
        tables.append(table := _table(None if first else title))
        table.add_column("shield", no_wrap=True)
        for row in (shown := rows[first : first + _SIDE_BY_SIDE]):
            table.add_column(Text(printable(row["shield"])), justify="right", overflow="fold", max_width=18)
        for name, cell in FIGURES.items():
            table.add_row(name, *map(cell, shown))
    tables[-1].caption = "In brackets: 95% confidence intervals."
    return tables


def _table(title: Text | None) -> Table:
    return Table(title=title, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)


def overview(rows: Sequence[Row]) -> list[dict[str, str]]:
    """A line for each policy and shield, with the few figures that matter most."""
    return [
        {key: row[key] for key in ("policy", "shield")}
        | {"goals": f"{row['successes']}/{row['episodes']}", "collisions": str(row["collisions"])}
        | {"at fault": str(row["at_fault_collisions"]), "time": FIGURES["time to goal"](row)}
        | {"changed": f"{row['intervention_rate']:.0%}"}
        for row in rows
    ]


def plain_table(cells: Sequence[dict[str, str]], title: str = "") -> Table:
    """Rows of text under their keys."""
    table = _table(Text(printable(title), style="bold") if title else None)
    for key in cells[0]:
        table.add_column(key, overflow="fold")
    for row in cells:
        table.add_row(*(Text(printable(text)) for text in row.values()))
    return table


def csv_text(rows: Sequence[Row]) -> str:
    """The rows as CSV. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    flat = [_flattened(row) for row in rows]
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(key for row in flat for key in row)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(flat)
    return text.getvalue()


def _flattened(row: Row) -> Row:
    flat = {}
    for key, value in row.items():
        if key.endswith("_interval"):
            flat[key.replace("interval", "low")], flat[key.replace("interval", "high")] = value
        elif isinstance(value, dict):
            flat[key] = "; ".join(f"{name}: {count}" for name, count in value.items())
        else:
            formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
            flat[key] = "'" + value if formula else value
    return flat
