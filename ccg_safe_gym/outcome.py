"""What a shield method reports of one step."""

from struct import Struct

from ccg_safe_gym._compiled.records import Record

NONE, STEP, ESCAPE = range(3)
GUARANTEES = ("none", "step", "escape")
"""The names of those levels, from the weakest to the strongest."""
FAR = 1e9
"""The barrier's value when there is no obstacle."""


class Outcome(Record):
    """The fields that ``ShieldResult`` and ``info`` show."""

    guarantee: int
    barrier: float
    correction: float  # In units of the input limit.
    intervened: bool
    infeasible: bool
    solver_failed: bool
    empty_estimate: bool
    model_mismatch: bool
    stops_in_time: bool
    limits_approach: bool


first_outcome = Struct("".join(Outcome.dtype[name].char for name in Outcome.dtype.names or ())).unpack_from
"""The fields of the first in the bytes of an array of them. NumPy is several times slower to give those."""
