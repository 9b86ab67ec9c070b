"""What ``--policy`` names: a scripted policy, a run folder or an SB3 zip."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.extras import require
from ccg_safe_gym.learning.policies.scripted import SCRIPTED, scripted_policy
from ccg_safe_gym.learning.runs import Run
from ccg_safe_gym.scenario.schema import Scenario


class Policy:
    """A policy by name, ready to be bound to envs.

    Attributes:
        run: Its run folder, if it has one.
    """

    def __init__(self, name: str, stochastic: bool = False) -> None:
        self.name, self.run = name, None
        self.deterministic = name != "random" if name in SCRIPTED else not stochastic
        if name not in SCRIPTED:
            if not Path(name).exists():
                raise InputError(
                    f"{name}: no such run folder or SB3 zip; the scripted policies are {', '.join(SCRIPTED)}"
                )
            require("train")
            is_checkpoint = Path(name, "model.zip").exists() and not Path(name, "run.json").exists()
            self.run = Run(name) if Path(name).is_dir() and not is_checkpoint else None

    def scenario(self, default: Scenario | str = "first_order") -> Scenario | str:
        """The scenario to use when none is given."""
        return self.run.scenario() if self.run else default

    def bind(self, env: Any, seed: int) -> Callable[[Array], Array]:
        """``policy(observation) -> action`` for ``env``. ``seed`` fixes a trained policy's sampling."""
        if self.name in SCRIPTED:
            return scripted_policy(self.name, env)
        import torch

        from ccg_safe_gym.learning.policies.trained import load_policy

        if os.getcwd() not in sys.path:  # For the user's own classes, as under `python -m`.
            sys.path.append(os.getcwd())
        policy = load_policy(self.name, env, deterministic=self.deterministic)
        self.deterministic = policy.deterministic
        torch.set_num_threads(1)
        torch.manual_seed(seed % 2**63)
        return policy
