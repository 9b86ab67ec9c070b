"""Vector envs by their shield: the name of ours, or a filter of the user's."""

from typing import Any

from ccg_safe_gym._plugins import is_named, load_named, name_of
from ccg_safe_gym.envs.vector import NavigateVectorEnv, ShieldedVectorEnv
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.method import Method
from ccg_safe_gym.method_table import NO_SHIELD, SHIELDS
from ccg_safe_gym.own_filters import FilterFactory, OwnFilters
from ccg_safe_gym.scenario.schema import Scenario

ShieldSource = str | FilterFactory
"""One of ``SHIELDS``, or what makes a filter, or its ``module:name``."""


class _FilteredVectorEnv(NavigateVectorEnv):
    def __init__(self, factory: FilterFactory, count: int, scenario: Scenario, **options: Any) -> None:
        self._factory = factory
        super().__init__(count, scenario, **options)

    def _shield_name(self, scenario: Scenario) -> str:
        return name_of(self._factory)

    def _make_shield(self, scenario: Scenario) -> Method:
        return OwnFilters(self._factory, scenario, self.num_envs)


def check_shield(name: str) -> str:
    """Return ``name`` if it names one of our shields, or a filter that can be loaded."""
    if is_named(name):
        load_named(name, "filter")
    elif name not in SHIELDS:
        raise InputError(
            f"no shield is called {name!r:.80}; the names are {', '.join(SHIELDS)}, or module:name for a "
            "filter of your own"
        )
    return name


def shield_name(shield: ShieldSource) -> str:
    """What a shield is called, unless it is given a label."""
    if isinstance(shield, str):
        return check_shield(shield)
    if not callable(shield):
        raise InputError(
            f"a shield is a name, or the class of a filter, or a function that makes one from a scenario; "
            f"got {shield!r:.80}"
        )
    return name_of(shield)


def make_envs(scenario: Scenario, shield: ShieldSource, count: int, **options: Any) -> NavigateVectorEnv:
    """``count`` envs under this shield, which may be ``none``."""
    name = shield_name(shield)
    if name == NO_SHIELD:
        return NavigateVectorEnv(count, scenario, **options)
    if name in SHIELDS:
        return ShieldedVectorEnv(count, scenario, method=name, **options)
    factory = load_named(shield, "filter") if isinstance(shield, str) else shield
    return _FilteredVectorEnv(factory, count, scenario, **options)
