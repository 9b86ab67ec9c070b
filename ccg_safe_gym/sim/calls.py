"""When the next call comes. Under ``max_dt`` the intervals are uneven, and their mean is ``dt``."""

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.sim.sampling import uniform
from ccg_safe_gym.sim.state import Rules, World

SHORTEST = 0.5
"""No interval is shorter than this many times ``dt``."""
_JITTER = 0.2
_LATE_SHARE = 0.1


@kernel
def draw_span(rules: Rules, world: World) -> float:
    """Mostly ``dt`` with some jitter, and now and then a late call. On the boundary, only the extremes."""
    dt, spare, chance, share = rules.dt, rules.max_dt - rules.dt, uniform(world), uniform(world)
    if rules.errors_on_boundary:
        early = min((1.0 - SHORTEST) * dt, spare)
        return rules.max_dt if chance < early / (early + spare) else dt - early
    late = _LATE_SHARE * min(dt / spare, 1.0)
    if chance < late:
        return dt + share * spare
    return dt - late / (1.0 - late) * spare / 2 + (2.0 * share - 1.0) * min(_JITTER * dt, spare)
