"""How the scans of a scenario's lidars lie, where a scan itself does not say."""

from typing import Any

import numpy as np

from ccg_safe_gym._compiled.records import Records, allocate
from ccg_safe_gym.models.stamps import Beams
from ccg_safe_gym.scenario.schema import Scenario


def declared_beams(scenario: Scenario, count: int) -> Records[Records[Beams]]:
    """A row for each agent. The lidars' ranges follow one another, all of the call's instant."""
    beams: Any = allocate(Beams, count, len(scenario.lidars))
    start = 0
    for k, spec in enumerate(scenario.lidars):
        beams[:, k] = start, spec.beams, *spec.fan, np.nan, 0.0, spec.range_min, spec.range, spec.is_strict
        start += spec.beams
    return beams  # type: ignore[no-any-return]
