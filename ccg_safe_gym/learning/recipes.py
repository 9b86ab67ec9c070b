"""Training recipes: an algorithm and its hyperparameters."""

from os import PathLike
from typing import Annotated, Any, Literal

from pydantic import Field

from ccg_safe_gym._resources import data_folder
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.scenario.document import read_document
from ccg_safe_gym.scenario.fields import Section
from ccg_safe_gym.scenario.load import located
from ccg_safe_gym.scenario.validation import validate

ALGORITHMS = ("ppo", "sac", "td3")


class Recipe(Section):
    """How to train."""

    version: Literal[1] = 1
    algo: Literal["ppo", "sac", "td3"]
    steps: Annotated[int, Field(ge=1)]
    """The length of a run, unless the command gives another."""
    envs: Annotated[int, Field(ge=1, le=4096)]
    normalise_observations: bool = False
    normalise_rewards: bool = False
    mirrored: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of the envs that the learner sees in a mirror; none if the robot's image differs from it."""
    anneal: bool = False
    """Lower the learning rate linearly to zero over the run."""
    action_noise: Annotated[float, Field(ge=0)] = 0.0
    """The deviation of Gaussian exploration noise, for TD3."""
    arguments: dict[str, Any] = Field(default_factory=dict)
    """Passed to the algorithm's constructor."""


def load_recipe(algo: str, path: str | PathLike[str] | None = None) -> Recipe:
    """Read the recipe at ``path``, or else the one that ships for ``algo``."""
    if path is None and algo.lower() not in ALGORITHMS:
        raise InputError(f"no algorithm is called {algo!r}; the names are {', '.join(ALGORITHMS)}")
    document = read_document(path or data_folder("agents/recipes") / f"{algo.lower()}.yaml")
    try:
        return validate(Recipe, document.data)
    except ScenarioError as error:
        raise InputError(str(located(error, document))) from None
