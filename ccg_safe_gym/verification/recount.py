"""The verifier's own account of one obstacle, in plain NumPy. It shares no code with the kernels."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import ROUNDING, Array, finite_array
from ccg_safe_gym.certified.bounds.allowance import outer_radius
from ccg_safe_gym.certified.bounds.obstacle import MAX_MULTIPLIER, Bounds
from ccg_safe_gym.certified.bounds.timing import ANCHOR_SECONDS, GRACE
from ccg_safe_gym.errors import CertificateError
from ccg_safe_gym.models.stamps import CLOCK_SLACK
from ccg_safe_gym.sets.measures import Support
from ccg_safe_gym.verification.clock import Clock

_UNDERFLOW = 1e-200
"""Relative margins vanish near the smallest floats, so a contradiction must be larger than this."""


class Front(NamedTuple):
    """Along one normal, the obstacle stays behind ``reach + integral of min(rate + acceleration t, top)``."""

    reach: float
    rate: float
    acceleration: float
    top: float

    @property
    def saturation(self) -> float:
        """When the top speed is reached."""
        return (self.top - self.rate) / self.acceleration if self.acceleration > 0 else np.inf

    def speed(self, t: float) -> float:
        """The front's speed at the time ``t``."""
        return min(self.rate + self.acceleration * t, self.top)

    def offset(self, t: float) -> float:
        """The front's place at the time ``t``."""
        early = min(t, self.saturation)
        return (
            self.reach
            + self.rate * early
            + self.acceleration * early**2 / 2
            + (t - early) * self.speed(early)
        )


def _image(matrix: Array, box: Array) -> Array:
    """The box around ``matrix @ box``, widened for rounding."""
    ends = np.stack([matrix * box[0], matrix * box[1]])
    pad = ROUNDING * np.abs(ends).max(axis=0).sum(axis=1)
    return np.array([ends.min(axis=0).sum(axis=1) - pad, ends.max(axis=0).sum(axis=1) + pad])


def _meet(a: Array, b: Array) -> Array:
    return np.array([np.maximum(a[0], b[0]), np.minimum(a[1], b[1])])


def _box_support(box: Array, direction: Array) -> float:
    return float(np.maximum(direction * box[0], direction * box[1]).sum())


class Recount:
    """The boxes and measurements of one obstacle's window, newest first.

    Once the times are uneven, the window holds only the newest measurement, and the box at its time.

    Args:
        version: That of the certificates. In version 1 a restart is not proved, and keeps no measurement
            but its own sample's.
    """

    def __init__(self, bounds: Bounds, support: Support, version: int) -> None:
        self.bounds, self._support, self._version = bounds, support, version
        self._window: deque[tuple[Array, Array | None]] = deque(maxlen=bounds.window)
        self._cuts: list[tuple[Array, float] | None] = [None, None]
        self._missed, self._time, self._lateness = 0, 0.0, 0.0  # The last two are of the newest box.
        self._grace = 0.0
        self._anchor: tuple[float, Array] | None = None  # An earlier time and box, to bound the velocity by.
        self._is_anchor = False  # The newest box is to be the next.

    @property
    def is_beyond(self) -> bool:
        """Whether it has been missed for longer than its sensor's range allows for."""
        return self.bounds.model.sensor_range < np.inf and self._missed > self.bounds.model.max_missed

    def may_cover(self, point: Array) -> bool:
        """Whether the body may be at a point, where its newest box has it."""
        model = self.bounds.model
        apart = point - np.clip(point, *_image(model.E, self._window[0][0]))
        return not self.is_beyond and bool(np.linalg.norm(apart) <= outer_radius(model.body))

    def cap(self, d: Array) -> float:
        """How far along ``d`` the enlarged obstacle can ever be."""
        within = self.bounds.model.within
        return np.inf if within is None else self._support(within, d) + self._support(self.bounds.body, d)

    def update(self, entry: dict[str, Any], clock: Clock) -> None:
        """Take in the obstacle's entry of one certificate."""
        bounds, model, y = self.bounds, self.bounds.model, entry["measurement"]
        y = y if clock.report else None
        self._missed = self._missed + clock.has_news if y is None else 0
        if y is not None:
            y = finite_array(y, "the measurement", (len(model.C),), CertificateError)
            if not np.abs(y).max() < bounds.unknown:
                raise CertificateError(f"a measurement is not smaller than {bounds.unknown:g}")
        if clock.is_uneven:
            self._take_late(y, clock)
        else:
            before = self._predicted(self._window[0][0]) if self._window else bounds.first_box
            self._window.appendleft((self._measured(before, y), y))
            self._time, self._lateness = clock.call - model.latency, model.latency
        box = self._window[0][0]
        for cut in entry.get("box_cuts", ()):
            index, sign = cut["entry"], 1 if cut["sign"] > 0 else -1
            bound = self._dual_bound(sign * np.eye(len(model.F))[index], cut["multipliers"])
            side = (sign + 1) // 2
            box[side, index] = sign * min(sign * box[side, index], bound)
        if entry.get("restarted"):
            if not (self._version == 1 or self._is_empty(entry.get("refutation"))):
                raise CertificateError(
                    f"obstacle {entry['id']} is restarted, but not proved to break a bound"
                )
            self._restart()
        elif not (box[0] <= box[1] + bounds.slack / 10).all():
            raise CertificateError(
                "the measurements contradict the model, but the estimate was not restarted"
            )
        for output, name in enumerate(("position_cut", "rate_cut")):
            self._cuts[output] = None
            if cut := entry.get(name):
                d = finite_array(cut["direction"], "a cut's direction", (len(model.E),), CertificateError)
                if abs(np.linalg.norm(d) - 1) > 1e-9:
                    raise CertificateError("a cut's direction is not of length 1")
                self._cuts[output] = d, self._dual_bound(bounds.H[output].T @ d, cut["multipliers"])

    def _take_late(self, y: Array | None, clock: Clock) -> None:
        """Move on to a measurement's own time, unless the newest one is no older."""
        bounds, latency = self.bounds, self.bounds.model.latency
        if not self._window:
            self._window.append((bounds.first_box.copy(), None))
            self._time = clock.call - latency
        box, last = self._window[0]
        time = clock.report.taken(latency) if clock.report else -np.inf
        if y is not None and (last is None or time > self._time + CLOCK_SLACK):
            if last is not None and self._is_anchor:
                self._anchor = self._time, box
            box = self._paced(self._measured(self._carried(box, time - self._time), y), time)
            self._is_anchor = not self._anchor or time - self._anchor[0] >= ANCHOR_SECONDS
            last, self._time = y, time
        self._window.clear()
        self._window.append((box, last))
        self._lateness, self._grace = clock.call - self._time, GRACE

    def _carried(self, before: Array, t: float) -> Array:
        """The box after any time. With ``F^2 = 0``, the input adds the integral of ``(I + s F) w``."""
        bounds, model, n = self.bounds, self.bounds.model, len(self.bounds.model.E)
        if abs(t) <= CLOCK_SLACK or model.is_static:
            return before
        if t < 0 or (model.F @ model.F).any():
            return bounds.prior_box
        inputs, thrusts = bounds.rate_boxes
        box = _image(np.eye(len(model.F)) + t * model.F, before) + t * inputs + t**2 / 2 * thrusts
        if model.velocity is not None:
            box[:, :n] = _meet(box[:, :n], _image(np.eye(n), before[:, :n]) + t * bounds.prior_box[:, n:])
        return _meet(box, bounds.prior_box)

    def _paced(self, box: Array, time: float) -> Array:
        """Cut the velocity by the mean one since the anchor, plus what half that time can add to it."""
        if self._anchor and self.bounds.coasts and (t := time - self._anchor[0]) > 0:
            n = len(self.bounds.model.E)
            way = _image(np.hstack([np.eye(n), -np.eye(n)]), np.hstack([box[:, :n], self._anchor[1][:, :n]]))
            box[:, n:] = _meet(box[:, n:], way / t + t / 2 * self.bounds.rate_boxes[0][:, n:])
        return box

    def _measured(self, box: Array, y: Array | None) -> Array:
        """A copy of ``box``, cut by ``x = C_inverse (y - v) + unmeasured x``."""
        bounds = self.bounds
        if y is None:
            return box.copy()
        error = self._reading_error(y) * np.array([[-1.0], [1.0]])
        reading = _image(bounds.C_inverse, np.array([y, y])) + error
        return _meet(box, reading + bounds.error_box + _image(bounds.unmeasured, box))

    def _reading_error(self, y: Array) -> float:
        """The rounding of the sensor's inverse, which version 1 leaves to the gap."""
        return float(
            (self._version > 1) * self.bounds.reading_rounding * np.abs(self.bounds.C_inverse * y).sum()
        )

    def _is_empty(self, refutation: dict[str, Any] | None) -> bool:
        """Whether the newest box is empty, or a cut lies behind the far side of the box or measurement."""
        bounds, (box, y) = self.bounds, self._window[0]
        if (box[0] > box[1]).any() or refutation is None:
            return bool((box[0] > box[1]).any())
        g = finite_array(refutation["direction"], "a cut's direction", box[0].shape, CertificateError)
        behind = _image(-g[None], box)[1, 0]
        if y is not None and np.abs(g @ bounds.unmeasured).max() <= ROUNDING * np.abs(g).sum():
            m = bounds.C_inverse.T @ g
            reading = -m @ y + self._support(bounds.model.V, m) + bounds.slack * np.abs(m).sum()
            behind = min(behind, reading + np.abs(g).sum() * self._reading_error(y))
        return bool(-np.inf < self._dual_bound(g, refutation["multipliers"]) + behind < -_UNDERFLOW)

    def _restart(self) -> None:
        """Keep only the window's newest measurement, carried forward to now."""
        seen = [lag for lag, (_, y) in enumerate(self._window) if y is not None]
        lag = seen[0] if seen and self._version > 1 else 0
        box = np.sort(self._measured(self.bounds.prior_box, self._window[lag][1]), axis=0)
        for _ in range(lag):
            box = np.sort(self._predicted(box), axis=0)
        y = self._window[0][1]
        self._window.clear()
        self._window.append((box, y))
        self._anchor, self._is_anchor = None, True

    def _predicted(self, before: Array) -> Array:
        bounds = self.bounds
        box = _meet(_image(bounds.Phi, before) + bounds.D_box, bounds.prior_box)
        if bounds.model.velocity is not None:
            n = len(bounds.model.E)
            box[:, :n] = _meet(
                box[:, :n], _image(np.eye(n), before[:, :n]) + bounds.dt * bounds.prior_box[:, n:]
            )
        return box

    def _dual_bound(self, direction: Array, multipliers: Any) -> float:
        """Bound ``direction @ x`` with any multipliers on the window's measurements."""
        bounds, model = self.bounds, self.bounds.model
        rows = finite_array(
            multipliers, "the multipliers", (len(self._window), len(model.C)), CertificateError
        )
        if np.abs(rows).max() > MAX_MULTIPLIER:
            raise CertificateError("the multipliers are too large to sum reliably")
        z, total, magnitude = direction, 0.0, 0.0
        for lag, ((box, y), m) in enumerate(zip(self._window, rows, strict=True)):
            size = np.abs(box).max(axis=0)
            if y is not None:
                noise = self._support(model.V, -m)
                total += m @ y + noise + bounds.slack * np.abs(m).sum()
                magnitude += np.abs(m * y).sum() + abs(noise) + np.abs(model.C.T @ m) @ size
                z = z - model.C.T @ m
            magnitude += np.abs(z) @ (size + np.abs(bounds.D_box).max())
            if lag < len(rows) - 1:
                total += self._support(bounds.D, z)
                z = bounds.Phi.T @ z
            else:
                total += _box_support(box, z)
        if self._version == 1:  # Its own, cruder count: a tighter or a wider one could overturn its proofs.
            terms = [m * y for (_, y), m in zip(self._window, rows, strict=True) if y is not None]
            magnitude = np.abs(terms).sum() + np.abs(self._window[-1][0]).sum()
        return float(total + ROUNDING * magnitude)

    def _output(self, output: int, d: Array) -> float:
        """Bound ``d @ H x`` by the box, by the newest measurement, and by the cut."""
        bounds, (box, y) = self.bounds, self._window[0]
        H, error, image = bounds.H[output], bounds.errors[output], _image(bounds.H[output], box)

        def plain(e: Array) -> float:
            if y is None or error is None:
                return _box_support(image, e)
            reading = e @ H @ bounds.C_inverse @ y + np.abs(e @ H).sum() * self._reading_error(y)
            return min(_box_support(image, e), reading + self._support(error, e))

        cut = self._cuts[output]
        return plain(d) if cut is None else min(plain(d), cut[1] + plain(d - cut[0]))

    def front(self, d: Array, until: float) -> Front:
        """The front of the enlarged obstacle along ``d``, valid up to the time ``until``."""
        shown = self._shown(d, until)
        if not self._lateness:
            return shown
        return shown._replace(reach=shown.offset(self._lateness), rate=shown.speed(self._lateness))

    def standing_reach(self, d: Array) -> float:
        """How far along ``d`` it is if it stands. With uneven times, it must have stood for a grace."""
        shown, since = self._shown(d, 0.0), max(self._lateness - self._grace, 0.0)
        return min(shown.offset(since), shown.offset(self._lateness), self.cap(d))

    def _shown(self, d: Array, until: float) -> Front:
        """The front from the time of the newest box."""
        bounds, model, support = self.bounds, self.bounds.model, self._support
        acceleration, until = max(support(bounds.thrust, d), 0.0), until + self._lateness
        if bounds.bend:
            if until == np.inf and model.within is not None:
                return Front(np.inf, 0.0, 0.0, np.inf)
            if until == np.inf:
                raise CertificateError("this model's acceleration has no bound for all time")
            drift = np.linalg.norm(np.abs(_image(model.F, self._window[0][0])).max(axis=0))
            growth = np.exp(max(model.growth_rate, 0.0) * until)
            acceleration += bounds.bend * np.linalg.norm(d) * growth * (drift + until * bounds.forcing)
        top = np.inf if model.velocity is None else support(model.velocity, d)
        rate = min(self._output(1, d) + support(bounds.push, d), top)
        return Front(self._output(0, d) + support(bounds.body, d), rate, acceleration, top)
