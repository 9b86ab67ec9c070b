"""``ccg-gym compile``."""

import time
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from ccg_safe_gym._text import printable
from ccg_safe_gym.errors import CCGSafeError, ScenarioError

if TYPE_CHECKING:
    from ccg_safe_gym.scenario.schema import Scenario

_USUAL = "office"
"""It needs every kernel that a built-in robot in the plane does."""


def compile(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            help="Files or built-in names. By default, what any robot in the plane needs.", show_default=False
        ),
    ] = None,
) -> None:
    """Fill the kernel cache ahead of time, for an image or a robot, so that the first step does not wait."""
    from ccg_safe_gym._compiled.cache import cache_folder
    from ccg_safe_gym.scenario.load import load_scenario

    loaded = [load_scenario(source) for source in scenarios or [_USUAL]]
    if (folder := cache_folder()) is None:
        raise CCGSafeError("no cache folder can be written; set NUMBA_CACHE_DIR to one that can")
    for scenario in loaded:
        began = time.monotonic()
        with suppress(ScenarioError):  # A robot's own scenario need not be one that can be simulated.
            _step_env(scenario)
        _step_shield(scenario)
        print(f"{printable(scenario.name)}: ready in {time.monotonic() - began:.1f} s.")
    print(f"The kernels are in {folder}.")


def _step_env(scenario: "Scenario") -> None:
    from ccg_safe_gym.envs.navigate import NavigateEnv
    from ccg_safe_gym.envs.shielded import SafetyShield
    from ccg_safe_gym.learning.policies.scripted import scripted_policy

    env = SafetyShield(NavigateEnv(scenario))
    observation, _ = env.reset(seed=0)
    env.step(scripted_policy("path", env)(observation))


def _step_shield(scenario: "Scenario") -> None:
    from ccg_safe_gym.scenario.agent import resting_state
    from ccg_safe_gym.shield import Shield

    shield = Shield(scenario)
    agent = shield.method.agent
    with warnings.catch_warnings():  # This step is of no world, so what it lacks is no news.
        warnings.simplefilter("ignore")
        shield.filter(resting_state(scenario, agent), 0 * agent.input_limit)
