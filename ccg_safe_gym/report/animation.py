"""GIFs of an episode, and of a logged violation."""

import io
from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image, ImageDraw

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._files import write_atomically
from ccg_safe_gym._plugins import is_named
from ccg_safe_gym.envs.log.episode import load_episode
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.envs.pictures import drawing
from ccg_safe_gym.envs.shielded import SafetyShield
from ccg_safe_gym.errors import CCGSafeError, InputError
from ccg_safe_gym.learning.envs import check_shield
from ccg_safe_gym.learning.episode_env import wrapped
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.method_table import NO_SHIELD
from ccg_safe_gym.report.replay import run_again
from ccg_safe_gym.scenario.schema import Scenario

_LAST_FRAME_MILLISECONDS = 1500
_BANNER_PIXELS = 20


def _make_env(scenario: Scenario, shield: str) -> gym.Env:
    if is_named(shield):
        raise InputError(
            f"render runs only our shields; to see {shield}, evaluate it and replay a line of its log"
        )
    env = NavigateEnv(scenario, render_mode="rgb_array")
    return env if check_shield(shield) == NO_SHIELD else SafetyShield(env, shield)


def _play(env: gym.Env, act: Callable[[Array], Array], seed: int, steps: int) -> Iterator[Array]:
    observation, _ = env.reset(seed=seed)
    yield np.asarray(env.render())
    for _ in range(steps):
        observation, _, terminated, truncated, _ = env.step(act(observation))
        yield np.asarray(env.render())
        if terminated or truncated:
            return


def animate(path: Path, scenario: Scenario, policy: Policy, shields: Sequence[str], seed: int) -> None:
    """Write one episode under each shield, side by side."""
    envs = [wrapped(_make_env(scenario, shield), policy.wrapper) for shield in shields]
    _save(path, [_play(env, policy.bind(env, seed), seed, scenario.max_steps) for env in envs], scenario.dt)


def replay(path: Path, log: Path, line: int) -> str:
    """Run a logged episode again up to the record on ``line``, write it, and return the verdict.

    Raises:
        CCGSafeError: The logged inputs led elsewhere. The GIF is written all the same.
    """
    episode = load_episode(log, line)
    result = run_again(episode)
    frames = iter(result.frames)
    if not result.recurred:
        why = "the world differs from the log" if result.exact else "version-1 record, run by this release"
        frames = (_flagged(frame, f"Not the logged {episode.record['event']}: {why}") for frame in frames)
    _save(path, [frames], episode.scenario.dt)
    if result.exact and not result.recurred:
        raise CCGSafeError(f"{log}, line {line}: {result.message}. {path} shows what happens now")
    return result.message


def _flagged(frame: Array, text: str) -> Array:
    """The frame under a banner, since a GIF travels without the command's note."""
    banner = Image.new("RGB", (frame.shape[1], _BANNER_PIXELS), drawing.DANGER)
    ImageDraw.Draw(banner).text((8, 4), text, fill="white")
    return np.vstack([np.asarray(banner), frame])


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
    gif = io.BytesIO()
    first.save(
        gif, format="GIF", save_all=True, append_images=rest, duration=durations, loop=0, optimize=True
    )
    write_atomically(path, gif.getvalue())
