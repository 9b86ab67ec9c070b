"""``ccg-gym verify``."""

from pathlib import Path
from typing import Annotated

import typer


def verify(
    certificates: Annotated[Path, typer.Argument(help="A file from `evaluate --certificates`.")],
) -> None:
    """Check stored certificates by plain arithmetic. Exits with 1 if one does not hold."""
    from ccg_safe_gym.shield.certificate_file import verify_file

    counts = verify_file(certificates)
    print(
        f"All {counts.total()} steps hold: {counts['escape']} safe for all future time, {counts['step']} "
        f"safe until the next sample, and {counts['none']} that claim nothing."
    )
