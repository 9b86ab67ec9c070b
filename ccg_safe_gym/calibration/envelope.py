"""The tightest ``response`` that holds a drive's velocities, and the noise of their reports.

For a given delay and noise, the least acceleration and the most braking follow from pairs of states. The
delay and the noise are searched, for the shortest stop at a price on noise.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.calibration.timeline import Timeline

LONGEST_DELAY, _GUESSED_DELAY = 2.0, 0.5
_SPAN = 4.0
"""States are compared with those up to this many seconds later."""
_FEW_STOPS, _LEVELS, _MOST_HOLDS = 5, 6, 500
_CORRELATED, _SPIKE = 0.4, 3.0
_USED = 0.1
"""A velocity that stays below this share of its limit shows little but noise."""
_PRICE = 10.0
"""Noise of one hundredth of the top speed must shorten the stop by this many hundredths, or more."""


class Envelope(NamedTuple):
    """Without any margin.

    Attributes:
        braking: NaN for a velocity that never came down. If none did, the delay is a guess too.
        has_stops: If not, the braking was inferred from other changes of speed.
        follows: Whether each velocity goes with its commands at all.
    """

    delay: float
    acceleration: Array
    braking: Array
    noise: Array
    has_stops: bool
    follows: bool


def braking_curve(peak: Array, braking: float, delay: float, seconds: Array) -> Array:
    """The most that is left of a velocity, this long after the delay has passed."""
    knee = np.minimum(peak, braking * delay)
    tail = seconds - (peak - knee) / braking
    return np.where(tail < 0, peak - braking * seconds, knee * np.exp(-np.maximum(tail, 0.0) / delay))


def stopping_distance(speed: float, wait: float, braking: float, lag: float) -> float:
    """The way until rest, if the speed is held for ``wait`` and the braking ends in a tail of ``lag``."""
    knee = min(speed, braking * lag)
    return speed * wait + (speed**2 - knee**2) / (2 * braking) + knee * lag


class _Holds(NamedTuple):
    """Runs of commands, by the first and the last, and for each side the level that none of them is above."""

    first: Array
    last: Array
    levels: Array


def _below_levels(asked: Array, top: float) -> _Holds:
    """The longest runs that stay, to one side, below each of some levels. The other side is left open."""
    found = set[tuple[int, int, int]]()
    for side, row in enumerate(asked):
        for level in np.arange(_LEVELS) * top / _LEVELS:
            edges = np.flatnonzero(np.diff(row <= level, prepend=False, append=False)).reshape(-1, 2)
            found.update((begin, end, side) for begin, end in edges.tolist())
    runs = np.array(sorted(found), int).reshape(-1, 3)[:: len(found) // _MOST_HOLDS + 1]
    levels = np.full((2, len(runs)), np.inf)
    levels[runs[:, 2], np.arange(len(runs))] = [asked[side, begin:end].max() for begin, end, side in runs]
    return _Holds(runs[:, 0], runs[:, 1] - 1, levels)


def _without_spikes(reports: Array) -> Array:
    """Odometry that divides by a jittery interval has lone wild values. They tell nothing of the motion."""
    middle = median_filter(reports, 3, mode="nearest")
    apart = np.abs(reports - middle)
    least = max(_SPIKE * np.quantile(apart, 0.95), 0.25 * np.quantile(np.abs(reports), 0.95))
    return np.where(apart > least, middle, reports)


class _Velocity:
    """One velocity of the log. Arrays have a row for it and one for its negative, each bounded from above."""

    def __init__(self, line: Timeline, axis: int, price: float, limit: float) -> None:
        self._line, signs = line, np.array([[1.0], [-1.0]])
        self._reported = signs * line.states[:, axis - line.commands.shape[1]]
        self._seen = signs * _without_spikes(self._reported[0])
        self._asked = np.nan_to_num(
            np.maximum(signs * line.commands[:, axis], 0.0), nan=np.inf, posinf=np.inf
        )
        self.top = float(np.quantile(np.abs(self._seen[0]), 0.99))
        self._price, self._lags = max(price, _PRICE / max(self.top, 1e-9)), line.lags(_SPAN)
        self._ends = np.append(line.sent[1:], np.inf)
        self._in_force = np.searchsorted(line.sent, line.stamps) - 1
        self.rates, self._counting = cache(self._rates), cache(self._counting_at)
        stops = np.flatnonzero(np.abs(line.commands).sum(axis=1) == 0)
        holds = _Holds(stops, stops, self._asked[:, stops])
        self.has_stops = self._count_falls(holds, 0.5) >= _FEW_STOPS
        # Short of stops, any drop of the commands shows how fast the velocity comes down to them.
        holds = holds if self.has_stops else _below_levels(self._asked, self.top)
        self.is_told = self.top > _USED * limit and self._count_falls(holds, 0.25) > 0
        self._pair_up(holds)

    def follows(self) -> bool:
        """Whether it is correlated with the command in force, now or a little earlier, if that ever asks."""
        line, seen = self._line, self._seen[0]
        asked = np.subtract(*np.nan_to_num(self._asked, posinf=0.0))
        earlier = (asked[np.searchsorted(line.sent, line.stamps - wait) - 1] for wait in (0, 0.2, 0.5, 1))
        return not asked.any() or any(
            u @ seen > _CORRELATED * np.linalg.norm(u) * np.linalg.norm(seen) for u in earlier
        )

    def _spans(self, holds: _Holds) -> tuple[_Holds, Array, Array]:
        """Those that can be judged, and for each the last state before it and the last state under it."""
        line, (first, final, levels) = self._line, holds
        before, last = np.searchsorted(line.stamps, [line.sent[first], self._ends[final]], "right") - 1
        known = (before >= 0) & (line.sent[first] - line.stamps[before] < _SPAN) & (last > before + 1)
        last = np.minimum(last, before + 2 * self._lags[-1])  # What a hold shows is soon over.
        return _Holds(first[known], final[known], levels[:, known]), before[known], last[known]

    def _count_falls(self, holds: _Holds, share: float) -> int:
        """Under how many of these the velocity came most of the way down, from this far above."""
        holds, before, last = self._spans(holds)
        first, final = (self._seen[:, k] - holds.levels for k in (before, last))
        return int(((first > share * self.top) & (final < 0.3 * first)).sum())

    def _pair_up(self, holds: _Holds) -> None:
        """An anchor is a state from which a hold brakes. Pair each with later states under that."""
        holds, before, last = self._spans(holds)
        counts = last - before
        offsets = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        self._anchors, self._held = np.repeat(before, counts) + offsets, np.repeat(holds.first, counts)
        self._levels = np.repeat(holds.levels, counts, axis=1)
        self._starts = np.maximum(self._line.stamps[self._anchors], self._line.sent[self._held])
        places, ends = np.arange(len(offsets)), self._anchors + 1
        earlier = [places - offsets, *(places[offsets >= lag] - lag + 1 for lag in self._lags)]
        later = np.concatenate([ends, *(ends[offsets >= lag] for lag in self._lags)])
        self._pairs = np.concatenate(earlier)
        self._elapsed = self._line.stamps[later] - self._starts[self._pairs]
        self._left = self._seen[:, later] - self._levels[:, self._pairs]

    def _rates(self, noise: float) -> tuple[float, float]:
        """The fastest that it surely moved away from zero, and towards it."""
        seen, stamps = self._seen, self._line.stamps
        least, most = seen - noise, np.maximum(seen + noise, 0.0)
        away = back = 0.01 * self.top
        for m in self._lags:
            seconds = stamps[m:] - stamps[:-m]
            away = max(away, float(((least[:, m:] - most[:, :-m]) / seconds).max()))
            back = max(back, float(((least[:, :-m] - most[:, m:]) / seconds).max()))
        return away, back

    def _counting_at(self, delay: float) -> tuple[Array, Array, Array]:
        """The largest command that counts since the state before; each anchor's, and for how long they do."""
        stamps, ends = self._line.stamps, self._ends + delay
        oldest = np.searchsorted(ends, stamps, "right")
        ranges = np.column_stack([np.append(0, oldest[:-1]), self._in_force + 1]).ravel()
        largest = np.maximum.reduceat(np.pad(self._asked, ((0, 0), (0, 1))), ranges, axis=1)[:, ::2]
        first = np.minimum(oldest[self._anchors], self._held)
        queued = np.minimum(first + np.arange((self._held - first).max(initial=0) + 1)[:, None], self._held)
        return (
            largest,
            self._asked[:, queued],
            np.minimum(ends[queued], self._starts + delay) - stamps[self._anchors],
        )

    def _ceiling(self, reports: Array, largest: Array, noise: float) -> Array:
        """The most that each velocity can be, by its report and by the earlier ones and their commands."""
        floor, ceiling = largest.copy(), reports + noise
        for shift in 2 ** np.arange(int(np.log2(self._lags[-1])) + 1):  # Each pass doubles the states heeded.
            earlier = np.maximum(ceiling[:, :-shift], floor[:, shift:])
            ceiling[:, shift:] = np.minimum(ceiling[:, shift:], earlier)
            floor[:, shift:] = np.maximum(floor[:, shift:], floor[:, :-shift])
        return ceiling

    def noise_at(self, delay: float, least: float) -> float:
        """The least noise from this one up with which no report, spikes included, outruns the commands."""
        largest, noise = self._counting(delay)[0], max(least, 1e-9)
        while (self._reported - noise > self._ceiling(self._reported, largest, noise)).any():
            noise *= 1.1
        return noise

    def braking(self, delay: float, noise: float) -> float:
        """The most that the log allows; zero if no braking explains it."""
        largest, queued, seconds = self._counting(delay)
        ceiling = self._ceiling(self._seen, largest, noise)
        if (self._seen - noise > ceiling).any():
            return 0.0
        now, (acceleration, steepest) = np.maximum(ceiling[:, self._anchors], 0.0), self.rates(noise)
        reached = np.minimum(queued, now[:, None] + acceleration * seconds).max(axis=1)
        peaks = np.maximum(np.maximum(now, reached) - self._levels, 0.0)
        side, pair = np.nonzero((self._left > noise) & (self._elapsed > delay))
        peak, left = peaks[side, self._pairs[pair]], self._left[side, pair] - noise
        # A long delay could excuse any braking on this log, so take none that it has not shown.
        low, high = 1e-3 * self.top, min(float(peaks.max()) / delay, self.top / delay, steepest)
        elapsed = self._elapsed[pair] - delay
        if high <= low or (braking_curve(peak, low, delay, elapsed) < left).any():
            return 0.0
        for _ in range(14):
            middle = (low * high) ** 0.5
            if (broken := braking_curve(peak, middle, delay, elapsed) < left).any():
                high, peak, left, elapsed = middle, peak[broken], left[broken], elapsed[broken]
            else:
                low = middle
        return low

    def cheapest(self, delay: float, noises: Array) -> tuple[float, float, float]:
        """The least cost among these rising noises, with its noise and its braking."""
        best, wait = (np.inf, float(noises[-1]), 1e-3 * self.top), delay + self._line.period
        for noise in noises.tolist():
            if np.log(self.top * (wait + delay)) + self._price * noise >= best[0]:
                break
            if braking := self.braking(delay, noise):
                cost = np.log(stopping_distance(self.top + noise, wait, braking, delay)) + self._price * noise
                best = min(best, (cost, noise, braking))
        return best


def fit_envelope(line: Timeline, prices: Array, limits: Array) -> Envelope | None:
    """None if the log has too few states. A unit of noise costs as much as ``prices`` whole stops."""
    if len(line.stamps) < 3:
        return None
    velocities = [
        _Velocity(line, axis, float(prices[axis]), float(limit)) for axis, limit in enumerate(limits)
    ]
    told, braking, noise = (
        [v for v in velocities if v.is_told],
        np.full(len(prices), np.nan),
        1e-3 * np.array([v.top for v in velocities]),
    )
    delay, known = _GUESSED_DELAY, np.array([v.is_told for v in velocities])
    if told:
        delay, noise[known], braking[known] = _shortest_stop(told, line.period)
    acceleration = np.array([v.rates(least)[0] for v, least in zip(velocities, noise, strict=True)])
    has_stops = all(v.has_stops for v in velocities)
    # Whatever covers half its range between two states may as well jump. So may what was never made to.
    jumps = acceleration * np.median(np.diff(line.stamps)) > [velocity.top / 2 for velocity in velocities]
    acceleration[jumps | (not has_stops)] = np.inf
    noise = np.array([v.noise_at(delay, least) for v, least in zip(velocities, noise, strict=True)])
    return Envelope(delay, acceleration, braking, noise, has_stops, all(v.follows() for v in velocities))


def _shortest_stop(velocities: list[_Velocity], period: float) -> tuple[float, Array, Array]:
    """The delay, and the noise and the braking of each velocity."""
    shortest = min(period, LONGEST_DELAY) / 2
    delays = np.geomspace(shortest, LONGEST_DELAY, 16)
    noises = [velocity.top * np.geomspace(1e-3, 2, 20) for velocity in velocities]
    for reach in (1.5, 1.12, 1.0):  # Each pass searches more finely, about the best of the one before.
        found = np.array(
            [
                [v.cheapest(delay, among) for v, among in zip(velocities, noises, strict=True)]
                for delay in delays
            ]
        )
        best = found[:, :, 0].sum(axis=1).argmin()
        delay, (_, noise, braking) = float(delays[best]), found[best].T
        delays = np.clip(delay * np.geomspace(1 / reach, reach, 9), shortest, LONGEST_DELAY)
        noises = [least * np.geomspace(1 / reach, reach, 9) for least in noise]
    return delay, noise, braking
