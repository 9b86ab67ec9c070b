"""The proof of one step, as plain data."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

from ccg_safe_gym.errors import CertificateError

FORMAT_VERSION = 3
"""``docs/certificates.md`` lists the rules by which the earlier ones are checked."""


class OldAssumption(UserWarning):
    """A certificate of an earlier version holds under an assumption that the scenario does not declare."""


class Certificate:
    """Why one action is safe. A :class:`Verifier` checks the certificates of an episode, in order.

    The proof is unpacked on first use, so a control loop that ignores it pays almost nothing.
    """

    def __init__(self, unpack: Callable[[], dict[str, Any]]) -> None:
        self._unpack = unpack

    def to_dict(self) -> dict[str, Any]:
        """The proof as JSON-ready data; ``docs/certificates.md`` lists the keys."""
        return self._unpack()

    @property
    def source(self) -> Callable[[], dict[str, Any]]:
        """What it is unpacked from."""
        return self._unpack

    @cached_property
    def guarantee(self) -> str:
        """The claim: ``"escape"``, ``"step"`` or ``"none"``."""
        return str(self._unpack()["guarantee"])

    def __repr__(self) -> str:
        return f"Certificate(guarantee={self.guarantee!r})"


class Terms(NamedTuple):
    """What a path must prove.

    Attributes:
        gap: The distance to keep.
        rest_from: From this time on, what moves may touch the agent, though not what stands.
        limit: How fast the touched point may then close on it.
    """

    gap: float
    rest_from: float
    limit: float


def lets_creep(version: int) -> bool:
    """Whether this version lets an agent at rest move into an obstacle. If so, say that."""
    if version < 3:
        assumed = "nobody stands where the agent goes while it is slower than rest_speed"
        warnings.warn(f"version {version} certificates assume that {assumed}", OldAssumption, stacklevel=2)
    return version < 3


def require(holds: Any, failure: str) -> None:
    """Reject a certificate, unless this holds."""
    if not holds:
        raise CertificateError(failure)
