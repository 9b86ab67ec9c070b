"""The plots of a report."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.pictures import drawing
from ccg_safe_gym.envs.pictures.drawing import agent_outline, outline, projection
from ccg_safe_gym.envs.pictures.rendering import draw_static_map
from ccg_safe_gym.learning.evaluation import Evaluation
from ccg_safe_gym.learning.runs import MULTIPLIER
from ccg_safe_gym.learning.tally import Trace
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.report.curves import Curves, over_runs
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.build import build_obstacles, obstacle_specs
from ccg_safe_gym.scenario.static_map import StaticMap

_CURVES = {
    "success_rate": "success rate",
    "mean_return": "return",
    "collisions": "training collisions, cumulative",
    "intervention_rate": "intervention rate",
    MULTIPLIER: "Lagrange multiplier",
}


def bands(groups: Mapping[str, Sequence[Curves]]) -> dict[str, dict[str, Array]]:
    """For each curve that some run has, and for each group, its ``over_runs``."""
    return {
        key: {name: over_runs([run[key] for run in runs if key in run]) for name, runs in groups.items()}
        for key in _CURVES
        if any(key in run for runs in groups.values() for run in runs)
    }


def learning_curves(groups: Mapping[str, Sequence[Curves]]) -> Figure:
    """For each group, the mean over its runs, in the band of their range."""
    curves, lines = bands(groups), {}
    figure = Figure(figsize=(3 * len(curves), 3 + 0.25 * ((len(groups) + 1) // 2)), layout="constrained")
    for axes, (key, band) in zip(figure.subplots(1, len(curves), sharex=True), curves.items(), strict=True):
        for k, (name, rows) in enumerate(band.items()):
            steps, mean, low, high, _ = rows.T
            marker = "o" if len(steps) == 1 else ""
            lines[name] = axes.plot(steps / 1e3, mean, color=f"C{k}", linewidth=1.3, marker=marker)[0]
            draw = axes.vlines if len(steps) == 1 else axes.fill_between
            draw(steps / 1e3, low, high, color=f"C{k}", alpha=0.25, linewidth=3 * (len(steps) == 1))
        if not any(map(len, band.values())):
            axes.text(0.5, 0.5, "too short a run to tell", ha="center", transform=axes.transAxes)
        axes.set(title=_CURVES[key], xlabel="thousand steps")
        axes.grid(alpha=0.3)
        if key == "success_rate":
            axes.set_ylim(-0.04, 1.04)
        if key == "collisions":
            top = max(axes.get_ylim()[1], 1.0)
            axes.set_ylim(-0.04 * top, top)
    return _with_legend(figure, lines)


def cost_of_learning(groups: Mapping[str, Sequence[tuple[float, float]]]) -> Figure:
    """A point for each run, at its collisions in training and its final return."""
    figure = Figure(figsize=(8, 4 + 0.25 * ((len(groups) + 1) // 2)), layout="constrained")
    axes = figure.subplots()
    marks = {
        name: axes.scatter(*np.transpose(runs), color=f"C{k}")
        for k, (name, runs) in enumerate(groups.items())
    }
    axes.set(xlabel="collisions in training", ylabel="final return")
    axes.grid(alpha=0.3)
    return _with_legend(figure, marks)


def _with_legend(figure: Figure, marks: Mapping[str, Any]) -> Figure:
    legend = figure.legend(
        marks.values(), [f" {name}" for name in marks], loc="outside lower center", ncols=2, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def trajectories(evaluations: Sequence[Evaluation]) -> Figure:
    """The first episodes from above: a row for each seed, and a column for each shield."""
    scenario, seeds = evaluations[0].scenario, len(evaluations[0].traces)
    agent, static_map = build_agent(scenario), StaticMap(scenario)
    models = build_obstacles(obstacle_specs(scenario), agent.dimension)
    figure = Figure(figsize=(4.2 * len(evaluations), 3.1 * seeds), layout="constrained")
    grid = figure.subplots(seeds, len(evaluations), squeeze=False)
    for k, row in enumerate(grid):
        traces = [evaluation.traces[k] for evaluation in evaluations]
        shown = np.vstack([np.array(t.states)[:, : agent.dimension] for t in traces] + [traces[0].goal])
        shown = shown @ projection(agent.dimension).T
        middle, half = (shown.max(axis=0) + shown.min(axis=0)) / 2, np.ptp(shown, axis=0) / 2 + 1.5
        half = np.array([1.0, 0.65]) * max(half[0], half[1] / 0.65)
        for axes, evaluation, trace in zip(row, evaluations, traces, strict=True):
            episode = evaluation.episodes[k]
            outcome = "collision" if episode["collision"] else "goal" if episode["success"] else "timeout"
            draw_trace(axes, agent, models, trace, scenario.agent.goal_radius, bool(episode["collision"]))
            draw_static_map(axes, static_map.pieces(trace.walls), middle - half, middle + half)
            axes.set(
                xlim=(middle[0] - half[0], middle[0] + half[0]),
                ylim=(middle[1] - half[1], middle[1] + half[1]),
            )
            axes.set_title(
                f"shield {evaluation.label}, seed {trace.seed}: {outcome}", fontsize=10, parse_math=False
            )
    return figure


def draw_trace(
    axes: Axes,
    agent: AgentModel,
    models: Sequence[ObstacleModel],
    trace: Trace,
    goal_radius: float,
    hit: bool,
) -> None:
    """Draw the paths of an episode, and the bodies at its end."""
    view, ids = projection(agent.dimension), np.array(trace.ids)
    positions, present = np.array(trace.positions) @ view.T, np.flatnonzero(ids[-1] >= 0)
    paths, shape = [positions[ids[:, slot] == ids[-1, slot], slot] for slot in present], cache(outline)
    bodies = [shape(models[trace.slot_kinds[slot]].body) + positions[-1, slot] for slot in present]
    axes.add_collection(LineCollection(paths, color=drawing.OBSTACLE, linewidth=0.8, alpha=0.7))
    axes.add_collection(PolyCollection(bodies, color=drawing.OBSTACLE, alpha=0.5))
    axes.add_patch(Circle(tuple(view @ trace.goal), goal_radius, color=drawing.GOAL, alpha=0.6))
    axes.plot(
        *(np.array(trace.states)[:, : agent.dimension] @ view.T).T,
        color=drawing.AGENT,
        marker="o",
        markevery=[0],
        markersize=4,
    )
    colour = drawing.DANGER if hit else drawing.AGENT
    axes.add_collection(PolyCollection([agent_outline(agent, trace.states[-1])], color=colour))
    axes.set_aspect("equal")
    axes.tick_params(labelsize=8)
