"""How the scans of a scenario's lidars lie, where a scan itself does not say."""

from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.records import Records, allocate
from ccg_safe_gym.models.stamps import Beams
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.stamped import Scan


def declared_beams(scenario: Scenario, count: int) -> Records[Records[Beams]]:
    """A row for each agent. The lidars' ranges follow one another, all of the call's instant."""
    beams: Any = allocate(Beams, count, len(scenario.lidars))
    start = 0
    for k, spec in enumerate(scenario.lidars):
        beams[:, k] = start, spec.beams, *spec.fan, np.nan, 0.0, spec.range_min, spec.range, spec.is_strict
        start += spec.beams
    return beams


def scans_in(ranges: Array, beams: Records[Beams]) -> list[Scan]:
    """One agent's row of ranges as a ``Scan`` for each lidar, which says the same."""
    scans = []
    for k, part in enumerate(beams):
        own = ranges[part.start : part.start + part.count].copy()
        if not part.strict:  # A `Scan` would take these for invalid.
            own[own > part.range_max], own[own == 0.0] = np.inf, -np.inf
        scans.append(Scan(own, float(part.time), time_increment=float(part.increment), lidar=k))
    return scans
