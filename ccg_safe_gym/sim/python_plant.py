"""What ``plant.py`` and a kind's kernels do, for dynamics that are written in Python."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import DoubleIntegrator, VelocityCommanded
from ccg_safe_gym.models.imperfections import EXACT, SEMI_IMPLICIT_EULER
from ccg_safe_gym.sim.robots.arcs import count_arcs
from ccg_safe_gym.sim.state import DISTURBANCE, World


class PythonPlant:
    """Traces the path of one world at a time, in parabolas no longer than ``arc``."""

    def __init__(self, agent: AgentModel, dt: float, arc: float) -> None:
        self._agent, self._dt, self._arc = agent, dt, arc
        self._pose = agent.layout.velocity.start
        dynamics = agent.dynamics
        self._ramps = dynamics.acceleration_limit if isinstance(dynamics, VelocityCommanded) else None
        first = agent.dimension if type(dynamics) is DoubleIntegrator else 0
        self._pushed = slice(first, first + agent.dimension)

    def trace(self, world: World, state: Array, inputs: Array, sent: Array, path: Array) -> None:
        """Fill the path from ``state``, and note its last node in ``world``."""
        agent, span, step = self._agent, self._dt / len(inputs), int(world.step)
        whole, rest = agent.imperfections.delay_steps(self._dt)
        push, held = np.zeros(len(state)), world.held[: inputs.shape[1]].copy()
        push[self._pushed] = world.errors[DISTURBANCE, : agent.dimension]
        move = self._hold if agent.imperfections.integration == EXACT else self._euler
        nodes = [(state.copy(), 0.0)]
        if rest:
            nodes += move(nodes[-1][0], held, push, rest)
        for asked in inputs:
            sent[step % len(sent)] = agent.inputs.cut(asked)
            held = sent[(step + 1) % len(sent)].copy()
            if step >= whole:
                held = agent.inputs.cut(np.clip(held, *agent.input_box(nodes[-1][0], span)))
            nodes += move(nodes[-1][0], held, push, span - rest)
        if not np.isfinite(nodes[-1][0]).all():
            raise InputError(f"the agent's dynamics gave a state that is not finite, from {state}")
        path[: len(nodes), :-1], path[: len(nodes), -1] = zip(*nodes, strict=True)
        world.last_node, world.held[: len(held)] = len(nodes) - 1, held

    def _rate(self, state: Array, u: Array) -> Array:
        return self._agent.dynamics.state_derivative(state, u, self._agent.dimension)

    def _ramped(self, state: Array, u: Array, t: float) -> Array:
        """``state``, with the velocities that a commanded agent has ``t`` later."""
        assert self._ramps is not None
        velocity, reach = state[self._pose :], self._ramps * max(t, 1e-300)
        moved = np.where(np.abs(u - velocity) <= reach, u, velocity + np.copysign(reach, u - velocity))
        return np.append(state[: self._pose], moved)

    def _hold(self, state: Array, u: Array, push: Array, span: float) -> list[tuple[Array, float]]:
        if self._ramps is None:
            return self._integrate(lambda t, x: self._rate(x, u) + push, state, 0.0, span)
        arrivals, nodes = np.abs(u - state[self._pose :]) / self._ramps, [(state, 0.0)]

        def rate(t: float, x: Array) -> Array:
            velocity = self._ramped(state, u, t)[self._pose :]
            return self._rate(np.append(x[: self._pose], velocity), velocity) + push

        for begin, end in pairwise(sorted({0.0, span, *np.minimum(arrivals, span).tolist()})):
            push = push * (u.any() or begin < arrivals.max())
            nodes += self._integrate(rate, nodes[-1][0], begin, end)
        nodes[-1][0][self._pose :] = self._ramped(state, u, span)[self._pose :]
        return nodes[1:]

    def _integrate(
        self, rate: Callable[[float, Array], Array], x: Array, begin: float, end: float
    ) -> list[tuple[Array, float]]:
        count, nodes = 2 * count_arcs(end - begin, self._arc), []
        h = (end - begin) / count
        for t in (begin + k * h for k in range(count)):
            k1 = rate(t, x)
            k2 = rate(t + h / 2, x + h / 2 * k1)
            k3 = rate(t + h / 2, x + h / 2 * k2)
            k4 = rate(t + h, x + h * k3)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
            nodes.append((x, 2 * h))
        return nodes

    def _euler(self, old: Array, u: Array, push: Array, span: float) -> list[tuple[Array, float]]:
        pose, semi = self._pose, self._agent.imperfections.integration == SEMI_IMPLICIT_EULER
        if self._ramps is None:
            new = np.append(old[:pose], (old + span * (self._rate(old, u) + push))[pose:])
            slope = self._rate(new if semi else old, u) + push
        else:
            new = self._ramped(old, u, span)
            used = new if semi else old
            slope = self._rate(used, used[pose:]) + push * (u.any() or used[pose:].any())
        new[:pose] += span * slope[:pose]
        return [((old + new) / 2, span), (new, span)]
