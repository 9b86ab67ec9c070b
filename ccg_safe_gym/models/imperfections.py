"""How a real robot differs from its ideal dynamics, as its scenario declares."""

import math
from dataclasses import dataclass

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.sets.ccg import CCG

EXACT, EULER, SEMI_IMPLICIT_EULER = range(3)
INTEGRATIONS = ("exact", "euler", "semi_implicit_euler")


@dataclass(frozen=True, eq=False)
class Response:
    """Bounds on a base that takes velocity commands; ``docs/real-stack.md`` says what they promise.

    Attributes:
        acceleration, braking: One for each velocity. The first may be infinite.
        max_dt: For how long a command may be held.
    """

    delay: float
    acceleration: Array
    braking: Array
    max_dt: float


@dataclass(frozen=True, eq=False)
class Imperfections:
    """A set that is None is not declared, and stands for zero.

    Attributes:
        delay: Seconds from a sample until its action takes effect. The input is zero before the first.
        integration: How the plant takes one step of ``dt``.
        disturbance: Added to a double integrator's acceleration, and to the rate of any other's position.
        position_error, velocity_error: Hold the reported value less the true one.
        heading_error: Bounds that difference for the heading.
        response: Takes the place of ``delay`` and of exact ramps.
    """

    delay: float = 0.0
    integration: int = EXACT
    disturbance: CCG | None = None
    position_error: CCG | None = None
    velocity_error: CCG | None = None
    heading_error: float = 0.0
    response: Response | None = None

    @property
    def has_errors(self) -> bool:
        """Whether the motion or the reported state is uncertain."""
        return bool(self.disturbance or self.position_error or self.velocity_error or self.heading_error)

    def delay_steps(self, dt: float) -> tuple[int, float]:
        """The delay as whole intervals, and the seconds that remain.

        An Euler plant reads its input at the start of a step, so its delay rounds up.
        """
        whole = math.floor(self.delay / dt + 1e-9)
        rest = self.delay - whole * dt
        if rest <= 1e-9 * dt:
            return whole, 0.0
        return (whole, rest) if self.integration == EXACT else (whole + 1, 0.0)

    def queue_durations(self, dt: float) -> list[float]:
        """For how many seconds each input that is on its way at a sample will act, oldest first."""
        whole, rest = self.delay_steps(dt)
        return [rest] * (rest > 0) + [dt] * whole

    def queue(self, sent: Array, dt: float) -> list[tuple[Array, float]]:
        """The inputs that are still to act, with their seconds, given the last actions, newest first."""
        durations = self.queue_durations(dt)
        return [*zip(sent[: len(durations)][::-1], durations, strict=True)]
