"""GIFs of an episode, and of a logged violation."""

from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.journal import episode_up_to, events_of
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.envs.shielded import SafetyShield
from ccg_safe_gym.errors import CCGSafeError
from ccg_safe_gym.learning.envs import check_shield
from ccg_safe_gym.learning.policies import Policy
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario

_LAST_FRAME_MILLISECONDS = 1500


def _make_env(scenario: Scenario, shield: str) -> gym.Env:
    env = NavigateEnv(scenario, render_mode="rgb_array")
    return env if check_shield(shield) == "none" else SafetyShield(env, shield)


def _play(
    env: gym.Env, act: Callable[[Array], Array], seed: int, steps: int, infos: list[dict]
) -> Iterator[Array]:
    observation, _ = env.reset(seed=seed)
    yield np.asarray(env.render())
    for _ in range(steps):
        observation, _, terminated, truncated, info = env.step(act(observation))
        infos.append(info)
        yield np.asarray(env.render())
        if terminated or truncated:
            return


def animate(path: Path, scenario: Scenario, policy: Policy, shields: Sequence[str], seed: int) -> None:
    """Write one episode under each shield, side by side."""
    envs = [_make_env(scenario, shield) for shield in shields]
    _save(
        path, [_play(env, policy.bind(env, seed), seed, scenario.max_steps, []) for env in envs], scenario.dt
    )


def replay(path: Path, log: Path, line: int) -> dict:
    """Run a logged episode again up to the record on ``line``, write it, and return that record."""
    record = episode_up_to(log, line)
    setup, actions = record["setup"], iter(record["actions"])
    if (crowd := setup.get("crowd")) and not Path(crowd["tracks"]).exists():
        # A run folder that was moved has its recording inside.
        crowd["tracks"] = str(log.parent / Path(crowd["tracks"]).name)
    scenario, infos = load_scenario(setup), list[dict]()
    frames = _play(
        _make_env(scenario, record["shield"]),
        lambda _: next(actions),
        record["seed"],
        record["step"] + 1,
        infos,
    )
    _save(path, [frames], scenario.dt)
    if len(infos) != record["step"] + 1 or record["event"] not in events_of(infos[-1], interventions=True):
        raise CCGSafeError(
            f"the replay in {path} did not reproduce the {record['event']}; the log may come from another "
            "release, another kind of processor, or a changed recording"
        )
    return record


def _save(path: Path, panels: Sequence[Iterator[Array]], dt: float) -> None:
    """A panel whose episode has ended keeps its last frame."""
    images, last = [], [np.zeros(0)] * len(panels)
    for frames in zip_longest(*panels):
        last = [old if new is None else new for old, new in zip(last, frames, strict=True)]
        images.append(Image.fromarray(np.hstack(last)))
    # One palette for all frames lets the encoder store only what changes.
    sample = np.vstack([np.asarray(images[k]) for k in (0, len(images) // 2, -1)])
    palette = Image.fromarray(sample).quantize(96, Image.Quantize.MAXCOVERAGE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    durations = [max(round(1000 * dt), 20)] * len(rest) + [_LAST_FRAME_MILLISECONDS]
    path.parent.mkdir(parents=True, exist_ok=True)
    first.save(
        path, format="GIF", save_all=True, append_images=rest, duration=durations, loop=0, optimize=True
    )
