"""Frames of an episode. A world of three or more dimensions is shown from above and from the side."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.resting import approach_speed
from ccg_safe_gym.certified.estimate.estimator import Estimator
from ccg_safe_gym.envs.pictures import drawing
from ccg_safe_gym.envs.pictures.drawing import (
    agent_outline,
    body_outlines,
    circle,
    leading_side,
    outline,
    piece_outlines,
    polygon,
    projection,
    tube,
)
from ccg_safe_gym.envs.pictures.overlay import Overlay
from ccg_safe_gym.method import Method
from ccg_safe_gym.method_table import proves
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.layout import heading_in
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.outcome import ESCAPE, GUARANTEES
from ccg_safe_gym.scenario.build import obstacle_specs
from ccg_safe_gym.sets.pieces import Pieces
from ccg_safe_gym.sim.state import POSE
from ccg_safe_gym.sim.world import Worlds

_NORMALS = circle(24)
_ESCAPE_TIMES = np.linspace(0.0, 2.5, 101)
_MARGIN = 1.5
_WHOLE = 20.0
"""Walls that span fewer metres than this are shown whole."""


def draw_static_map(axes: Axes, pieces: Pieces, low: Array, high: Array) -> None:
    """Draw the part of a static map that lies in a box."""
    axes.add_collection(PolyCollection(piece_outlines(pieces, low, high), color=drawing.WALL, linewidth=0.8))


class Renderer:
    """Draws one world of a batch, to an array or to a window. A ``replay`` has its own legend."""

    def __init__(self, worlds: Worlds, *, window: bool, replay: bool = False) -> None:
        self._worlds, self._window, self._specs = worlds, window, obstacle_specs(worlds.scenario)
        self._verticals = (1, 2) if worlds.agent.dimension > 2 else (1,)
        size = (6.4, 4.8) if len(self._verticals) == 1 else (6.4, 6.4)
        if window:
            from matplotlib import pyplot

            self._figure = pyplot.figure(f"ccg-safe-gym: {worlds.scenario.name}", figsize=size)
            pyplot.show(block=False)
        else:
            self._figure = Figure(figsize=size, dpi=100)
            FigureCanvasAgg(self._figure)
        height = 0.78 / len(self._verticals)
        self._axes = [
            self._figure.add_axes((0.08, 0.95 - (k + 1) * height + 0.02 * (1 - k), 0.9, height - 0.04))
            for k in range(len(self._verticals))
        ]
        self._title = self._figure.text(0.08, 0.955, "", fontsize=10, parse_math=False)
        self._replay, self._approach = replay, 0.0
        self._draw_legend()

    def _draw_legend(self) -> None:
        self._figure.legends.clear()
        self._figure.legend(
            handles=_legend(self._worlds, self._replay, self._approach),
            loc="lower center",
            ncols=3 if self._replay else 4,
            frameon=False,
            fontsize=8,
            columnspacing=1.0 if self._approach else None,
        )

    def draw(self, row: int, overlay: Overlay) -> Array | None:
        """Draw the world now, with what the shield believed and did over the last interval."""
        worlds, method = self._worlds, overlay.method if overlay.proposal is not None else None
        logged, approach = overlay.logged, _promised_approach(overlay.method)
        if approach != self._approach:
            self._approach = approach
            self._draw_legend()
        for axes, vertical in zip(self._axes, self._verticals, strict=True):
            for artist in [*axes.collections, *axes.lines, *axes.patches, *axes.texts]:
                artist.remove()
            self._draw_world(axes, vertical, row, overlay)
            if method and overlay.proposal is not None:
                self._draw_estimates(axes, vertical, row, method.estimator, method)
                self._draw_escape(axes, vertical, row, method)
                if approach and method.outcomes["limits_approach"][row]:
                    self._draw_leading_side(axes, vertical, row, overlay)
                self._draw_actions(axes, vertical, row, overlay.proposal, method.actions[row])
            elif logged and logged.applied is not None and overlay.proposal is not None:
                self._draw_estimates(axes, vertical, row, logged.estimator, logged.estimator)
                self._draw_actions(axes, vertical, row, overlay.proposal, logged.applied)
        record = worlds.records[row]
        shield = f"{overlay.method.scenario.shield.method} shield" if overlay.method else "no shield"
        status = [f"{logged.shield} shield, as logged" if logged else shield]
        status.append(f"t = {record.time:.1f} s")
        if method:
            status.append(_claims(method.outcomes[row]))
        elif logged and logged.guarantee:
            status.append(f"logged guarantee: {logged.guarantee}")
        hit = record.hit != ABSENT
        self._title.set(
            text="   ".join(status + ["COLLISION"] * int(hit)), color=drawing.DANGER if hit else "black"
        )
        canvas: Any = self._figure.canvas
        canvas.draw()
        if self._window:
            canvas.start_event_loop(min(worlds.scenario.dt, 1.0) / 2)
            return None
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def _draw_world(self, axes: Axes, vertical: int, row: int, overlay: Overlay) -> None:
        worlds, n = self._worlds, self._worlds.agent.dimension
        view, record = projection(n, vertical), worlds.records[row]
        bodies, readings = [], []
        for slot in np.flatnonzero(worlds.ids[row] != ABSENT):
            model = worlds.models[worlds.slot_kinds[slot]]
            parts = body_outlines(self._specs[worlds.slot_kinds[slot]].body, model.body, vertical)
            bodies += [part + view @ worlds.obstacles["position"][row, slot, :n] for part in parts]
            reading = model.E @ np.linalg.pinv(model.C)
            if worlds.seen[row, slot] and model.V.G.any() and np.allclose(reading @ model.C, model.E):
                readings.append(view @ reading @ worlds.measurements[row, slot, : len(model.C)])
        axes.add_collection(
            PolyCollection(bodies, facecolor=drawing.OBSTACLE, edgecolor=drawing.OBSTACLE, alpha=0.7)
        )
        axes.plot(*np.reshape(readings, (-1, 2)).T, "x", color="black", markersize=4)
        goal = view @ record.goal[:n]
        axes.add_patch(Circle(tuple(goal), worlds.scenario.agent.goal_radius, color=drawing.GOAL, alpha=0.6))
        trail = np.array([*overlay.trail, worlds.states[row]])[:, :n] @ view.T
        axes.plot(*trail.T, color=drawing.AGENT, linewidth=1)
        self._draw_agent(axes, vertical, row)
        shown = np.vstack([trail, goal])
        middle, half = (shown[0] + goal) / 2, np.abs(shown - (shown[0] + goal) / 2).max(axis=0) + _MARGIN
        if (
            worlds.scenario.has_walls
            and np.ptp(extent := worlds.maps.extent.reshape(2, 2), axis=0).max() < _WHOLE
        ):
            ends = np.vstack([extent, shown])
            middle, half = (ends.max(axis=0) + ends.min(axis=0)) / 2, np.ptp(ends, axis=0) / 2 + _MARGIN / 4
        box = axes.get_position().size * self._figure.get_size_inches()
        half = box * (half / box).max()
        axes.set(xlim=middle[0] + half[0] * np.array([-1, 1]), ylim=middle[1] + half[1] * np.array([-1, 1]))
        if worlds.scenario.has_static_map:
            draw_static_map(
                axes, worlds.maps.static_map.pieces(worlds.maps.walls[row]), middle - half, middle + half
            )
        self._draw_scan(axes, row)
        axes.set_ylabel(f"{'xyz'[vertical]} (m)", fontsize=8, labelpad=0)
        axes.tick_params(labelsize=8)

    def _draw_scan(self, axes: Axes, row: int) -> None:
        """Each return is placed from a pose between those of its scan's first and last beam."""
        worlds = self._worlds
        for lidar, poses in zip(worlds.simulation.lidars, worlds.records[row].scan_poses, strict=False):
            ranges = worlds.scans[row, lidar.start : lidar.start + lidar.beams]
            hit = np.isfinite(ranges) & ~(lidar.zeros & (ranges == 0.0))
            x, y, heading = np.linspace(poses[:POSE], poses[POSE:], lidar.beams)[hit].T
            points = complex(*lidar.mount) + ranges[hit] * (lidar.rays[: lidar.beams][hit] @ [1, 1j])
            points = x + 1j * y + points * np.exp(1j * heading)
            axes.plot(points.real, points.imag, ".", color=drawing.SCAN, markersize=2.5)

    def _draw_agent(self, axes: Axes, vertical: int, row: int) -> None:
        worlds, agent = self._worlds, self._worlds.agent
        state, body = worlds.states[row], agent_outline(agent, worlds.states[row], vertical)
        colour = drawing.AGENT if worlds.records[row].hit == ABSENT else drawing.DANGER
        axes.add_collection(PolyCollection([body], color=colour))
        if agent.has_heading:
            position, heading = agent.layout.position.of(state), heading_in(agent.layout, state)
            ahead = np.array([np.cos(heading), np.sin(heading)])
            nose = position + ((body - position) @ ahead).max() * ahead
            axes.plot(*np.column_stack([position, nose]), color="white", linewidth=1.2)
        if _misreports_pose(agent):
            reported = agent_outline(agent, worlds.reported[row], vertical)
            axes.add_collection(
                PolyCollection([reported], facecolor="none", edgecolor=drawing.REPORTED, linewidth=0.8)
            )

    def _draw_estimates(
        self, axes: Axes, vertical: int, row: int, estimator: Estimator, source: Method | Estimator
    ) -> None:
        view, sets = projection(self._worlds.agent.dimension, vertical), []
        shown = (estimator.ids[row] != ABSENT) & ~estimator.archive.estimates["beyond"][row]
        for slot in np.flatnonzero(shown).tolist():
            bounds = estimator.bounds[self._worlds.slot_kinds[slot]]
            directions = _NORMALS @ view @ bounds.model.E
            supports = source.supports(row, slot, directions @ bounds.Phi)
            supports += [bounds.D.support(d) for d in directions]
            sets.append(
                polygon(_NORMALS, supports + (outline(bounds.model.body, vertical) @ _NORMALS.T).max(axis=0))
            )
        axes.add_collection(
            PolyCollection(sets, facecolor="none", edgecolor=drawing.ESTIMATE, linestyle="--")
        )

    def _draw_escape(self, axes: Axes, vertical: int, row: int, method: Method) -> None:
        if not (escape := method.escape_path(row, _ESCAPE_TIMES)):
            return
        positions, pads, is_stop = escape
        path = positions @ projection(self._worlds.agent.dimension, vertical).T
        axes.add_collection(
            PolyCollection(list(tube(path, pads)), color=drawing.TUBE, linewidth=0.3, zorder=0)
        )
        axes.plot(*path.T, color=drawing.ESCAPE, linestyle=":", linewidth=1.8)
        if is_stop:
            axes.plot(*path[-1:].T, "s", color=drawing.ESCAPE, markersize=4, zorder=4)
        if (corners := method.free_space(row)) is not None:
            free = PolyCollection([corners], color=drawing.SCAN, alpha=0.12, linewidth=0, zorder=0)
            axes.add_collection(free)

    def _draw_leading_side(self, axes: Axes, vertical: int, row: int, overlay: Overlay) -> None:
        """Mark what has just moved outwards faster than the approach speed, which nothing can reach."""
        worlds = self._worlds
        states = overlay.trail[-2:]
        before, after = (agent_outline(worlds.agent, state, vertical) for state in (states[0], states[-1]))
        strokes = list(leading_side(before, after, self._approach * worlds.records[row].span))
        axes.add_collection(LineCollection(strokes, color=drawing.LEADING, linewidth=3, capstyle="round"))

    def _draw_actions(self, axes: Axes, vertical: int, row: int, proposal: Array, applied: Array) -> None:
        agent = self._worlds.agent
        view, motion = projection(agent.dimension, vertical), agent.local_motion(self._worlds.states[row])
        for action, colour, width in (
            (proposal, drawing.PROPOSED, 2.6),
            (applied, drawing.AGENT, 1.4),
        ):
            tip = motion.position + 1.1 * motion.gain @ action / np.abs(motion.gain @ agent.input_limit).max()
            style = {"arrowstyle": "-|>", "color": colour, "linewidth": width, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", tuple(view @ tip), tuple(view @ motion.position), arrowprops=style)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._figure)


def _promised_approach(method: Method | None) -> float:
    """The approach speed of a shield whose promise it is, and otherwise zero."""
    if method and method.scenario.shield.promise == "approach" and proves(method.scenario.shield.method):
        return approach_speed(method.agent, method.scenario.dt)
    return 0.0


def _claims(outcome: Any) -> str:
    """The guarantee, and the strongest other claim that it does not imply."""
    text = f"guarantee: {GUARANTEES[outcome['guarantee']]}"
    if outcome["guarantee"] == ESCAPE:
        return text
    return text + (
        ", stops in time"
        if outcome["stops_in_time"]
        else ", limits approach" * int(outcome["limits_approach"])
    )


def _misreports_pose(agent: AgentModel) -> bool:
    return bool(agent.imperfections.position_error or agent.imperfections.heading_error)


def _legend(worlds: Worlds, replay: bool, approach: float) -> list[Any]:
    agent, scan = worlds.agent, Line2D([], [], color=drawing.SCAN, marker=".", linestyle="", label="scan")
    estimate = "estimated set, recomputed" if replay else "estimated set"
    escape = Line2D([], [], color=drawing.ESCAPE, linestyle=":", linewidth=1.8, label="escape or stop")
    leading = Line2D(
        [], [], color=drawing.LEADING, linewidth=3, label=f"side over {approach:.2g} m/s: kept clear"
    )
    widened = [Patch(color=drawing.TUBE, label="escape's tube")] * agent.imperfections.has_errors
    reported = Patch(facecolor="none", edgecolor=drawing.REPORTED, linewidth=0.8, label="reported pose")
    return [
        Patch(color=drawing.OBSTACLE, alpha=0.7, label="true body"),
        Patch(facecolor="none", edgecolor=drawing.ESTIMATE, linestyle="--", label=estimate),
        Line2D([], [], color="black", marker="x", markersize=4, linestyle="", label="measurement"),
        Patch(color=drawing.GOAL, alpha=0.6, label="goal"),
        Line2D([], [], color=drawing.PROPOSED, linewidth=2.6, label="proposed action"),
        Line2D([], [], color=drawing.AGENT, label="applied action, trail"),
        *([] if replay else [escape, *widened]),
        *([leading] if approach else []),
        *([reported] if _misreports_pose(agent) else []),
        *([scan] if worlds.scenario.lidar else []),
    ]
