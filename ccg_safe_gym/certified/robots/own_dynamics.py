"""A user's own dynamics. They are Python, so they are frozen before the kernel runs."""

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.certified.robots.first_order import FIRST_ORDER
from ccg_safe_gym.certified.robots.interface import Motion, Robot
from ccg_safe_gym.certified.robots.second_order import SECOND_ORDER
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel


def freeze_in_python(agent: AgentModel, state: Array, dt: float, motion: Motion) -> None:
    """Fill in the motion from the dynamics' own methods."""
    local = agent.local_motion(state)
    deviation = agent.dynamics.deviation_bound(state.copy(), agent.input_limit.copy(), dt)
    if not all(np.isfinite(part).all() for part in local):
        raise InputError(f"the agent's dynamics are not finite at the state {state}")
    if deviation is not None and not deviation >= 0:
        raise InputError(f"deviation_bound must return None or a number of at least 0, got {deviation}")
    motion.deviation = np.nan if deviation is None or deviation == np.inf else deviation
    lower, upper = agent.input_box(state, dt)
    fields = {"lower": lower, "upper": upper, "inverse_gain": np.linalg.pinv(local.gain)}
    for name, value in {**local._asdict(), **fields}.items():
        put(getattr(motion, name), value)


@kernel
def _frozen_already(robot: Robot, state: Array, motion: Motion) -> None:
    """:func:`freeze_in_python` has done it."""


OWN_FIRST_ORDER = FIRST_ORDER._replace(freeze=_frozen_already)
OWN_SECOND_ORDER = SECOND_ORDER._replace(freeze=_frozen_already)
