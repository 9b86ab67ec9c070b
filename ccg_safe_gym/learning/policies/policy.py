"""What a policy may be: a scripted one, a run folder, an SB3 zip or model, or a function of the user's."""

import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ccg_safe_gym._plugins import is_named, load_named, name_of, search_working_folder
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.extras import require
from ccg_safe_gym.learning.policies.scripted import SCRIPTED, scripted_policy
from ccg_safe_gym.learning.runs import Run
from ccg_safe_gym.scenario.schema import Scenario


class Policy:
    """A policy, ready to be bound to envs.

    Args:
        wrapper: ``wrapper(env)`` gives the env that it was trained on; or the ``module:name`` of that.

    Attributes:
        run: Its run folder, if it has one.
        is_batched: Whether it acts in many envs at once. Any other is given one episode after another.
    """

    def __init__(self, source: Any, stochastic: bool = False, wrapper: Any = None) -> None:
        source = os.fspath(source) if isinstance(source, os.PathLike) else source
        self.name, self.run = source if isinstance(source, str) else name_of(source), None
        self.deterministic = source != "random" if self.name in SCRIPTED else not stochastic
        self.wrapper = load_named(wrapper, "wrapper") if isinstance(wrapper, str) else wrapper
        if not (self.wrapper is None or callable(self.wrapper)):
            raise InputError(f"wrapper must be a function of an env, got {wrapper!r:.80}")
        self._own = None if isinstance(source, str) else source
        if is_named(source) and not Path(source).exists():
            self._own = load_named(source, "policy")
        if self._own is not None:
            self._own = self._own() if inspect.isclass(self._own) else self._own
            if not (callable(self._own) or hasattr(self._own, "predict")):
                raise InputError(
                    f"a policy is a name, a path or a function of an observation, got {source!r:.80}"
                )
        elif not isinstance(source, str) or (source not in SCRIPTED and not Path(source).exists()):
            raise InputError(
                f"{source}: no such run folder or SB3 zip; the scripted policies are {', '.join(SCRIPTED)}, "
                "and one of your own is named module:name"
            )
        elif source not in SCRIPTED:
            require("train")
            is_checkpoint = Path(source, "model.zip").exists() and not Path(source, "run.json").exists()
            self.run = Run(source) if Path(source).is_dir() and not is_checkpoint else None
        self.is_batched = self.wrapper is None and not callable(self._own)

    def scenario(self, default: Scenario | str = "first_order") -> Scenario | str:
        """The scenario to use when none is given."""
        return self.run.scenario() if self.run else default

    def bind(self, env: Any, seed: int) -> Callable[[Any], Any]:
        """``policy(observation) -> action`` for ``env``. ``seed`` fixes a trained policy's sampling."""
        if callable(self._own):
            return self._own
        if self.name in SCRIPTED:
            return scripted_policy(self.name, env)
        import torch

        from ccg_safe_gym.learning.policies.trained import load_policy, policy_of

        search_working_folder()  # For the user's own classes.
        if self._own is None:
            policy = load_policy(self.name, env, deterministic=self.deterministic)
        else:
            policy = policy_of(self._own, env, deterministic=self.deterministic)
        self.deterministic = policy.deterministic
        torch.set_num_threads(1)
        torch.manual_seed(seed % 2**63)
        return policy
