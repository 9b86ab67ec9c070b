"""How the true agent limits an input. No shield uses these, so a fault in its own cut shows."""

from ccg_safe_gym._compiled.jit import inlined


@inlined
def saturated(value: float, limit: float) -> float:
    """The nearest ``u`` with ``|u| <= limit``."""
    return min(max(value, -limit), limit)


@inlined
def velocity_cut(value: float, velocity: float, drift: float, limit: float, span: float) -> float:
    """The nearest ``u`` with ``|velocity + span (drift + u)| <= limit``."""
    return min(max(value, (-limit - velocity) / span - drift), (limit - velocity) / span - drift)
