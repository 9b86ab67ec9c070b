"""The times of the simulator's samples, in the form that a shield takes them."""

from typing import Any

import numpy as np

from ccg_safe_gym._compiled.records import allocate
from ccg_safe_gym.models.stamps import Stamps
from ccg_safe_gym.scenario.beams import declared_beams
from ccg_safe_gym.scenario.timing import FIRST_LIDAR, ODOMETRY, TRACKER, is_timed
from ccg_safe_gym.sim.world import Worlds


class Stamper:
    """That of a batch of worlds.

    Attributes:
        is_needed: Whether a shield must be told the times.
    """

    def __init__(self, worlds: Worlds) -> None:
        count, self._worlds = len(worlds.states), worlds
        self.is_needed, self._is_late = is_timed(worlds.scenario), bool(worlds.kinds["lag"].any())
        self._stamps, self._beams = allocate(Stamps, count), declared_beams(worlds.scenario, count)

    def read(self) -> tuple[Any, Any]:
        """The arguments of ``Method.stamp`` for the present samples. The next call overwrites them."""
        records, stamps, beams = self._worlds.records, self._stamps, self._beams
        times = records["stamps"]
        stamps["now"], stamps["state"] = records["time"], times[:, ODOMETRY]
        stamps["tracks"] = np.nan if self._is_late else times[:, TRACKER]
        if count := beams.shape[1]:
            beams["time"] = begun = times[:, FIRST_LIDAR : FIRST_LIDAR + count]
            # The scan with which an episode begins is of one instant.
            beams["increment"] = self._worlds.simulation.lidars["increment"] * (begun > 0.0)
        return stamps, beams
