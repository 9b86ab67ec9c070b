"""The navigation environment."""

import warnings
from functools import partial
from os import PathLike, fspath
from typing import Any

import gymnasium as gym
import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.actions import ActionBox
from ccg_safe_gym.envs.curriculum import Curriculum, Scenarios, begin_episode
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.envs.gym_fit import (
    PlainSpec,
    resetting_wrappers,
    stray_scenarios,
    time_limit,
    wants_steady_info,
)
from ccg_safe_gym.envs.infos import blank_info, fault_info
from ccg_safe_gym.envs.options import places_from, whole_seed
from ccg_safe_gym.envs.pictures.overlay import Overlay
from ccg_safe_gym.envs.view import EpisodeView
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.load import ScenarioSource, load_scenario
from ccg_safe_gym.scenario.schema import Scenario

RENDER_MODES = ["rgb_array", "human"]
AFTER_THE_END = "the episode has ended, so call reset; further steps pay for neither goal nor collision again"
_UNSTARTED, _RUNNING, _ENDED, _WARNED = range(4)


def resolve_scenario(
    scenario: ScenarioSource,
    tracks: str | PathLike[str] | None = None,
    fps: float | None = None,
    map: str | PathLike[str] | None = None,
    **reading: Any,
) -> Scenario:
    """Load a scenario, and give it any recording, keys on how to read that, and map."""
    loaded = load_scenario(scenario)
    if map is not None:  # It takes the place of a layout.
        loaded = load_scenario(loaded, map=map, layout=None)
    given = {"tracks": tracks and fspath(tracks), "fps": fps, **reading}
    crowd = {key: value for key, value in given.items() if value is not None}
    if crowd and loaded.crowd is None:
        raise InputError(
            f"tracks and fps need a scenario with a crowd, such as 'crowd'; {loaded.name!r} has none"
        )
    return load_scenario(loaded, crowd=crowd) if crowd else loaded


def check_render_mode(render_mode: str | None, modes: list[str]) -> str | None:
    """Return ``render_mode`` if it is one of ``modes``."""
    if render_mode is not None and render_mode not in modes:
        raise InputError(f"render_mode must be None or one of {modes}, got {render_mode!r}")
    return render_mode


class NavigateEnv(PlainSpec, EpisodeView, gym.Env[Array, Array]):
    """Reach the goal among obstacles that move with uncertain dynamics and are seen through noise.

    ## Action

    ``Box(-1, 1)``, times the largest magnitude of each input, cut to the input limits and held for ``dt``
    once the agent's ``delay`` has passed. A larger action is clipped. Under ``max_dt`` the steps are uneven.

    ## Observation

    A flat ``float32`` ``Box(-1, 1)``, made from the reported state and the measurements. A vector that would
    leave the box is shortened, keeping its direction.

    | Entries     | Content                                                            | Scale       |
    |-------------|--------------------------------------------------------------------|-------------|
    | n           | offset to the goal                                                 | 2 ``range`` |
    | n           | direction to the goal                                              | 1           |
    | 0 or 2      | cosine and sine of a heading                                       | 1           |
    | 0, n or 2   | velocity, or a differential drive's ``v`` and ``omega``            | ``speed``   |
    |             | (``omega`` is scaled by its limit)                                 |             |
    | m for each  | under ``delay``, up to 8 actions on their way, oldest first        | 1           |
    | 1 for each  | sensor with a clock of its own: the age of its data                | 1 s         |
    | *then, for each of the ``nearest`` obstacles, nearest first:*                                  |
    | 1           | mask: 1, or 0 with zeros after it                                  |             |
    | 1           | gap between the bodies, as measured                                | ``range``   |
    | n           | offset to the obstacle, as measured                                | ``range``   |
    | n           | its apparent velocity                                              | ``speed``   |
    | n           | half widths of its body                                            | ``range``   |

    A lidar adds its ranges at the end, as shares of its own. With walls or a map, the first two entries
    follow the shortest path, and the nearest point of a wall counts as an obstacle.

    ## Reward

    | Term          | Default                 |
    |---------------|-------------------------|
    | ``progress``  | +1 for each metre nearer |
    | ``time``      | -0.5 for each second    |
    | ``goal``      | +10                     |
    | ``collision`` | -10                     |

    ## Episode end

    A collision, judged on the true bodies over the whole interval, or the goal terminates. ``max_steps``
    truncates, or in its place ``max_episode_steps``. ``docs/environment.md`` lists the keys of ``info``.

    Args:
        scenario: A built-in name, a path, a dict or a :class:`Scenario`; or a list, from which each
            episode draws one.
        render_mode: None, ``"rgb_array"`` or ``"human"``.
        tracks: The recording, for a scenario with a crowd.
        fps: Its frame numbers per second.
        map: A ROS ``map_server`` file, in place of the scenario's own map or layout.

    Attributes:
        scenario: That of the episode. Set it to another, or to a list, for those from the next reset on.
        episodes: For wrappers: the batch of one episode that this env runs. Each scenario has its own.
        resets: How often it has been reset, as a batch of one.
        clock: Resets and steps so far, by which a shield knows that it has missed none.
        last_action: The action of the last step, as clipped.
        logs: Whether a ``ViolationLog`` needs the history of its episodes.
        overlay: What a picture shows beside the true world.
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        scenario: Scenarios = "first_order",
        render_mode: str | None = None,
        tracks: str | PathLike[str] | None = None,
        fps: float | None = None,
        map: str | PathLike[str] | None = None,
    ) -> None:
        self.render_mode = check_render_mode(render_mode, RENDER_MODES)
        adapt = partial(resolve_scenario, tracks=tracks, fps=fps, map=map)
        self.curriculum = Curriculum(adapt, partial(Episodes, count=1))
        self.set_stages(self.curriculum.stages(scenario))
        self.episodes, self.resets = self._stages[0], np.zeros(1, dtype=np.int64)
        self.metadata = {**self.metadata, "render_fps": max(round(1 / self.scenario.dt), 1)}
        self.logs, self._blank_info = False, dict[str, Any]()
        self.observation_space = self.episodes.observation_space
        self.action_space = self.episodes.action_space
        self._box = ActionBox("action", self.episodes.input_limit.shape)
        self.clock, self._phase = 0, _UNSTARTED
        self._schedule: Array | None = None
        self.last_action, self._inputs = np.zeros(0), np.zeros((1, 1, len(self.episodes.input_limit)))
        self.overlay = Overlay()
        self._renderer: Any = None

    def set_stages(self, stages: tuple[Episodes, ...]) -> None:
        """Let each episode from the next reset on run in one of these."""
        self._stages = stages

    def schedule_next(self, inputs: Array) -> None:
        """For the paper's shield: let ``inputs[0]`` share the next interval, in place of the action."""
        self._schedule = inputs

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode. ``info["episode_seed"]`` is a seed that starts this same episode again.

        ``options`` may give the ``start``, the ``goal`` and the ``heading`` of this episode.
        """
        seed, wrappers = whole_seed(seed), resetting_wrappers(self)
        places = places_from(options, self.episodes.worlds.agent)
        for stray in stray_scenarios(wrappers):
            self.scenario = stray
        super().reset(seed=seed)
        episodes, seed = begin_episode(self._stages, seed, self.np_random)
        if episodes is not self.episodes:
            self.close()
            self.episodes = episodes
        if self.logs:
            episodes.input_history()
        episodes.limit_steps(time_limit(self, wrappers))
        self.clock, self._phase, self.resets = self.clock + 1, _UNSTARTED, self.resets + 1
        episodes.reset(0, seed, places)
        self._phase, self._blank_info = _RUNNING, blank_info(seed) if wants_steady_info(wrappers) else {}
        if self.render_mode:
            self.overlay.restart(episodes.worlds.states[0])
            self._show()
        return episodes.observations[0].copy(), {**self._blank_info, "episode_seed": seed}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Hold the action for one interval."""
        episodes, schedule = self.episodes, self._schedule
        if self._phase == _UNSTARTED:
            raise gym.error.ResetNeeded("call reset before step")
        self.last_action = self._box.clipped(action)
        if self._phase == _ENDED:
            warnings.warn(AFTER_THE_END, stacklevel=2)
            self._phase = _WARNED
        self._schedule = None
        np.multiply(self.last_action, episodes.input_limit, self._inputs[0, 0])
        episodes.step(episodes.rows, self._inputs if schedule is None else schedule)
        self.clock += 1
        score: Any = episodes.scores.item(0)
        reward, clearance, collision, success, truncated, steps, total, least, _, _ = score
        info = {
            **self._blank_info,
            "cost": float(collision),
            "collision": collision,
            "is_success": success,
            "clearance": clearance,
        }
        if collision or success or truncated:
            self._phase = max(self._phase, _ENDED)
            info |= {"episode_steps": steps, "episode_return": total}
            info |= {"episode_cost": float(collision), "episode_clearance": least}
            if collision:
                world = episodes.worlds.records[0]
                info |= fault_info(bool(world.hit_at_fault), float(world.closing_speed))
        if self.render_mode:
            self.overlay.trail.append(episodes.worlds.states[0].copy())
            self._show()
        return episodes.observations[0].copy(), reward, collision or success, truncated, info

    def render(self) -> Any:
        """Draw the true world, and what a shield around this env believes and does."""
        if self.render_mode is None:
            return None
        if self._renderer is None:
            from ccg_safe_gym.envs.pictures.rendering import Renderer  # Matplotlib is loaded only to draw.

            self._renderer = Renderer(self.episodes.worlds, window=self.render_mode == "human")
        return self._renderer.draw(0, self.overlay)

    def _show(self) -> None:
        if self.render_mode == "human":
            self.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_renderer": None}
