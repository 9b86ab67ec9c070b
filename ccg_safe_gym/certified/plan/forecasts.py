"""Each obstacle as a moving disc, from which the search guesses directions and likely motion."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.estimate.kind import ObstacleKind
from ccg_safe_gym.certified.estimate.records import Estimate
from ccg_safe_gym.certified.estimate.window import VAGUE
from ccg_safe_gym.certified.plan.scene import Forecast
from ccg_safe_gym.sets.compiled import BALL, CENTRE, NO_SET, RADIUS

_TREND_SECONDS, _HUNT_SECONDS, _SURGE_SECONDS = 0.25, 1.0, 0.3
_STRIDE = 0.25
"""A place is half trusted if it is as wide as this share of what the obstacle can cover in an interval."""


@kernel
def _presume(kind: ObstacleKind, estimate: Estimate, origin: Array, forecast: Forecast) -> None:
    """Where an estimate is vague, take the obstacle to stand where it last was.

    The guess goes into the planner's copy of the estimate. The agent then neither drives into the obstacle
    nor flees from it at any distance.
    """
    n, position, rate, vague = kind.dimension, estimate.position, estimate.rate, VAGUE * kind.unknown
    if estimate.age == 0 and not forecast.located:
        forecast.located = kind.start_box[1, 0] - kind.start_box[0, 0] < vague and not estimate.restarted
        for i in range(n):
            low, high = kind.start_box[0, i], kind.start_box[1, i]
            forecast.last_place[i], forecast.last_half[i] = (low + high) / 2, (high - low) / 2
    remembered, widest = forecast.located and not position.measured, 0.0
    estimate.drift_bound = 0.0
    for i in range(n):
        widest = max(widest, position.half[i])
        if remembered:
            position.middle[i], position.half[i] = forecast.last_place[i] - origin[i], forecast.last_half[i]
        if rate.half[i] >= vague:
            rate.middle[i] = rate.half[i] = 0.0
    forecast.located |= widest < vague


@kernel
def update_forecast(
    sets: Array, kind: ObstacleKind, estimate: Estimate, origin: Array, forecast: Forecast
) -> None:
    """Describe a projected estimate, relative to ``origin``."""
    if estimate.is_new:
        forecast.located, forecast.static, forecast.hunting = False, kind.static, 0.0
    known, position, rate = forecast.located, estimate.position, estimate.rate
    if estimate.vague:
        _presume(kind, estimate, origin, forecast)
    else:
        forecast.located = True
    speeds = kind.push if kind.velocity == NO_SET else kind.velocity
    blend = max(1.0 / max(estimate.age, 1), min(estimate.elapsed / _TREND_SECONDS, 1.0))
    widest, fastest = 0.0, 0.0
    for i in range(kind.dimension):
        forecast.centre[i] = position.middle[i] + sets[kind.body + CENTRE + i]
        forecast.flow[i] = sets[speeds + CENTRE + i] + (rate.middle[i] if kind.velocity == NO_SET else 0.0)
        widest, fastest = max(widest, position.half[i]), max(fastest, rate.half[i])
        place, lag = position.middle[i] + origin[i], 0.0
        if estimate.vague:
            forecast.trend[i] = 0.0
        elif rate.measured and kind.inertial:
            forecast.trend[i] = rate.middle[i]
        elif estimate.age == 0 or not known:
            forecast.trend[i] = forecast.trend[i] if estimate.restarted and known else 0.0
        elif not estimate.elapsed:
            lag = forecast.lag[i]
        else:  # An alpha-beta filter, which trusts a place the less, the wider it is beside a stride.
            surprise = place - forecast.last_place[i] - forecast.lag[i] - estimate.elapsed * forecast.trend[i]
            stride = _STRIDE * estimate.elapsed * sets[speeds + RADIUS] + 1e-300
            trust = max(stride / (stride + position.half[i]), min(2.0 / estimate.age, 1.0))
            forecast.trend[i] += blend * trust * surprise / estimate.elapsed
            lag = (trust - 1.0) * surprise
        forecast.last_place[i], forecast.last_half[i], forecast.lag[i] = place, position.half[i], lag
        forecast.centre[i] += estimate.lateness * forecast.trend[i]
    forecast.located &= not estimate.beyond
    forecast.sightings = estimate.age + 1 + (rate.measured and kind.inertial)
    forecast.radius = sets[kind.body + RADIUS] + widest
    forecast.spread = sets[speeds + RADIUS] + (fastest if kind.velocity == NO_SET else 0.0)
    forecast.jitter = min(
        fastest if rate.measured and kind.inertial else 0.5 * widest / kind.dt, 0.2 * forecast.spread
    )
    forecast.sure_spread = sets[speeds + BALL]
    if not kind.static:
        n, forecast.surge = kind.dimension, math.inf
        if kind.inertial:
            forecast.surge = math.sqrt(dot(forecast.trend, forecast.trend, n)) + fastest
            forecast.surge += _SURGE_SECONDS * sets[kind.thrust + RADIUS]
        closing = -dot(forecast.trend, forecast.centre, n)
        closing /= forecast.spread * math.sqrt(dot(forecast.centre, forecast.centre, n)) + 1e-300
        memory = max(1.0 / max(estimate.age, 1), min(kind.dt / _HUNT_SECONDS, 1.0))
        forecast.hunting += memory * (min(max(closing, -1.0), 1.0) - forecast.hunting)
