"""The lidars' side of an episode in the verifier: their scans, placed about the agent as it is now."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ccg_safe_gym.certified.bounds.allowance import Allowance
from ccg_safe_gym.certified.bounds.lidar import Lidar, leaves_wedge, lidars_of
from ccg_safe_gym.certified.bounds.timing import GRACE
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sets.pieces import Pieces
from ccg_safe_gym.verification.fields import Field
from ccg_safe_gym.verification.free_space import Frame, FreeSpaces
from ccg_safe_gym.verification.odometry import Odometry
from ccg_safe_gym.verification.sectors import shifted
from ccg_safe_gym.verification.shots import listed_scans, read_shot
from ccg_safe_gym.verification.signs import Signs
from ccg_safe_gym.verification.trail import Shift, as_seen, shifts

_OLD_KEYFRAMES, _OLD_STRIDE = 3, 0.6


class Scans:
    """Those of all the lidars of a scenario."""

    def __init__(self, scenario: Scenario, agent: AgentModel) -> None:
        self._scenario, self._agent, self._noise = scenario, agent, Allowance.of(agent).noise
        self._lidars = lidars_of(scenario, agent)
        self.reset()

    def reset(self) -> None:
        """Start an episode."""
        self._spaces, self._signs = FreeSpaces(self._lidars), [Signs(lidar) for lidar in self._lidars]
        self._excess = [0.0] * len(self._lidars)
        self._new: list[int] = []

    def _old_lidar(self) -> Lidar:
        """Before version 3, a blind wedge had no more keyframes, and no more clearance at the start."""
        spec, lidar = self._scenario.lidars[0], self._lidars[0]
        if spec.start_clearance is None and leaves_wedge([spec]):
            clearance = lidar.start_clearance - 2 * self._noise.position
            lidar = Lidar.of(
                spec.model_copy(update={"start_clearance": clearance}), self._agent, self._scenario.dt
            )
        return lidar._replace(keyframes=_OLD_KEYFRAMES, stride=_OLD_STRIDE * lidar.radius)

    def observe(self, proof: dict[str, Any], odometry: Odometry, call: float, version: int) -> None:
        """Take in a step's scans, that of the first lidar last."""
        specs = self._scenario.lidars
        scans = listed_scans(proof, specs, version)
        if version < 3 and not self._spaces.standing:
            self._spaces = FreeSpaces([self._old_lidar()])
        self._new = sorted(scans, reverse=True)
        for k in self._new:
            shot = read_shot(scans[k], specs[k], self._lidars[k], odometry, call)
            count = proof["keyframes"][k] if "keyframes" in proof else None
            self._signs[k].take(shot, self._spaces.take(k, shot, version, count))
            self._excess[k] = shot.excess

    def blindness(self, version: int) -> str:
        """Why nothing can be claimed, if that is so."""
        if not self._lidars[0].proves(self._scenario.shield.promise if version >= 3 else "stop"):
            return "something may move in the lidar's blind wedge"
        return "" if 0 in self._spaces.standing else "the first lidar has given no scan yet"

    def fields(self, odometry: Odometry, call: float) -> list[tuple[Field, Field]]:
        """What the scans do not show free of what stands and of what moves, for each way to place that.

        Fixed commands move a robot from where it truly is. So the scan is placed relative to that, and the
        position's error in an exact model's tube cancels. That of a ``response`` is taken without it.
        """
        standing, moving, speed = self._spaces.standing[0], self._spaces.moving[0], self._lidars[0].speed
        relative, age = odometry.is_relative, max(call - standing.time, 0.0)
        pad = max(self._excess) - self._noise.position * (relative and not self._agent.response)
        return [
            (
                self._outside(standing, shift, pad + speed * max(age - GRACE, 0.0), 0.0),
                self._outside(moving, shift, pad + speed * age, speed),
            )
            for shift in (shifts(standing.mark, odometry.mark) if relative else [as_seen(standing.mark)])
        ]

    def _outside(self, frame: Frame, shift: Shift, pad: float, speed: float) -> Field:
        points, radii = shifted(self._lidars[0], frame.corners, shift)
        corners = np.column_stack([points.real, points.imag])
        edges = Pieces.alike(np.stack([corners, np.roll(corners, -1, axis=0)], axis=1), radii)
        return Field("what the scans do not show free", edges, corners, pad + shift.error, speed)

    def is_frozen(self) -> bool:
        """Whether a scan of this step repeats earlier ones, though the agent has moved."""
        return any(self._signs[k].is_frozen(self._noise.position, self._noise.heading) for k in self._new)

    def has_intruder(self, stated: dict[str, int], is_listed: Callable[[complex], bool]) -> bool:
        """Whether this beam of a scan of this step shows a surface where none can have come."""
        k = stated["lidar"]
        return k in self._new and self._signs[k].has_intruder(stated["beam"], is_listed)
