"""The flow of an estimate between samples, equations (25) to (28)."""

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.paper._checks import ccg, not_negative, square
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.measures import radius_bound


class ObstacleFlow:
    """Where an obstacle with ``dx/dt = F x + w`` and the position ``E x``, equation (18), can be.

    Args:
        F: The free dynamics.
        W: The bound on the input ``w``.
        body: The enlarged body of equation (23): the obstacle's plus the reflection of the agent's.
        E: The map from the state to the position; the identity by default.
        held_input: Whether ``w`` is constant between samples. It chooses equation (27) over (28).
    """

    def __init__(
        self, F: ArrayLike, W: CCG, body: CCG, E: ArrayLike | None = None, *, held_input: bool = False
    ) -> None:
        F = square(F, "F")
        identity = np.eye(len(F))
        E = identity if E is None else finite_array(E, "E", (None, len(F)))
        self._model = ObstacleModel(
            F=F,
            B=identity,
            E=E,
            C=identity,
            body=ccg(body, "body", len(E)),
            inputs=ccg(W, "W", len(F)),
            V=CCG.point(np.zeros(len(F))),
            X0=None,
            undeclared=identity,
            velocity=None,
            held_input=bool(held_input),
        )

    def transition(self, s: float) -> Array:
        """``Phi(s) = exp(F s)``, equation (26)."""
        return self._model.transition(not_negative(s, "s"))[0]

    def input_reach(self, s: float) -> CCG:
        """``Gamma(s) W~``, equation (27) or (28): what the input can add to the state in ``s`` seconds."""
        return input_reach(self._model, not_negative(s, "s"))

    def occupied(self, estimate: CCG, s: float = 0.0) -> CCG:
        """The set to avoid ``s = t - t_k`` after the sample of ``estimate``: equations (25) and (77)."""
        return occupied(self._model, self._checked(estimate), self._model.body, not_negative(s, "s"))

    def occupied_rate(self, estimate: CCG) -> CCG:
        """The time derivatives of that set's ``G`` and ``c`` at the sample: ``rate`` for ``ccg_barrier``."""
        return occupied_rate(self._model, self._checked(estimate), self._model.body)

    def _checked(self, estimate: CCG) -> CCG:
        return ccg(estimate, "estimate", len(self._model.F))


def input_reach(model: ObstacleModel, duration: float) -> CCG:
    """``Gamma(s) W~``: what the input can add to the state within ``s = duration``.

    For a held input ``Gamma`` is the integral of ``Phi``. Otherwise it is the scalar
    ``(exp(|F| s) - 1) / |F| max|w|`` on a unit ball, whose limit at ``F = 0`` is ``s max|w|``.
    """
    if model.held_input:
        return model.transition(duration)[1] @ model.W
    norm = np.linalg.norm(model.F, 2)
    return (
        (np.expm1(norm * duration) / norm if norm else duration) * np.eye(len(model.F)) @ _input_rate(model)
    )


def _input_rate(model: ObstacleModel) -> CCG:
    """The derivative of ``Gamma(s) W~`` at zero, generator by generator."""
    if model.held_input or not (model.W.G.any() or model.W.c.any()):
        return model.W
    return CCG.ball(radius_bound(model.W), dimension=len(model.F))


def occupied(model: ObstacleModel, estimate: CCG, body: CCG, elapsed: float = 0.0) -> CCG:
    """``E (Phi(s) X + Gamma(s) W~) + body``: where the obstacle can be, ``s = elapsed`` after the sample."""
    return model.E @ (model.transition(elapsed)[0] @ estimate + input_reach(model, elapsed)) + body


def occupied_rate(model: ObstacleModel, estimate: CCG, body: CCG) -> CCG:
    """The time derivatives of the ``G`` and ``c`` of :func:`occupied` at the sample, in the same layout."""
    return model.E @ (model.F @ estimate + _input_rate(model)) + np.zeros((body.dimension,) * 2) @ body
