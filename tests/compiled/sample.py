"""A small entry that uses every kind of kernel. As a program, it prints what the entry computes."""

import json
from typing import NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, inlined, kernel, spliced
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym._compiled.records import Record, Vector, allocate
from ccg_safe_gym._compiled.switch import switch


class Shape(Record):
    kind: int
    sides: Vector


class Pair(NamedTuple):
    shape: Shape
    sides: Array


@kernel
def squares(shape):
    return dot(shape.sides, shape.sides, 2)


@inlined
def ratio(shape):
    return shape.sides[0] / shape.sides[1]


measure = switch([squares, ratio, ratio])


@spliced
def pair_of(shapes, row):
    return Pair(shapes[row], shapes[row].sides)


@entry
def measure_all(shapes):
    for row in range(len(shapes)):
        pair = pair_of(shapes, row)
        pair.sides[2] = measure(pair.shape)


if __name__ == "__main__":
    shapes = allocate(Shape, 3)
    shapes["kind"], shapes["sides"][:, :2] = [0, 1, 2], [[3, 4], [3, 4], [3, 0]]
    measure_all(shapes)
    patched = any(hasattr(code.library, "unit") for code in squares.native.overloads.values())
    print(json.dumps([shapes["sides"][:, 2].tolist(), float(squares(shapes[0])), patched]))
