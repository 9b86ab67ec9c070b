"""An entry that is compiled for one dimension at a time. `main` prints its value for each one named."""

import math
import sys

from ccg_safe_gym._compiled.constants import fixed
from ccg_safe_gym._compiled.jit import Repeater, entry, kernel
from ccg_safe_gym._compiled.records import Record, allocate


class Thing(Record):
    dimension: int
    x: float


_names = {"math": math, "__name__": __name__}
_waves = "".join(f"    t += math.sin(thing.x * {k}.5 + t)\n" for k in range(60))  # Too long to be inlined.
exec(f"def middle(thing):\n    t = 0.0\n{_waves}    return t + 100.0 * thing.dimension\n", _names)
middle = kernel(_names["middle"])


@entry
def value(things):
    return middle(things[0])


def value_of(dimension):
    things = allocate(fixed(Thing, dimension=dimension), 1)
    things["dimension"] = dimension
    return Repeater(value)(things)


def main():
    print([value_of(int(dimension)) for dimension in sys.argv[1:]])
