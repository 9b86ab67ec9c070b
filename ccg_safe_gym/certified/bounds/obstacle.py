"""The constants of one kind of obstacle on which every certified bound rests.

They follow from the model by arithmetic and support functions alone, so the verifier derives them too.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from ccg_safe_gym._arrays import ROUNDING, Array, cleaned
from ccg_safe_gym.certified.bounds.allowance import plain_support
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.measures import Support, bounding_box, radius_bound

UNKNOWN = 1e9
"""Stands for no knowledge: every entry of a state is assumed to be smaller."""
SLACK = 1e-6
"""Added to the noise bound on each axis, which covers rounding to float32 for entries below 16."""
MAX_MULTIPLIER = 1e12
"""A cut with a larger multiplier is not used."""


def unknown_at(scale: float) -> float:
    """``UNKNOWN`` for an agent of this scale. Like the slack, it grows with a scale above 1."""
    return UNKNOWN * max(scale, 1.0)


class Bounds:
    """Derived constants. A box is a row of lower ends over a row of upper ends.

    Attributes:
        body: The obstacle's body plus the reflected body of the agent.
        D: What the input can add to the state in one interval.
        H: The outputs ``E`` and ``E F``.
        errors: For each output, its true value less ``H C_inverse y``; None if one measurement does not
            bound it.
        push: ``E W``, what the input adds to the velocity.
        thrust: ``E F W``, what the input adds to the acceleration.
        bend: The largest acceleration for each unit of ``|F x|``; zero for the built-in models.
        forcing: A bound on ``|F w|``.
        bounded: Whether the speed is bounded for all time.
        unmeasured: ``I - C_inverse C``, the part of the state that a measurement leaves free.
        prior_box: Holds the state at all times.
        first_box: Holds the state that the first measurement shows.
        since: ``Phi`` and ``D`` over the sensor's latency, if it has one.
        reading_rounding: The error of each entry of ``C_inverse y``, for each unit of its terms' magnitudes.
    """

    def __init__(
        self,
        model: ObstacleModel,
        cover: CCG,
        dt: float,
        horizon: int,
        scale: float,
        support: Support = CCG.support,
    ) -> None:
        F, E, C = model.F, model.E, model.C
        if abs(model.latency / dt - round(model.latency / dt)) > 1e-9:
            model = replace(model, held_input=False)  # It changes between the times that are measured.
        self.model, self.dt = model, dt
        self.unknown, self.slack = unknown_at(scale), SLACK * max(scale, 1.0)
        self.window = 1 + (horizon if model.measures_state else max(horizon, len(F)))
        self.body = model.body + (-cover)
        self.Phi, self.D = model.transition(dt)[0], model.disturbance(dt, support)
        self.H = np.array([E, E @ F])
        self.C_inverse = np.linalg.pinv(C)
        self.unmeasured = cleaned(np.eye(len(F)) - self.C_inverse @ C)
        self.reading_rounding = ROUNDING * float(np.linalg.norm(C, 2) * np.linalg.norm(self.C_inverse, 2))
        noise = model.V + CCG.ball(self.slack * np.sqrt(len(C)), dimension=len(C))
        self.errors = [
            None if cleaned(H @ self.unmeasured).any() else -H @ self.C_inverse @ noise for H in self.H
        ]
        self.push, self.thrust = E @ model.W, E @ F @ model.W
        self.bend = float(np.linalg.norm(E @ F @ F @ np.linalg.pinv(F), 2)) if (E @ F @ F).any() else 0.0
        self.forcing = radius_bound(F @ model.W, support) if self.bend else 0.0
        self.bounded = model.velocity is not None or not (
            self.bend or self.thrust.G.any() or self.thrust.c.any()
        )
        self.D_box = _box_around(self.D, support)
        self.error_box = _box_around(-self.C_inverse @ noise, support)
        self.prior_box = np.outer([-self.unknown, self.unknown], np.ones(len(F)))
        if model.velocity is not None:
            self.prior_box[:, len(E) :] = _box_around(model.velocity, support)
        self.since, self._since_box = None, None
        if model.latency:
            since = replace(model, held_input=False).disturbance(model.latency, support)
            self.since, self._since_box = (
                (model.transition(model.latency)[0], since),
                _box_around(since, support),
            )
        self.first_box = self._first_box(self.model.X0, support)

    @cached_property
    def rate_boxes(self) -> tuple[Array, Array]:
        """Those around ``W`` and ``F W``, by which an estimate is carried over an uneven time."""
        W = self.model.W
        support = plain_support if all(part.has_norm_blocks for part in W.parts) else CCG.support
        return _box_around(W, support), _box_around(self.model.F @ W, support)

    @property
    def coasts(self) -> bool:
        """Whether the state is a position and its velocity, on which alone the input acts."""
        n, F = len(self.model.E), self.model.F
        plain = (
            len(F) == 2 * n and (np.eye(2 * n, k=n) == F).all() and (np.eye(n, 2 * n) == self.model.E).all()
        )
        return bool(plain and not self.model.B[:n].any())

    def _first_box(self, first: CCG | None, support: Support) -> Array:
        if first is None:
            return self.prior_box
        declared = _box_around(first, support) if first.G.any() else _widened(np.array([first.c, first.c]))
        box = np.where(self.model.undeclared.any(axis=1), self.prior_box, declared)
        return box if self._since_box is None else self._earlier(box, self._since_box)

    def starting_from(self, first: CCG | None) -> "Bounds":
        """Those of an equal obstacle that has other first states."""
        other = copy(self)
        other.model = replace(self.model, X0=first)
        other.first_box = self._first_box(first, CCG.support)
        return other

    def _earlier(self, box: Array, added: Array) -> Array:
        """The box, one latency before it was ``box``, around ``Phi(-latency) (x - what the input added)``."""
        model, n = self.model, len(self.model.E)
        ends = model.transition(-model.latency)[0] * (box - added[::-1])[:, None]
        pad = 100 * ROUNDING * np.abs(ends).max(axis=0).sum(axis=1)
        lower, upper = ends.min(axis=0).sum(axis=1) - pad, ends.max(axis=0).sum(axis=1) + pad
        if model.velocity is not None:
            lower[:n] = np.maximum(lower[:n], box[0, :n] - model.latency * self.prior_box[1, n:] - pad[:n])
            upper[:n] = np.minimum(upper[:n], box[1, :n] - model.latency * self.prior_box[0, n:] + pad[:n])
        return np.clip([lower, upper], *self.prior_box)


def _box_around(shape: CCG, support: Support) -> Array:
    return _widened(np.array(bounding_box(shape, support)))


def _widened(box: Array) -> Array:
    """A box, widened for the rounding of its ends, which may cancel to zero."""
    return box + ROUNDING * np.outer([-1.0, 1.0], np.abs(box).max(axis=0))
