"""The paper's examples, run under its own method."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure, SubFigure

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._files import write_atomically
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.envs.pictures import drawing
from ccg_safe_gym.envs.pictures.drawing import outline
from ccg_safe_gym.envs.shielded import SafetyShield
from ccg_safe_gym.learning.evaluation import Trace
from ccg_safe_gym.learning.policies.scripted import scripted_policy
from ccg_safe_gym.report.plots import draw_trace
from ccg_safe_gym.sets.ccg import CCG

EXAMPLES = {"paper_1a": 5, "paper_1b": 5, "paper_2": 1, "paper_3": 1}
"""How many starts each example shows."""
_SNAPSHOTS = 4


class _Run(NamedTuple):
    trace: Trace
    inputs: Array
    barriers: Array
    estimates: list[list[CCG]]
    hit: bool


def _run(env: SafetyShield, base: NavigateEnv, seed: int) -> _Run:
    policy, worlds = scripted_policy("goal", env), base.episodes.worlds
    observation, _ = env.reset(seed=seed)
    trace, inputs, barriers, estimates, ended = Trace(seed, base.goal, worlds.slot_kinds), [], [], [], False
    trace.record(worlds, 0)
    while not ended:
        observation, _, terminated, truncated, info = env.step(policy(observation))
        trace.record(worlds, 0)
        inputs.append(info["applied_action"] * worlds.agent.input_limit)
        barriers.append(info["barrier"])
        estimates.append([env.shield.estimate(number) for number in base.measurements])
        ended = terminated or truncated
    return _Run(trace, np.array(inputs), np.array(barriers), estimates, info["collision"])


def draw_example(name: str, path: Path, seed: int) -> None:
    """Write an example's trajectories, inputs and barrier over time, and snapshots with estimated sets."""
    base = NavigateEnv(name)
    env, worlds, dt = SafetyShield(base, "paper"), base.episodes.worlds, base.scenario.dt
    runs = [_run(env, base, seed + k) for k in range(EXAMPLES[name])]
    figure = Figure(figsize=(12, 7), layout="constrained")
    top, bottom = np.ravel(figure.subfigures(2, 1, height_ratios=(1.7, 1), squeeze=False))
    panels = top.subplot_mosaic([["paths", "inputs"], ["paths", "barrier"]])
    for k, run in enumerate(runs):
        draw_trace(
            panels["paths"], worlds.agent, worlds.models, run.trace, base.scenario.agent.goal_radius, run.hit
        )
        panels["paths"].lines[-1].set_color(f"C{k}")
        times = dt * np.arange(len(run.barriers))
        for values, style in zip(run.inputs.T, "-:", strict=True):
            panels["inputs"].plot(times, values, style, color=f"C{k}")
        panels["barrier"].plot(times, run.barriers, color=f"C{k}")
    panels["paths"].set(title=f"{name}: trajectories", xlabel="x (m)", ylabel="y (m)")
    panels["paths"].margins(0.08)
    panels["inputs"].set(title="inputs: first solid, second dotted")
    panels["barrier"].axhline(0, color="black", linewidth=0.6)
    panels["barrier"].set(title="barrier", xlabel="time (s)")
    _draw_snapshots(bottom, base, runs[0], panels["paths"])
    figure.savefig(image := io.BytesIO(), format="png", dpi=100)
    write_atomically(path, image.getvalue())


def _draw_snapshots(figure: SubFigure, base: NavigateEnv, run: _Run, paths: Axes) -> None:
    worlds, trace = base.episodes.worlds, run.trace
    steps = np.linspace(0.15, 0.75, _SNAPSHOTS) * len(run.estimates)
    for axes, k in zip(figure.subplots(1, _SNAPSHOTS), steps.astype(int), strict=True):
        so_far = Trace(
            trace.seed,
            trace.goal,
            trace.slot_kinds,
            *(x[: k + 1] for x in (trace.states, trace.ids, trace.positions)),
        )
        draw_trace(axes, worlds.agent, worlds.models, so_far, base.scenario.agent.goal_radius, hit=False)
        models = [worlds.models[kind] for kind in trace.slot_kinds]
        sets = [
            outline(m.E @ estimate + m.body) for m, estimate in zip(models, run.estimates[k], strict=True)
        ]
        axes.add_collection(
            PolyCollection(sets, facecolor="none", edgecolor=drawing.ESTIMATE, linestyle="--")
        )
        axes.set(title=f"t = {k * base.scenario.dt:.1f} s", xlim=paths.get_xlim(), ylim=paths.get_ylim())
