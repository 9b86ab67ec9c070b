"""The limits on an agent's input. These are functions of plain numbers, so that kernels compile them too."""

from typing import Any

HEADROOM = 0.999
"""The share of each limit that an escape plans to use; the rest corrects rounding."""
REST_SHARE = 0.98
"""The share of the rest speed below which a tube counts as at rest; the remainder covers straying."""

CUT_SLACK = 2e-7
"""An input that the velocity limit cuts by less than this share counts as uncut, like a rounded one."""


def velocity_cut(
    velocity: float, top: float, span: float, lower: float, upper: float, drift: float, gain: float
) -> float:
    """The input, within its limits, that takes ``dv/dt = drift + gain u`` nearest ``top`` in ``span``.

    With ``top`` each end of the velocity limit in turn, it gives the ends of the admissible inputs.
    """
    return min(max(((top - velocity) / span - drift) / gain, lower), upper)


def is_uncut(action: Any, velocity: Any, box: tuple[Any, Any], limits: tuple[Any, Any], slack: float) -> Any:
    """For one axis or for each: whether an input is in its box, and the velocity within its limit.

    ``limits`` are those of the input and of the velocity, and ``slack`` is a share of them.
    """
    room = slack * limits[0]
    return (box[0] - room <= action) & (action <= box[1] + room) & (abs(velocity) <= (1 + slack) * limits[1])
