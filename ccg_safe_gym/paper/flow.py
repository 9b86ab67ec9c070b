"""The paper's flow of an estimate between samples, with both forms of Gamma."""

import numpy as np

from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.measures import radius_bound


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
