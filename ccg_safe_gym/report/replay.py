"""Run a logged episode again, and judge whether it led to the logged event."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.obstacle import Bounds
from ccg_safe_gym.certified.estimate.estimator import Estimator
from ccg_safe_gym.envs.log.episode import Course, LoggedEpisode
from ccg_safe_gym.envs.log.format import events_of
from ccg_safe_gym.envs.log.input_history import landmarks
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.envs.pictures.overlay import LoggedStep, Overlay
from ccg_safe_gym.envs.pictures.rendering import Renderer
from ccg_safe_gym.envs.shielded import SafetyShield
from ccg_safe_gym.method_table import NO_SHIELD
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.scenario.timing import is_timed
from ccg_safe_gym.sim.world import Worlds

_MARKS = {  # How each logged value is named, and how near the replay's must be.
    "state": ("the agent's state", 1e-6),
    "obstacle_sum": ("the sum of the obstacles' positions", 1e-6),
    "clearance": ("the clearance", 2e-4),
    "barrier": ("the barrier", 1e-4),
    "correction": ("the correction", 1e-4),
}


@dataclass
class Replay:
    """A logged episode, run again.

    Attributes:
        states: The agent's true state at each sample.
        frames: The picture at each sample, if they were asked for.
        recurred: Whether the logged event came again.
        exact: Whether the logged inputs were followed, so that only another world can make a difference.
        message: The verdict, for the user.
    """

    exact: bool
    states: list[Array] = field(default_factory=list)
    frames: list[Array] = field(default_factory=list)
    recurred: bool = False
    message: str = ""


def run_again(episode: LoggedEpisode, *, draw: bool = True) -> Replay:
    """Follow the logged inputs, or for a version-1 record put its proposals through today's shield."""
    return _follow(episode, episode.course, draw) if episode.course else _propose(episode, draw)


def _follow(episode: LoggedEpisode, course: Course, draw: bool) -> Replay:
    record, replay, worlds = episode.record, Replay(exact=True), Worlds(episode.scenario, 1)
    camera = _Camera(episode, course, worlds) if draw else None
    faults = []
    for sample in _samples(worlds, record["seed"], course):
        replay.states.append(worlds.states[0].copy())
        if camera:
            replay.frames.append(camera.frame(sample))
        if logged := course.marks.get(sample - 1):
            now = {**landmarks(worlds, 0), "clearance": worlds.records["clearance"][0]}
            faults += [f"at step {sample - 1} {difference}" for difference in _differences(logged, now)]
    if (last := len(replay.states) - 2) < record["step"]:
        faults.append(f"the agent collides at step {last} already")
    elif record["event"] == "collision" and worlds.records["hit"][0] == ABSENT:
        faults.append(f"nothing is hit at step {last}")
    replay.recurred = not faults
    if faults:
        cause = "the recording has changed, " if episode.scenario.crowd else ""
        replay.message = (
            f"the world differs from the logged one, so the replay did not reproduce {_event(record)}: "
            f"{faults[0]}. It followed the logged inputs and ran no shield; either {cause}the log was "
            "edited, or it comes from a simulator or processor that computes otherwise"
        )
    else:
        replay.message = f"Reproduced {_event(record)}."
        if record["event"] != "collision":
            replay.message += " The motion matches the log; the event is what the shield reported then."
    return replay


def _samples(worlds: Worlds, seed: int, course: Course) -> Iterator[int]:
    """Bring the world to each sample in turn, and yield its number. An unlogged collision ends it."""
    worlds.seed(0, seed, course.places)
    for _ in range(course.draw + 1):
        worlds.draw(0)
    yield 0
    for sample, inputs in enumerate(course.inputs, 1):
        worlds.advance(np.zeros(1, dtype=np.int64), inputs[None])
        yield sample
        logged = course.marks.get(sample - 1)
        # A caller may step on after a collision, which the log then has too.
        if worlds.records["hit"][0] != ABSENT and (logged is None or logged["clearance"] > 0):
            return


class _Camera:
    """Draws the samples of a replay in turn: the log's actions and claims, and estimates made afresh."""

    def __init__(self, episode: LoggedEpisode, course: Course, worlds: Worlds) -> None:
        self._episode, self._course, self._worlds = episode, course, worlds
        self._renderer = Renderer(worlds, window=False, replay=True)
        self._overlay, self._estimator = Overlay(), Estimator(1, planar=worlds.agent.is_planar)
        scenario, shield = episode.scenario, episode.record["shield"]
        if shield != NO_SHIELD:
            cover, scale = worlds.agent.cover(), worlds.agent.scale(scenario.dt)
            for model in worlds.models:
                self._estimator.add_kind(Bounds(model, cover, scenario.dt, scenario.shield.horizon, scale))
            self._estimator.set_slots(worlds.slot_kinds)
            self._overlay.logged = LoggedStep(shield, self._estimator)

    def frame(self, sample: int) -> Array:
        worlds, overlay, logged = self._worlds, self._overlay, self._overlay.logged
        overlay.trail.append(worlds.states[0].copy())
        if logged and sample:
            overlay.proposal = np.clip(self._episode.actions[sample - 1], -1, 1) * worlds.agent.input_limit
            logged.applied = worlds.agent.inputs.cut(self._course.inputs[sample - 1][0])
            logged.guarantee = self._course.guarantees[sample - 1]
        frame = np.asarray(self._renderer.draw(0, overlay))
        # The next frame shows the sets over the interval that starts here. The window alone knows no stamps.
        if logged and not is_timed(worlds.scenario):
            self._estimator.update(0, worlds.readings)
        return frame


def _propose(episode: LoggedEpisode, draw: bool) -> Replay:
    record, replay = episode.record, Replay(exact=False)
    base = NavigateEnv(episode.scenario, "rgb_array" if draw else None)
    env: gym.Env = base if record["shield"] == NO_SHIELD else SafetyShield(base, record["shield"])

    def sample() -> None:
        replay.states.append(base.true_agent_state)
        if draw:
            replay.frames.append(base.render())

    env.reset(seed=record["seed"])
    sample()
    for action in episode.actions:
        *_, terminated, truncated, info = env.step(action)
        sample()
        if terminated or truncated:
            break
    last = len(replay.states) - 2
    replay.recurred = last == record["step"] and record["event"] in events_of(info, interventions=True)
    logged = {key: value for key, value in record.items() if key in info and isinstance(value, float)}
    if not replay.recurred:
        replay.message = f"Did not reproduce {_event(record)}: {_instead(info, last)}. {_why(episode)}"
    elif differences := _differences(logged, info):
        replay.message = f"Reproduced {_event(record)}, but {differences[0]}. {_why(episode)}"
    else:
        replay.message = f"Reproduced {_event(record)}."
    return replay


def _instead(info: Mapping[str, Any], step: int) -> str:
    if info["collision"]:
        return f"instead the agent collides at step {step}"
    if info["is_success"]:
        return f"instead the agent reaches the goal at step {step}"
    found = " and ".join(events_of(info, interventions=True)) or "no event"
    end = ", and the episode's time is up" if "episode_steps" in info else ""
    return f"instead step {step} has {found}, with a clearance of {info['clearance']:.3g} m{end}"


def _why(episode: LoggedEpisode) -> str:
    change = "picks another start for the seed"
    if episode.record["shield"] != NO_SHIELD:
        change = f"chooses otherwise or {change}"
    other = "the recording or the log" if episode.scenario.crowd else "the log"
    return (
        f"A version-1 record holds only the seed and the proposed actions, and this release's shield "
        f"{change} (unless {other} was changed). The GIF shows what happens now."
    )


def _event(record: Mapping[str, Any]) -> str:
    return f"the {record['event']} at step {record['step']} of seed {record['seed']}"


def _differences(logged: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [
        f"{name} is {_short(now[key])} where the log has {_short(logged[key])}"
        for key, (name, tolerance) in _MARKS.items()
        if key in logged and not np.allclose(now[key], logged[key], rtol=0.0, atol=tolerance, equal_nan=True)
    ]


def _short(value: Any) -> str:
    numbers = ", ".join(f"{number:.8g}" for number in np.ravel(value))
    return f"({numbers})" if np.ndim(value) else numbers
