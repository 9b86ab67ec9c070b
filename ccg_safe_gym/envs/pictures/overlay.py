"""What a picture shows beside the true world."""

from dataclasses import dataclass, field

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.estimate.estimator import Estimator
from ccg_safe_gym.method import Method


@dataclass
class LoggedStep:
    """What a log says that its shield did in the last step, and estimates from the replayed measurements."""

    shield: str
    estimator: Estimator
    applied: Array | None = None
    guarantee: str = ""


@dataclass
class Overlay:
    """The agent's past states, and the shield with the action that it was last offered, if there is one.

    A replay has ``logged`` in place of ``method``.
    """

    trail: list[Array] = field(default_factory=list)
    method: Method | None = None
    proposal: Array | None = None
    logged: LoggedStep | None = None

    def restart(self, state: Array) -> None:
        """Begin an episode."""
        self.trail, self.proposal = [state.copy()], None
