"""Recordings of people: their tracks in seconds and metres."""

import csv
import math
import os
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.scenario.readers import tables
from ccg_safe_gym.scenario.readers.track_columns import Options
from ccg_safe_gym.scenario.readers.track_formats import Row, Table, class_warnings, parse_tracks
from ccg_safe_gym.scenario.schema import CrowdSpec, Scenario
from ccg_safe_gym.scenario.text import read_text
from ccg_safe_gym.scenario.units import LENGTHS, TIMES

MAX_BYTES = 256 * 2**20
LONGEST_GAP = 2.0
"""A person unseen for more seconds than this, and more than 2.5 usual spacings, has left and come back."""
_WALKING, _WAY = (0.2, 3.0), 2.0
"""The metres a second between which people walk, judged on those who get this many metres or further."""
_OFTEN = 0.01


@dataclass(frozen=True, eq=False)
class Recording:
    """Each track has rows ``time, x, y`` in order of time; between them the person walks straight."""

    tracks: list[Array]
    people: int
    warnings: tuple[str, ...] = ()

    def velocities(self) -> Array:
        """The velocity between each two successive samples."""
        steps = np.vstack([np.diff(track, axis=0) for track in self.tracks])
        return steps[:, 1:] / steps[:, :1]

    def accelerations(self) -> Array:
        """That in each rounded corner."""
        return np.vstack([corners(track)[1:-1, 1:] for track in self.tracks])


def corners(track: Array) -> Array:
    """How to round a track by parabolas, which meet its straight moves at most halfway along them.

    Each sample gets a row: the seconds that its parabola lasts to either side, and the acceleration in it.
    """
    steps, rows = np.diff(track, axis=0), np.zeros((len(track), 3))
    spans = np.minimum(steps[:-1, :1], steps[1:, :1])
    rows[1:-1] = np.hstack([spans / 2, np.diff(steps[:, 1:] / steps[:, :1], axis=0) / spans])
    return rows


def breaches(vectors: Array, spec: SetSpec) -> Array:
    """Whether each velocity or acceleration is outside its declared bound."""
    if spec.ball and not spec.center:
        return np.hypot(*vectors.T) > spec.ball + 1e-9
    bound, broken = spec.build(2), np.zeros(len(vectors), dtype=bool)
    for angle in np.arange(720) * np.pi / 360:
        direction = np.array([np.cos(angle), np.sin(angle)])
        broken |= vectors @ direction > bound.support(direction) + 1e-9
    return broken


def crowd_recording(scenario: Scenario) -> Recording:
    """The recording that a scenario's crowd names."""
    crowd = scenario.crowd
    if crowd is None or crowd.tracks is None:
        reason = "needs a recording; give --tracks and --fps, or the arguments tracks and fps"
        raise ScenarioError(reason, ("crowd", "tracks"))
    metres = LENGTHS[crowd.unit] if isinstance(crowd.unit, str) else crowd.unit
    options = Options(
        crowd.fps, tuple((crowd.columns or {}).items()), metres, TIMES.get(crowd.time_unit or "")
    )
    recording = _parse(read_text(crowd.tracks, MAX_BYTES), crowd.tracks, options)
    classes = {row.get("class") or "" for row in _rows_beside(crowd.tracks, "tracksMeta.csv")}
    for message in (
        *class_warnings(classes, crowd.tracks),
        *(recording.warnings or _bound_warnings(recording, crowd)),
    ):
        warnings.warn(message, stacklevel=2)
    return recording


def load_tracks(path: str | os.PathLike[str], fps: float | None = None) -> Recording:
    """Read ``obsmat``, four-column text, TrajNet ndjson, or a table with a header.

    Args:
        fps: Frame numbers per second. It may be left out only if the file gives times or its own rate.
    """
    if fps is not None and not 0 < fps < math.inf:
        raise InputError(f"fps must be positive and finite, got {fps}")
    return _parse(read_text(path, MAX_BYTES), os.fspath(path), Options(fps))


def _rows_beside(path: str, name: str) -> list[dict[str, str]]:
    """The drone datasets describe ``NN_tracks.csv`` in tables called ``NN_`` and such a name."""
    meta = path.removesuffix("tracks.csv") + name
    if not (path.endswith("tracks.csv") and os.path.isfile(meta)):
        return []
    try:
        return [*csv.DictReader(read_text(meta, 2**24).split("\n"))]
    except csv.Error as error:
        raise InputError(f"{meta}: {error}") from None


def rate_beside(path: str) -> float | None:
    """The frame rate that ``NN_recordingMeta.csv`` states."""
    rate = next(iter(_rows_beside(path, "recordingMeta.csv")), {}).get("frameRate")
    return tables.number(rate, "frameRate", f"the recordingMeta.csv of {path}") if rate else None


@lru_cache(maxsize=2)
def _parse(text: str, path: str, options: Options) -> Recording:
    table, fps = parse_tracks(text, path, options), options.fps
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
    tracks.sort(key=lambda track: track.ravel().tolist())
    messages = (
        *table.warnings,
        *_rate_warnings(table.frequency, rate, spacing, path),
        *_pace_warnings(tracks, path),
    )
    return Recording(tracks, len(samples), messages)


def _rate_warnings(stated: float | None, rate: float, spacing: float, path: str) -> list[str]:
    if not stated or any(math.isclose(stated * frames, rate, rel_tol=0.02) for frames in (1, spacing)):
        return []
    return [f"{path}: states {stated:g} Hz, but is read at {rate:g} frame numbers a second; check fps"]


def _pace_warnings(tracks: list[Array], path: str) -> list[str]:
    """People who stand or queue say nothing of the pace, so only those who get somewhere count."""
    paces, advice = [], "check fps, the unit of the positions (--unit) and of any times, and the columns"
    for track in tracks:
        if np.hypot(*np.ptp(track[:, 1:], axis=0)) >= _WAY:
            speeds = np.hypot(*np.diff(track[:, 1:], axis=0).T) / np.diff(track[:, 0])
            paces.append(np.median(speeds[speeds >= 0.2 * np.percentile(speeds, 95)]))
    if not paces:
        extent = np.hypot(*np.ptp(np.vstack(tracks)[:, 1:], axis=0))
        return [f"{path}: all its people stay within {extent:.3g} m: {advice}"] * (
            len(tracks) > 2 and bool(extent < 0.75 * _WAY)
        )
    if np.percentile(paces, 90) >= _WALKING[0] and np.median(paces) <= _WALKING[1]:
        return []
    return [f"{path}: {np.median(paces):.3g} m/s is not a walking pace: {advice}"]


def _bound_warnings(recording: Recording, crowd: CrowdSpec) -> list[str]:
    messages, advice = [], "and void the shield's claims; `ccg-gym check` suggests a bound"
    for key, vectors in (("velocity", recording.velocities), ("acceleration", recording.accelerations)):
        if spec := getattr(crowd, key):
            broken = breaches(vectors(), spec)
            if (share := broken.sum() / max(len(broken), 1)) > _OFTEN:
                messages.append(f"{crowd.tracks}: {share:.1%} of its moves break crowd.{key}, {advice}")
    return messages


def _rate(table: Table, spacing: float, fps: float | None, path: str) -> float:
    """Units of the time column in one second."""
    if table.in_seconds:
        return 1.0
    if (shown := table.frame_rate) and fps:
        scales = (1.0, 1e3, 1e6, 1e9) if table.rough else (1.0,)
        if not any(math.isclose(shown * scale, fps, rel_tol=0.02) for scale in scales):
            raise InputError(f"{path}: fps is {fps:g}, but the file's frame rate is {shown:g}; leave fps out")
    stated = table.sample_rate and table.sample_rate * spacing
    if stated and fps and not math.isclose(stated, fps, rel_tol=1e-3):
        raise InputError(
            f"{path}: fps is {fps:g}, but the file states {table.sample_rate:g} samples a second, "
            f"{spacing:g} frames apart, which is {stated:g} frame numbers a second; leave fps out"
        )
    if not (rate := fps or stated or shown or (table.frequency if spacing == 1 else None)):
        raise InputError(
            f"{path}: the file gives no frame rate that can be read; give fps (--fps), its frame numbers per "
            "second. UCY scenes have 25, and ETH's own has 15"
        )
    return rate
