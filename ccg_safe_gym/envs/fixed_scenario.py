"""The ``scenario`` of an env, which always is the one that it simulates."""

import sys
import warnings
from typing import Any

import gymnasium as gym

from ccg_safe_gym.scenario.schema import Scenario

IGNORED = (
    "setting scenario has no effect: an env keeps simulating and reporting the scenario that it was made "
    "with. Make a new env, as with gym.make(..., scenario=...) or gym.make_vec(..., scenario=...)"
)
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "ccg_safe_gym.")


class FixedScenario:
    """An attribute that reads the scenario of its owner's ``episodes``, and warns if it is set to another.

    Until the owner has episodes it is a plain attribute, which the constructor of a subclass may use.
    """

    def __get__(self, owner: Any, kind: type | None = None) -> Scenario:
        state = {} if owner is None else vars(owner)
        if "episodes" in state:
            return state["episodes"].scenario
        if "scenario" in state:
            return state["scenario"]
        raise AttributeError("scenario")

    def __set__(self, owner: Any, value: Any) -> None:
        if "episodes" not in vars(owner):
            vars(owner)["scenario"] = value
        elif value is not owner.episodes.scenario:
            warnings.warn(IGNORED, stacklevel=2)


def drop_stray_scenarios(env: gym.Env, scenario: Scenario) -> None:
    """Warn of a ``scenario`` that was set on a library's wrapper that is resetting ``env``, and remove it.

    ``DummyVecEnv.set_attr`` writes to the outermost wrapper, where the value would hide the env's own. No env
    can see outwards, so the calls are searched. A wrapper of the user's may mean something else by the name.
    """
    frame: Any = sys._getframe(1)  # noqa: SLF001
    while frame := frame.f_back:
        wrapper = frame.f_locals.get("self") if frame.f_code.co_name == "reset" else None
        if (
            isinstance(wrapper, gym.Wrapper)
            and vars(wrapper).get("scenario", scenario) is not scenario
            and type(wrapper).__module__.startswith(_LIBRARIES)
            and wrapper.unwrapped is env
        ):
            del vars(wrapper)["scenario"]
            warnings.warn(IGNORED, stacklevel=3)
