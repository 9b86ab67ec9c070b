"""Training recipes: an algorithm and its hyperparameters."""

from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ccg_safe_gym._resources import data_folder
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.scenario.document import read_document
from ccg_safe_gym.scenario.fields import Positive, Section
from ccg_safe_gym.scenario.load import located
from ccg_safe_gym.scenario.validation import validate

RECIPES = (
    "ppo",
    "sac",
    "td3",
    "ppo_lagrangian",
    "office",
    "office_lagrangian",
    "crowd_crossing",
    "lidar",
    "ppo_guided",
)
"""Those that ship. Each algorithm has one of its own name."""


class Berth(Section):
    """A penalty for close calls, which only the learner is given."""

    gap: Positive
    """It begins at this observed gap to the nearest obstacle, and grows with the square of the depth."""
    penalty: Positive
    """What a step loses with no gap left."""


class Recipe(Section):
    """How to train."""

    version: Literal[1] = 1
    algo: Literal["ppo", "sac", "td3", "ppo_lagrangian"]
    steps: Annotated[int, Field(ge=1)]
    """The length of a run, unless the command gives another."""
    envs: Annotated[int, Field(ge=1, le=4096)]
    normalise_observations: bool = False
    normalise_rewards: bool = False
    mirrored: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of the envs that the learner sees in a mirror; none if the robot's image differs from it."""
    robot_view: Annotated[int, Field(ge=1)] | None = None
    """Show the network the observation in the robot's own frame, with a scan in this many sectors."""
    scan_only: bool = False
    """With robot_view, hide the nearest obstacles and walls, which come from a tracker or from the map."""
    steering: bool = False
    """For ppo and a single integrator, learn only how far each obstacle pushes the robot off its way."""
    berth: Berth | None = None
    imitation: Annotated[float, Field(ge=0)] = 0.0
    """For ppo, the weight of a loss towards the applied action, on the steps that the shield changes."""
    anneal: bool = False
    """Lower the learning rate linearly to zero over the run."""
    action_noise: Annotated[float, Field(ge=0)] = 0.0
    """The deviation of Gaussian exploration noise, for TD3."""
    cost: Literal["collisions", "interventions"] = "collisions"
    """What ppo_lagrangian keeps below its cost_limit: collisions, or the steps that the shield changes."""
    arguments: dict[str, Any] = Field(default_factory=dict)
    """Passed to the algorithm's constructor."""

    @model_validator(mode="after")
    def _check_view(self) -> Self:
        views = [name for name in ("robot_view", "steering") if getattr(self, name)]
        if len(views) > 1:
            raise ValueError("steering has a view of its own, so it cannot have robot_view")
        if views and self.normalise_observations:
            raise ValueError(
                f"{views[0]} turns the observation's vectors, so it cannot have normalise_observations"
            )
        if self.scan_only and not self.robot_view:
            raise ValueError("scan_only needs robot_view")
        if (self.imitation or self.steering) and self.algo != "ppo":
            raise ValueError(f"imitation and steering are for algo: ppo, but that is {self.algo}")
        if self.cost != "collisions" and self.algo != "ppo_lagrangian":
            raise ValueError(f"cost is for algo: ppo_lagrangian, but that is {self.algo}")
        return self


def load_recipe(algo: str, path: str | PathLike[str] | None = None) -> Recipe:
    """Read the recipe at ``path``, which may be the name of one that ships, or else that named ``algo``."""
    if path is None or (fspath(path) in RECIPES and not Path(path).is_file()):
        if (name := fspath(path or algo).lower()) not in RECIPES:
            raise InputError(f"no algorithm is called {algo!r}; the names are {', '.join(RECIPES)}")
        path = data_folder("agents/recipes") / f"{name}.yaml"
    document = read_document(path)
    try:
        return validate(Recipe, document.data)
    except ScenarioError as error:
        raise InputError(str(located(error, document))) from None
