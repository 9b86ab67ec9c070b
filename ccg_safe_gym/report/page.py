"""Self-contained HTML pages. All text is escaped here."""

import base64
import heapq
import io
import shlex
from collections import Counter
from collections.abc import Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from ccg_safe_gym._files import write_atomically
from ccg_safe_gym.envs.log.reader import read_log

_SEVERITY = (
    "collision",
    "model_mismatch",
    "broken_assumption",
    "solver_failure",
    "infeasible_qp",
    "negative_barrier",
    "intervention",
)
_LISTED = 200
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933 }
body { max-width: 1240px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.6em; overflow-wrap: anywhere } h2 { font-size: 1.2em; margin-top: 2em }
.scroll { overflow: auto; max-height: 38em } img { max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25em .8em; text-align: left; border-bottom: 1px solid #dde1e6; white-space: nowrap }
th { position: sticky; top: 0; background: #f3f5f7 } code { font-size: .85em; user-select: all }
"""


class Page:
    """An HTML page, built from top to bottom."""

    def __init__(self, title: str) -> None:
        self.parts = [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body><h1>{escape(title)}</h1>",
        ]

    def heading(self, text: str) -> None:
        """Start a section."""
        self.parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        """Add a paragraph."""
        self.parts.append(f"<p>{escape(text)}</p>")

    def table(self, rows: Sequence[dict[str, str]]) -> None:
        """Add rows of text under their keys; a column called ``replay`` holds commands."""
        head = "".join(f"<th>{escape(key)}</th>" for key in rows[0])
        self.parts.append(f'<div class="scroll"><table><tr>{head}</tr>')
        for row in rows:
            cells = (
                f"<code>{escape(text)}</code>" if key == "replay" else escape(text)
                for key, text in row.items()
            )
            self.parts.append("<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>")
        self.parts.append("</table></div>")

    def figure(self, figure: Figure, description: str) -> None:
        """Embed a plot."""
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=100)
        self.image(image.getvalue(), "png", description)

    def image(self, content: bytes, kind: str, description: str) -> None:
        """Embed the bytes of an image file, whose ``kind`` is ``png`` or ``gif``."""
        data = base64.b64encode(content).decode()
        self.parts.append(f'<p><img alt="{escape(description)}" src="data:image/{kind};base64,{data}"></p>')

    def violations(self, log: Path) -> None:
        """List a log's records, the gravest first, each with the command that replays it."""
        counts: Counter[str] = Counter()

        def gravity(entry: tuple[int, dict]) -> tuple[int, int]:
            event = entry[1]["event"]
            counts[event] += 1
            return _SEVERITY.index(event) if event in _SEVERITY else 0, entry[0]

        listed = heapq.nsmallest(_LISTED, read_log(log), key=gravity) if log.exists() else []
        if not listed:
            self.paragraph("None were logged.")
            return
        shown = (
            f" The {len(listed)} gravest are listed; {log} has them all."
            if counts.total() > len(listed)
            else ""
        )
        self.paragraph(", ".join(f"{event}: {count}" for event, count in counts.most_common()) + "." + shown)
        self.table(
            [
                {key: str(record.get(key, "")) for key in ("event", "shield", "seed", "step", "cause")}
                | {
                    "replay": shlex.join(
                        ["ccg-gym", "render", "--log", str(log.absolute()), "--line", str(line)]
                    )
                }
                for line, record in listed
            ]
        )

    def write(self, path: Path) -> None:
        """Save the page."""
        write_atomically(path, "\n".join([*self.parts, "</body></html>"]).encode(errors="replace"))
