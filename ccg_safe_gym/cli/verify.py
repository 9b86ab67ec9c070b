"""``ccg-gym verify``."""

import warnings
from pathlib import Path
from typing import Annotated

import typer


def verify(
    certificates: Annotated[Path, typer.Argument(help="A file from `evaluate --certificates`.")],
) -> None:
    """Check stored certificates by plain arithmetic. Exits with 1 if one does not hold."""
    from ccg_safe_gym.verification.certificate import OldAssumption
    from ccg_safe_gym.verification.certificate_file import verify_file

    with warnings.catch_warnings(record=True) as caveats:
        warnings.simplefilter("always", OldAssumption)
        counts, restarts, version, stopping, limiting = verify_file(certificates)
    print(
        f"All {counts.total()} steps hold: {counts['escape']} safe for all future time, {counts['step']} "
        f"safe until the next sample, and {counts['none']} that claim nothing."
    )
    if stopping > counts["escape"]:
        print(f"Beside that, {stopping} of them prove that the agent stops in time.")
    if limiting > counts["escape"]:
        print(f"{limiting} of them prove that the agent limits its approach.")
    if restarts:
        shown = "state, but in version 1 do not prove," if version == 1 else "prove"
        print(f"{restarts} of them {shown} that an obstacle broke its bounds, which ends an escape.")
    for text in dict.fromkeys(str(caveat.message) for caveat in caveats if caveat.category is OldAssumption):
        print(f"Note: {text}.")
