"""An untrained model of a recipe."""

import ccg_safe_gym as csg
from ccg_safe_gym.learning.recipes import load_recipe
from ccg_safe_gym.learning.training import _make_env, _make_model


def model_for(world, recipe, **keys):
    recipe = load_recipe("ppo", recipe).model_copy(update={"envs": 1} | keys)
    env = _make_env(csg.load_scenario(world), recipe, "none", None)
    return _make_model(recipe, env, 0), env
