"""Stable-Baselines3 support. It needs the ``train`` extra, and importing it loads torch."""

from ccg_safe_gym.extras import require

require("train")

from ccg_safe_gym.learning.callback import SafetyCallback  # noqa: E402
from ccg_safe_gym.learning.policies.trained import load_policy  # noqa: E402
from ccg_safe_gym.learning.vec_env import SB3VecEnv  # noqa: E402

__all__ = ["SB3VecEnv", "SafetyCallback", "load_policy"]
