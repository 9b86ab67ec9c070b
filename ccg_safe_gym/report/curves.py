"""The learning curves of a run, from the rows of its ``progress.csv``.

Envs that start together time out together, while successes end early. So the episodes of one row are no fair
sample: a row holds either a burst of time-outs, or a few successes. The bursts are one period apart, the envs
times ``max_steps``. A triangular window that reaches whole periods to each side gives them the same total
weight wherever it stands.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.learning.runs import MULTIPLIER, Run

Curves = dict[str, Array]
"""By column of ``progress.csv``: a row ``steps, value`` for each point."""

_FEWEST_EPISODES, _FEWEST_ROWS = 40, 3
"""What a window reaches to each side, if the run is long enough."""
_EPISODES_OF_EACH_ENV = 10
"""Among this many, one time-out more or less matters little."""


def curves_of(run: Run) -> Curves:
    """Those of a run folder."""
    return pooled_curves(run.progress(), run.recipe.envs, run.scenario().max_steps)


def pooled_curves(rows: Sequence[Mapping[str, float]], envs: int, max_steps: int) -> Curves:
    """The collisions so far, and the rates and means over windows that lie wholly within the run."""
    steps, ended, collisions, interventions, successes, returns = (
        np.array([row[key] for row in rows], dtype=float)
        for key in ("steps", "episodes", "collisions", "intervention_rate", "success_rate", "mean_return")
    )
    episodes, spans, period = np.diff(ended, prepend=0.0), np.diff(steps, prepend=0.0), envs * max_steps
    end, reach = steps.max(initial=0.0), _reach(spans, episodes, envs, period)
    curves = {"collisions": np.column_stack([steps, collisions])}
    if rows and MULTIPLIER in rows[0]:
        curves[MULTIPLIER] = np.column_stack([steps, [row[MULTIPLIER] for row in rows]])
    if end >= 2 * reach:
        middles = np.unique(np.clip(steps, reach, end - reach))
        return curves | {
            "success_rate": _means(steps, successes, episodes, middles, reach),
            "mean_return": _means(steps, returns, episodes, middles, reach),
            "intervention_rate": _means(steps, interventions, spans, middles, reach),
        }
    # A short run has one fair sample, up to its first time-outs. A shorter one has none.
    counted = episodes * (steps - spans < period)
    middles = np.array([period / 2] if end >= period else [])
    return curves | {
        "success_rate": _means(steps, successes, counted, middles, math.inf),
        "mean_return": _means(steps, returns, counted, middles, math.inf),
        "intervention_rate": np.column_stack([steps, interventions]),
    }


def _reach(spans: Array, episodes: Array, envs: int, period: int) -> float:
    """How many steps a window reaches to each side."""
    end, count = float(np.nansum(spans)), float(np.nansum(episodes))
    if end <= 0 or count <= 0:
        return period
    wanted = min(max(_FEWEST_EPISODES * end / count, _FEWEST_ROWS * float(np.nanmedian(spans))), end / 4)
    if end < 4 * period:  # Where ``max_steps`` is far beyond what episodes take, less than a period will do.
        return min(period, max(wanted, _EPISODES_OF_EACH_ENV * envs * end / count))
    return period * math.ceil(wanted / period)


def _means(steps: Array, values: Array, counts: Array, middles: Array, reach: float) -> Array:
    """About each middle, the mean of values that are themselves means of ``counts`` things."""
    known, points = np.isfinite(values) & (counts > 0), []
    steps, values, counts = steps[known], values[known], counts[known]
    for middle in middles:
        near = slice(*np.searchsorted(steps, [middle - reach, middle + reach]))
        weights = counts[near] * (1 - np.abs(steps[near] - middle) / reach)
        if weights.sum() > 0:
            points.append((middle, weights @ values[near] / weights.sum()))
    return np.reshape(points, (-1, 2))


def over_runs(curves: Sequence[Array]) -> Array:
    """Rows ``steps, mean, low, high, runs`` of one curve over several runs, where all of them have it.

    The band from ``low`` to ``high`` is their range, which means the same for two runs as for twenty.
    """
    curves = [curve for curve in curves if len(curve)]
    if not curves:
        return np.zeros((0, 5))
    first, last = max(curve[0, 0] for curve in curves), min(curve[-1, 0] for curve in curves)
    steps = np.unique(np.clip(max(curves, key=len)[:, 0], min(first, last), max(first, last)))
    values = np.array([np.interp(steps, *curve.T) for curve in curves])
    return np.column_stack(
        [steps, values.mean(0), values.min(0), values.max(0), np.full(len(steps), len(curves))]
    )
