"""Wrappers that must not lie between a shield and its env."""

import warnings

import gymnasium as gym

from ccg_safe_gym.errors import InputError

_REPEATING = {"MaxAndSkipObservation", "RepeatAction", "AtariPreprocessing", "Autoreset"}
_REPEATING |= {"MaxAndSkipEnv", "StickyActionEnv", "AtariWrapper", "SafetyShield"}
"""By name, since some are Stable-Baselines3's or only in a newer Gymnasium."""


def check_inner_wrappers(env: gym.Env, *, foreign: bool) -> None:
    """Refuse those that change or repeat actions. Another env's fixed scaling can be declared."""
    while isinstance(env, gym.Wrapper):
        name, names = type(env).__name__, {kind.__name__ for kind in type(env).__mro__}
        if foreign and type(env) in (gym.wrappers.ClipAction, gym.wrappers.RescaleAction):
            warnings.warn(
                f"{name} changes actions after the shield has checked them, so action_scale or action_map "
                "must allow for it; better put it outside SafetyShield",
                stacklevel=3,
            )
        elif isinstance(env, gym.ActionWrapper) or names & (_REPEATING if foreign else {"SafetyShield"}):
            raise InputError(
                f"{name} would change or repeat actions, or reset the env, after the shield has checked "
                "them; put it outside SafetyShield, and use one shield only"
            )
        env = env.env
