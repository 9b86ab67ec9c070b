"""The record in which the feedback keeps its gains and the agent's state from substep to substep."""

from typing import Annotated

from ccg_safe_gym._arrays import MAX_STATE, Array
from ccg_safe_gym._compiled.records import Record, Vector
from ccg_safe_gym.paper.control.dynamics import Terms
from ccg_safe_gym.paper.control.projection import Problem


class Loop(Record):
    """The closed loop over one interval."""

    kind: int  # Of the plant; see `plants.py`.
    terms: Terms
    problem: Problem

    # The scenario's gains, and the two that are chosen at the sample.
    beta: float
    b: float
    epsilon: float
    alpha: float
    alpha_1: float
    sigma: float
    varsigma: float
    beta_k: float
    sigma_k: float

    # The agent.
    span: float  # The length of a substep.
    pieces: int  # The Runge-Kutta steps in a substep.
    state_size: int
    parameters: Vector
    input_limit: Vector
    lower: Vector
    upper: Vector
    velocity_limit: Vector
    state: Vector
    origin: Vector  # The position at the sample.
    shift: Vector  # The change of (p, t) since the sample.
    moved: Vector  # The same, a moment later or earlier.
    stage: Vector
    slopes: Annotated[Array, (4, MAX_STATE)]

    # What the substeps have met so far.
    barrier: float
    change: float
    infeasible: bool
    awaits_solver: bool
