"""The feedback that holds an integrator on its escape, and the errors that it leaves: step 5 of the proof.

Along each axis, let ``e`` be the error in ``(p, v)`` of the state that the true one and the queued inputs
predict. With ``M`` the transition over the delay, ``n`` the error of the reported state and ``w`` the effect
of one interval's disturbance, the feedback ``-K (e + M n)`` gives

    e' = (A - B K) e - B K M n + M w,        starting from  A M n + M w.

Each error is a sum of these terms with scalar coefficients, so the sum of the coefficients' magnitudes times
the sets' radii bounds it for all time. Any gains give true bounds; the verifier takes the certificate's.
"""

import math
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.allowance import Allowance
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.drag import Drag, drag_response
from ccg_safe_gym.models.dynamics import DoubleIntegrator
from ccg_safe_gym.models.imperfections import EXACT
from ccg_safe_gym.models.limits import REST_SHARE

_MOST_RESERVED = 0.9
"""A feedback that needs more than this share of the input is of no use."""
_RESERVE_PRICE = 0.07
"""What a share of the braking is worth, in shares of the top speed. Speed is lost always, braking seldom."""
_LONGEST_SUM = 2**17


class Plant(NamedTuple):
    """One axis of an integrator. A single integrator has no velocity, and ``drag`` None."""

    drag: float | None
    integration: int
    dt: float
    delay: float
    position_noise: float
    velocity_noise: float
    push: float

    @classmethod
    def of(cls, agent: AgentModel, dt: float) -> "Plant":
        """The plant of a single or double integrator."""
        flaws, allowance = agent.imperfections, Allowance.of(agent)
        (whole, rest), noise = flaws.delay_steps(dt), allowance.noise
        drag = agent.dynamics.drag if isinstance(agent.dynamics, DoubleIntegrator) else None
        return cls(
            drag, flaws.integration, dt, whole * dt + rest, noise.position, noise.velocity, allowance.push
        )

    def transition(self, t: float) -> tuple[Array, Array]:
        """``A`` and ``B`` over the time ``t``."""
        if self.drag is None:
            return np.diag([1.0, 0.0]), np.array([t, 0.0])
        phi, psi = drag_response(*Drag.of(self.drag, self.integration, self.dt), t)
        return np.array([[1.0, t - self.drag * psi], [0.0, 1.0 - self.drag * phi]]), np.array([psi, phi])

    def deadbeat(self) -> tuple[float, float]:
        """The gains that undo an error in two intervals, or in one at first order (Ackermann's formula)."""
        if self.drag is None:
            return 1 / self.dt, 0.0
        A, B = self.transition(self.dt)
        position_gain, velocity_gain = np.linalg.solve(np.array([B, A @ B]), [0.0, 1.0]) @ A @ A
        return float(position_gain), float(velocity_gain)


class Feedback(NamedTuple):
    """The gains ``K``, and bounds that hold at every time of an escape.

    Attributes:
        reserve: On the length of the feedback's share of the input.
        speed_error: On the error of the velocity.
        pad: On the error of the position; infinite if only ``speed_error`` bounds its growth.
    """

    position_gain: float
    velocity_gain: float
    reserve: float
    speed_error: float
    pad: float


def law_for(plant: Plant, position_gain: float, velocity_gain: float) -> Feedback:
    """The bounds of these gains; infinite if the loop is not stable."""
    K = np.array([position_gain, velocity_gain])
    A, B = plant.transition(plant.dt)
    M, late = plant.transition(plant.delay)
    if plant.drag is None and not position_gain:
        return Feedback(0.0, 0.0, 0.0, plant.push, math.inf)
    pushes = B[:, None]
    if plant.drag is not None and plant.integration == EXACT:
        # A disturbance that varies acts through a column between that of a last moment and of a first.
        early = B[0] / A[0, 1]
        pushes = np.column_stack([(plant.dt - early) * np.array([0.0, 1.0]), early * A[:, 1]])
    noise, pushes = M * [plant.position_noise, plant.velocity_noise], plant.push * M @ pushes
    loop = A - np.outer(B, K)
    if not position_gain:  # The position then feeds nothing back, and is left out.
        loop[0] = 0.0
    first, forcing = np.hstack([A @ noise, pushes]), np.hstack([np.outer(B, K) @ noise, pushes])
    pad, speed_error, reserve = _largest(np.vstack([np.eye(2), K]), loop, first, forcing)
    pad, speed_error = pad + plant.push * late[0], speed_error + plant.push * late[1]
    reserve += np.abs(K @ noise).sum()
    if plant.drag is None:
        speed_error = reserve + plant.push
    elif plant.integration == EXACT and pad < math.inf:  # The error's path bends between the samples.
        pad += (reserve + plant.push + plant.drag * speed_error) * plant.dt**2 / 8
    bounds = (1 + 1e-9) * np.array([reserve, speed_error, pad if position_gain else math.inf])
    return Feedback(position_gain, velocity_gain, *bounds.tolist())


def _largest(outputs: Array, loop: Array, first: Array, forcing: Array) -> Array:
    """For each output ``c``: ``sup_j (|c loop^j first| + sum_(i<j) |c loop^i forcing|)``."""
    powers, beyond = np.eye(2)[None], loop
    while not (rest := np.linalg.norm(beyond, np.inf)) < 1e-6:
        if len(powers) == _LONGEST_SUM or not rest < 1e12:
            return np.full(len(outputs), math.inf)
        powers, beyond = np.concatenate([powers, beyond @ powers]), beyond @ beyond
    rows = outputs @ powers
    forced = np.abs(rows @ forcing).sum(axis=2)
    summed = np.abs(rows @ first).sum(axis=2) + np.cumsum(forced, axis=0) - forced
    # Each later stretch of as many steps is this one times a further power of `beyond`.
    tail = np.abs(rows).sum(axis=(0, 2)) * np.abs(np.hstack([first, forcing])).sum() * rest / (1 - rest)
    return np.maximum(summed.max(axis=0), forced.sum(axis=0)) + tail


def usable_input(agent: AgentModel) -> float:
    """The radius of the largest ball of inputs that is left once the steady wind is met."""
    inputs, wind = agent.inputs, Allowance.of(agent).wind
    box = min((inputs.upper + wind).min(), (-inputs.lower - wind).min())
    return float(min(box, inputs.radius - np.linalg.norm(wind)))


def choose_laws(agent: AgentModel, dt: float) -> tuple[Feedback, Feedback] | None:
    """The laws for running and for standing still; None if the errors leave no input for an escape.

    Running needs no feedback on the position, since a slowly widening tube is outrun like a slightly faster
    obstacle. That keeps the velocity's error, and so the loss of top speed, small.
    """
    plant = Plant.of(agent, dt)
    if not agent.imperfections.has_errors:
        exact = Feedback(*plant.deadbeat(), 0.0, 0.0, 0.0)
        return exact, exact
    top, rest = float(agent.velocity_limit.min(initial=math.inf)), REST_SHARE * (agent.rest_speed or math.inf)
    return _best_laws(plant, usable_input(agent), top, rest)


def _speed_error(law: Feedback) -> float:
    return law.speed_error


@lru_cache(maxsize=64)
def _best_laws(plant: Plant, limit: float, top: float, rest: float) -> tuple[Feedback, Feedback] | None:
    def usable(gains: list[tuple[float, float]]) -> list[Feedback]:
        laws = [law_for(plant, *pair) for pair in gains]
        return [law for law in laws if law.reserve < _MOST_RESERVED * limit and law.speed_error < top]

    A, B = plant.transition(plant.dt)
    poles = [0.0, *np.exp(-(1.5 ** -np.arange(-2.0, 6 + max(2.5 * math.log(1 / plant.dt), 3)))).tolist()]
    if plant.drag is None:
        running, standing = usable([(0.0, 0.0)]), usable([((1 - pole) / plant.dt, 0.0) for pole in poles])
        speed = 0.0
    else:
        running = usable([(0.0, max(A[1, 1] - pole, 0.0) / B[1]) for pole in poles])
        place = np.linalg.solve(np.array([B, A @ B]), [0.0, 1.0])
        pairs = [(A - a * np.eye(2)) @ (A - a**k * np.eye(2)) for a, k in product(poles, (1, 3))]
        standing = usable([(float(K[0]), float(K[1])) for K in place @ np.array(pairs)])
        speed = min(top, limit / 2)
    if not running or limit <= 0:
        return None
    run = min(
        running,
        key=lambda law: law.speed_error + _RESERVE_PRICE * speed * law.reserve / (limit - law.reserve),
    )
    standing = [law for law in standing if law.speed_error < rest] or sorted(standing, key=_speed_error)[:1]
    return run, min(standing or [run], key=lambda law: law.pad + speed**2 / (limit - law.reserve) / 4)
