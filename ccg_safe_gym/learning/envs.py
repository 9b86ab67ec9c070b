"""Vector envs by the name of their shield."""

from typing import Any

from ccg_safe_gym.envs.vector import NavigateVectorEnv, ShieldedVectorEnv
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.method_table import NO_SHIELD, SHIELDS
from ccg_safe_gym.scenario.schema import Scenario


def check_shield(name: str) -> str:
    """Return ``name`` if it names a shield."""
    if name not in SHIELDS:
        raise InputError(f"no shield is called {name!r}; the names are {', '.join(SHIELDS)}")
    return name


def make_envs(scenario: Scenario, shield: str, count: int, **options: Any) -> NavigateVectorEnv:
    """``count`` envs under the shield of this name, which may be ``none``."""
    if check_shield(shield) == NO_SHIELD:
        return NavigateVectorEnv(count, scenario, **options)
    return ShieldedVectorEnv(count, scenario, method=shield, **options)
