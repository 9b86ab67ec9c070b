"""The outcome of a fit, as it is printed and saved."""

import textwrap
from typing import Any, NamedTuple

import yaml

from ccg_safe_gym._text import printable


class Fit(NamedTuple):
    """The lines of a report, the keys that it suggests, and those of them that the log does not settle."""

    lines: list[str]
    keys: dict[str, Any]
    untold: list[str]

    def as_comment(self) -> str:
        """The lines, wrapped. Whatever could end a comment is spelt out."""
        lines = map(printable, self.lines)
        return "".join(
            textwrap.fill(line, 102, initial_indent="# ", subsequent_indent="#   ") + "\n" for line in lines
        )

    def as_yaml(self) -> str:
        """The keys, ready to paste."""
        lines = []
        for key, value in self.keys.items():
            if isinstance(value, dict):
                lines.append(f"{key}:")
                for name, part in value.items():
                    lines.append(
                        f"  {name}: {_inline(part)}" + "  # not settled by this log" * (name in self.untold)
                    )
            else:
                lines.append(f"{key}: {_inline(value)}")
        return "".join(line + "\n" for line in lines)


def _inline(value: Any) -> str:
    return yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=1000).strip()[1:-1]
