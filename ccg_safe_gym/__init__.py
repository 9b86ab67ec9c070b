"""Navigation among uncertain moving obstacles, with a safety shield for any policy.

Importing the package registers its Gymnasium environments. Public names are loaded on first use, so
that a program pays only for what it touches.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from ccg_safe_gym._resources import builtin_scenarios as _builtin_scenarios
from ccg_safe_gym.errors import CCGSafeError, CertificateError, InputError, ScenarioError, SetError

__version__ = "1.0.0"

_HOMES = {
    "CCG": "sets.ccg",
    "Generator": "sets.generators",
    "FirstOrderDynamics": "models.dynamics",
    "SecondOrderDynamics": "models.dynamics",
    "Scenario": "scenario.schema",
    "load_scenario": "scenario.load",
    "ccg_barrier": "paper.barriers.barrier",
    "Shield": "shield",
    "ShieldResult": "shield",
    "Scan": "stamped",
    "Stamped": "stamped",
    "Certificate": "verification.certificate",
    "Verifier": "verification.verifier",
    "SafetyShield": "envs.shielded",
    "ViolationLog": "envs.violation_log",
    "scripted_policy": "learning.policies.scripted",
    "evaluate": "report.comparison",
    "Filter": "own_filters",
}

if TYPE_CHECKING:
    from ccg_safe_gym import paper as paper
    from ccg_safe_gym.envs.shielded import SafetyShield
    from ccg_safe_gym.envs.violation_log import ViolationLog
    from ccg_safe_gym.learning.policies.scripted import scripted_policy
    from ccg_safe_gym.models.dynamics import FirstOrderDynamics, SecondOrderDynamics
    from ccg_safe_gym.own_filters import Filter
    from ccg_safe_gym.paper.barriers.barrier import ccg_barrier
    from ccg_safe_gym.report.comparison import evaluate
    from ccg_safe_gym.scenario.load import load_scenario
    from ccg_safe_gym.scenario.schema import Scenario
    from ccg_safe_gym.sets.ccg import CCG
    from ccg_safe_gym.sets.generators import Generator
    from ccg_safe_gym.shield import Shield, ShieldResult
    from ccg_safe_gym.stamped import Scan, Stamped
    from ccg_safe_gym.verification.certificate import Certificate
    from ccg_safe_gym.verification.verifier import Verifier

__all__ = [
    "CCG",
    "CCGSafeError",
    "Certificate",
    "CertificateError",
    "Filter",
    "FirstOrderDynamics",
    "Generator",
    "InputError",
    "SafetyShield",
    "Scan",
    "Scenario",
    "ScenarioError",
    "SecondOrderDynamics",
    "SetError",
    "Shield",
    "ShieldResult",
    "Stamped",
    "Verifier",
    "ViolationLog",
    "ccg_barrier",
    "evaluate",
    "load_scenario",
    "scripted_policy",
]


def __getattr__(name: str) -> Any:
    if name == "paper":
        return import_module(f"{__name__}.paper")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES, "paper"})


def _register(name: str, **kwargs: Any) -> None:
    gymnasium.register(
        f"CCGSafe/{name}-v0",
        entry_point="ccg_safe_gym.envs.navigate:NavigateEnv",
        vector_entry_point="ccg_safe_gym.envs.vector:NavigateVectorEnv",
        kwargs=kwargs,
    )
    gymnasium.register(
        f"CCGSafe/{name}Shielded-v0",
        entry_point="ccg_safe_gym.envs.shielded:make_shielded",
        vector_entry_point="ccg_safe_gym.envs.vector:ShieldedVectorEnv",
        kwargs=kwargs,
    )


_register("Navigate")
for _scenario in _builtin_scenarios():
    _register("".join(map(str.capitalize, _scenario.split("_"))), scenario=_scenario)
