"""The shield methods by name. Only this file knows which there are; others ask what one can do."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

from ccg_safe_gym.certified.attainable import missing_bound, rest_warning
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.method import Method
from ccg_safe_gym.scenario.schema import Scenario


class MethodEntry(NamedTuple):
    """What is known of a method before one is built.

    Attributes:
        build: Makes it for a scenario and a number of agents.
        proves: Whether it proves claims about its actions. It then keeps escapes and stops, heeds
            ``shield.promise`` and gives certificates.
    """

    build: Callable[[Scenario, int], Method]
    proves: bool


def _certified(scenario: Scenario, count: int) -> Method:
    method = CertifiedMethod(scenario, count)
    if reason := missing_bound(method):
        warnings.warn(f"the shield can certify nothing, since {reason}", stacklevel=4)
    elif warning := rest_warning(method):
        warnings.warn(warning, stacklevel=4)
    return method


def _paper(scenario: Scenario, count: int) -> Method:
    from ccg_safe_gym.paper.method import PaperMethod  # It needs SciPy, which is slow to import.

    return PaperMethod(scenario, count)


METHODS = {
    "paper": MethodEntry(_paper, proves=False),
    "certified": MethodEntry(_certified, proves=True),
}
NO_SHIELD = "none"
SHIELDS = (NO_SHIELD, *METHODS)
"""What the command line, a sweep and a log may call a shield."""


def make_method(scenario: Scenario, count: int) -> Method:
    """The scenario's shield method, for ``count`` agents."""
    return METHODS[scenario.shield.method].build(scenario, count)


def proves(shield: str) -> bool:
    """Whether the shield of this name proves claims. A filter of the user's is not known to."""
    return shield in METHODS and METHODS[shield].proves
