"""What a user may read of one episode of a batch."""

from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.curriculum import CurrentScenario
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.scenario.beams import scans_in
from ccg_safe_gym.scenario.build import fixed_obstacles
from ccg_safe_gym.scenario.static_map import wall_entries
from ccg_safe_gym.stamped import Scan, Stamped


class _Time:
    """The seconds from the reset to the last sample. Unlike a property, it yields to a subclass's own."""

    def __get__(self, view: Any, kind: type | None = None) -> Any:
        return self if view is None else float(view.episodes.worlds.records["time"][view.row])


class EpisodeView:
    """The attributes that a single env and each member of a vector env have."""

    episodes: Episodes
    row = 0
    scenario = CurrentScenario()
    time = _Time()

    @property
    def agent_state(self) -> Array:
        """The state that the agent reports: its position, then its heading and velocities if it has them."""
        return self.episodes.worlds.reported[self.row].copy()

    @property
    def true_agent_state(self) -> Array:
        """The agent's true state, for analysis. Neither the policy nor the shield sees it."""
        return self.episodes.worlds.states[self.row].copy()

    @property
    def goal(self) -> Array:
        """The goal of this episode."""
        return self.episodes.worlds.records["goal"][self.row, : self.episodes.layout.dimension].copy()

    @property
    def scan(self) -> Array | None:
        """The lidar's ranges at the last sample, as ``Shield.filter`` takes them; None without a lidar.

        Those of several lidars follow one another.
        """
        return self.episodes.worlds.scans[self.row].copy() if self.episodes.scenario.lidar else None

    @property
    def walls(self) -> list[dict[str, Any]]:
        """The walls that ``layout`` has drawn for this episode, as ``Shield.reset`` takes them."""
        return wall_entries(self.episodes.worlds.maps.walls[self.row])

    @property
    def measurements(self) -> dict[int, Array]:
        """The measurements of the last sample by obstacle id, as ``Shield.filter`` takes them."""
        worlds = self.episodes.worlds
        sizes = worlds.kinds["outputs"][worlds.slot_kinds]
        return {
            int(worlds.readings.ids[self.row, k]): worlds.measurements[self.row, k, : sizes[k]].copy()
            for k in worlds.seen[self.row].nonzero()[0]
        }

    @property
    def stamped_state(self) -> Stamped:
        """``agent_state``, with the time at which it was taken."""
        return Stamped(self.agent_state, float(self.episodes.stamper.read()[0][self.row].state))

    @property
    def stamped_measurements(self) -> Stamped | dict[int, Array]:
        """``measurements`` with their time, or without one where each is as old as its sensor's latency."""
        time = float(self.episodes.stamper.read()[0][self.row].tracks)
        return self.measurements if np.isnan(time) else Stamped(self.measurements, time)

    @property
    def stamped_scans(self) -> list[Scan] | None:
        """The latest scan of each lidar, with its times; None without a lidar."""
        return (
            scans_in(self.episodes.worlds.scans[self.row], self.episodes.stamper.read()[1][self.row]) or None
        )

    @property
    def true_obstacle_states(self) -> dict[int, Array]:
        """The true state of each obstacle by id, for analysis. Neither the policy nor the shield sees it."""
        worlds = self.episodes.worlds
        sizes, states = worlds.kinds["states"][worlds.slot_kinds], worlds.obstacles["state"][self.row]
        fixed = {number: np.array(place) for number, place in fixed_obstacles(self.episodes.scenario).items()}
        return fixed | {
            int(number): states[k, : sizes[k]].copy()
            for k, number in enumerate(worlds.ids[self.row])
            if number >= 0
        }
