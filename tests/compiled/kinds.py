"""An entry that is compiled for one kind at a time. `main` prints its value for each kind named."""

import math
import sys

from ccg_safe_gym._compiled.constants import fixed
from ccg_safe_gym._compiled.jit import Repeater, entry, kernel
from ccg_safe_gym._compiled.records import Record, allocate
from ccg_safe_gym._compiled.switch import switch


class Thing(Record):
    kind: int
    x: float


@kernel
def hundred(thing):
    return 100.0


@kernel
def two_hundred(thing):
    return 200.0


pick = switch([hundred, two_hundred])
_names = {"math": math, "pick": pick, "__name__": __name__}
_waves = "".join(f"    t += math.sin(thing.x * {k}.5 + t)\n" for k in range(60))  # Too long to be inlined.
exec(f"def middle(thing):\n    t = 0.0\n{_waves}    return t + pick(thing)\n", _names)
middle = kernel(_names["middle"])


@entry
def value(things):
    return middle(things[0])


def value_of(kind):
    things = allocate(fixed(Thing, kind=kind), 1)
    things["kind"] = kind
    return Repeater(value)(things)


def main():
    print([value_of(int(kind)) for kind in sys.argv[1:]])
