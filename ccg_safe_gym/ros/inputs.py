"""The newest message of each input, and whether it can be used."""

import math
from dataclasses import dataclass
from typing import Any

MOST_AHEAD = 0.2
"""A stamp that is more seconds than this after its message's arrival is of another clock."""


@dataclass
class Input:
    """One topic.

    Attributes:
        timeout: The age in seconds at which it is stale.
        value: The last message that could be used, if any.
        time: When that was last true: at its stamp or the end of its sweep, or else when it arrived.
        fault: Why the very last message could not be used.
    """

    name: str
    timeout: float
    value: Any = None
    time: float = -math.inf
    fault: str = ""

    def take(self, value: Any, time: float) -> None:
        """Keep a message, unless a newer one has overtaken it."""
        self.fault = ""
        if time >= self.time:
            self.value, self.time = value, time

    def dated(self, stamp: float, now: float, sweep: float = 0.0) -> float | None:
        """The time of a message's first reading. None, with a ``fault``, if the stamp is of another clock.

        Nothing is newer than its own arrival. Many lidars stamp the end of their sweep, which this undoes.
        """
        if stamp > now + MOST_AHEAD:
            self.fault = "is stamped in the future; synchronise the clocks, and check use_sim_time"
        elif not stamp and now > self.timeout:
            self.fault = "has no stamp"
        elif stamp + sweep < now - self.timeout:
            self.fault = "is stale when it arrives; synchronise the clocks, and check use_sim_time"
        else:
            return min(stamp, now - sweep)
        return None

    def problem(self, now: float) -> str:
        """Why it cannot be used now; empty if it can. The text stays the same while its cause does."""
        if self.fault or self.value is None:
            return self.fault or "has not come yet"
        return f"has been silent for over {self.timeout:g} s" * (now - self.time > self.timeout)
