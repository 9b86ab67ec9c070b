"""An obstacle's motion over a short time that is not known beforehand."""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot, multiply
from ccg_safe_gym.sim.state import Kind, Scratch

_TERMS = 12


@kernel
def flow(kind: Kind, x: Array, u: Array, span: float, scratch: Scratch) -> None:
    """Move ``x`` along ``dx/dt = F x + B u``, by the exponential's series, for up to half a piece."""
    size, term, rate = kind.states, scratch.forced, scratch.wanted
    for i in range(size):
        rate[i] = dot(kind.F[i], x, size) + dot(kind.B[i], u, kind.inputs)
    for order in range(1, _TERMS):
        for i in range(size):
            term[i] = span / order * rate[i]
            x[i] += term[i]
        multiply(kind.F, term, rate, size, size)
        if not dot(rate, rate, size):
            break
