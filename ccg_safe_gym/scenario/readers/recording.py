"""Recordings of people: their tracks in seconds and metres."""

import math
import os
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.scenario.readers.track_formats import Row, Table, parse_tracks
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.text import read_text

MAX_BYTES = 256 * 2**20
LONGEST_GAP = 2.0
"""A person unseen for more seconds than this, and more than 2.5 usual spacings, has left and come back."""


@dataclass(frozen=True, eq=False)
class Recording:
    """Each track has rows ``time, x, y`` in order of time; between them the person walks straight."""

    tracks: list[Array]
    people: int

    def velocities(self) -> Array:
        """The velocity between each two successive samples."""
        steps = np.vstack([np.diff(track, axis=0) for track in self.tracks])
        return steps[:, 1:] / steps[:, :1]


def crowd_recording(scenario: Scenario) -> Recording:
    """The recording that a scenario's crowd names."""
    crowd = scenario.crowd
    if crowd is None or crowd.tracks is None:
        reason = "needs a recording; give --tracks and --fps, or the arguments tracks and fps"
        raise ScenarioError(reason, ("crowd", "tracks"))
    return load_tracks(crowd.tracks, crowd.fps)


def load_tracks(path: str | os.PathLike[str], fps: float | None = None) -> Recording:
    """Read ``obsmat``, four-column text, TrajNet ndjson, or CSV with a header.

    Args:
        fps: Frame numbers per second. It may be left out only if the file gives times or its own rate.
    """
    if fps is not None and not 0 < fps < math.inf:
        raise InputError(f"fps must be positive and finite, got {fps}")
    return _parse(read_text(path, MAX_BYTES), os.fspath(path), fps)


@lru_cache(maxsize=2)
def _parse(text: str, path: str, fps: float | None) -> Recording:
    table = parse_tracks(text, path)
    by_person: dict[float | str, dict[float, Row]] = defaultdict(dict)
    for row in table.rows:
        earlier = by_person[row.person].setdefault(row.when, row)
        if (earlier.x, earlier.y) != (row.x, row.y):
            raise InputError(
                f"{path}, line {row.line}: person {row.person} is elsewhere at the same time "
                f"on line {earlier.line}"
            )
    samples = [np.array(sorted((r.when, r.x, r.y) for r in rows.values())) for rows in by_person.values()]
    spacings = Counter(round(b - a, 9) for track in samples for a, b in pairwise(track[:, 0].tolist()))
    if not spacings:
        raise InputError(f"{path}: no person has two samples, so the file holds no motion")
    spacing = min(spacings, key=lambda step: (-spacings[step], step))
    rate = _rate(table, spacing, fps, path)
    tracks = []
    for track in samples:
        track[:, 0] /= rate
        tracks += np.split(
            track, 1 + np.flatnonzero(np.diff(track[:, 0]) > max(LONGEST_GAP, 2.5 * spacing / rate))
        )
    return Recording(sorted(tracks, key=lambda track: track.ravel().tolist()), len(samples))


def _rate(table: Table, spacing: float, fps: float | None, path: str) -> float:
    """Units of the time column in one second."""
    if table.in_seconds:
        return 1.0
    stated = table.sample_rate and table.sample_rate * spacing
    if stated and fps and not math.isclose(stated, fps, rel_tol=1e-3):
        raise InputError(
            f"{path}: fps is {fps:g}, but the file states {table.sample_rate:g} samples a second, "
            f"{spacing:g} frames apart, which is {stated:g} frame numbers a second; leave fps out"
        )
    if not (rate := fps or stated):
        raise InputError(
            f"{path}: the file gives no frame rate; give fps (--fps), its frame numbers per second. "
            "UCY scenes have 25, and ETH's own has 15"
        )
    return rate
