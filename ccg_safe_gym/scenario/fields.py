"""The building blocks of the schema: numbers, and sets as a scenario writes them."""

from __future__ import annotations

from functools import reduce
from operator import add
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, model_validator
from pydantic.json_schema import SkipJsonSchema

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import SetError
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.outlines import convex_parts, turned


def _plain(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, got {str(value).lower()}")
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_plain)]
Size = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_plain)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_plain)]
Vector = Annotated[list[Number], Field(min_length=1), BeforeValidator(_plain)]
Sizes = Annotated[list[Size], Field(min_length=1), BeforeValidator(_plain)]
Matrix = Annotated[list[Vector], Field(min_length=1), BeforeValidator(_plain)]
Point = Annotated[list[Number], Field(min_length=2, max_length=2), BeforeValidator(_plain)]
Points = Annotated[list[Point], BeforeValidator(_plain)]

MAX_POLYGON = 10_000

_PLACING = ("angle", "center")

PYTHON_OBJECT = "<Python object>"
"""Stands in a stored scenario for an object that only a program can supply."""
ByName = PlainSerializer(
    lambda value: f"{PYTHON_OBJECT} {type(value).__name__}", when_used="json-unless-none"
)


class Section(BaseModel):
    """An immutable part of a scenario that refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, use_attribute_docstrings=True
    )


def allow_shorthand(core_schema: Any, handler: Any, item: dict[str, Any]) -> dict[str, Any]:
    """The JSON Schema of a section for which a bare list of such items may stand."""
    schema = handler.resolve_ref_schema(reference := handler(core_schema))
    if "properties" in schema:
        keys = [key for key in ("properties", "additionalProperties", "type", "required") if key in schema]
        schema["anyOf"] = [
            {key: schema.pop(key) for key in keys},
            {"type": "array", "items": item, "minItems": 1},
        ]
    return reference


class LpBall(Section):
    """A ball of the p-norm."""

    p: Annotated[float, Field(ge=1, allow_inf_nan=False)]
    radius: Size


class SetSpec(Section):
    """A set: one shape with an optional angle and centre. A bare list of numbers is a point."""

    ball: Size | None = None
    """Radius."""
    box: Sizes | None = None
    """Half widths."""
    ellipsoid: Sizes | Matrix | None = None
    """Semi-axes, or the matrix that maps the unit ball onto the set."""
    polytope: Matrix | None = None
    """Vertices, one in each row."""
    polygon: Annotated[Points, Field(min_length=3, max_length=MAX_POLYGON)] | None = None
    """Corners in order around it. Only as an obstacle's body may it be other than convex."""
    zonotope: Matrix | None = None
    """Generators, one in each column."""
    lp_ball: LpBall | None = None
    intersection: Annotated[list[SetSpec], Field(min_length=1)] | None = None
    sum: Annotated[list[SetSpec], Field(min_length=1)] | None = None
    """Minkowski sum."""
    angle: Number | None = None
    """Turns the shape anticlockwise about its own origin, in the plane."""
    center: Vector | None = None
    """Moves the shape."""
    ccg: SkipJsonSchema[Annotated[CCG | None, ByName]] = None

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, value: Any) -> Any:
        if isinstance(value, CCG):
            return {"ccg": value}
        if isinstance(value, np.ndarray) and value.shape[1:] == (1,):  # A column.
            value = value.ravel()
        return {"center": value} if isinstance(value, list | tuple | np.ndarray) else value

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> dict[str, Any]:
        return allow_shorthand(core_schema, handler, {"type": "number"})

    @model_validator(mode="after")
    def _one_shape(self) -> SetSpec:
        shapes = [key for key, value in self if value is not None and key not in _PLACING]
        if len(shapes) > 1:
            raise ValueError(f"a set has one shape, got {' and '.join(shapes)}; use sum or intersection")
        if not shapes and self.center is None:
            names = ", ".join(key for key in type(self).model_fields if key not in (*_PLACING, "ccg"))
            raise ValueError(f"a set needs a shape: one of {names}")
        return self

    @property
    def dimension(self) -> int | None:
        """The dimension, unless the set fits any, as a ball without a centre does."""
        if self.ccg is not None:
            return self.ccg.dimension
        if self.polygon:
            return 2
        rows = (
            self.box or self.ellipsoid or self.zonotope or (self.polytope and self.polytope[0]) or self.center
        )
        members = (member.dimension for member in self.intersection or self.sum or ())
        return len(rows) if rows else next(filter(None, members), None)

    @property
    def is_point(self) -> bool:
        """Whether it has no shape."""
        return all(value is None or key in _PLACING for key, value in self)

    def polygon_parts(self) -> list[Array]:
        """The corners of the convex parts of a ``polygon``, turned and moved; none for another shape."""
        parts = convex_parts(np.array(self.polygon)) if self.polygon else []
        return [turned(corners, self.angle or 0.0) + (self.center or 0.0) for corners in parts]

    def build(self, dimension: int, *, hull: bool = False) -> CCG:
        """Make the set, in ``dimension`` coordinates. With ``hull``, that may stand for a polygon."""
        for found in (self.dimension, self.center and len(self.center)):
            if found not in (None, dimension):
                raise SetError(f"has dimension {found}, but dimension {dimension} is needed here")
        if len(self.polygon_parts()) > 1 and not hull:
            raise SetError("is not convex, which only an obstacle's body may be; polytope takes the hull")
        shape = self._shape(dimension)
        if self.angle is not None and dimension != 2:
            raise SetError(f"has an angle, which needs dimension 2, but dimension {dimension} is needed here")
        if self.angle and not self.ball:
            shape = turned(np.eye(2), self.angle).T @ shape
        return shape if self.center is None else shape + self.center

    def _shape(self, dimension: int) -> CCG:
        if self.ball:
            return CCG.ball(self.ball, dimension=dimension)
        if self.polygon:
            return CCG.polytope(self.polygon)
        if self.lp_ball:
            return CCG.lp_ball(self.lp_ball.p, self.lp_ball.radius, dimension=dimension)
        if self.intersection:
            return reduce(CCG.intersect, (member.build(dimension) for member in self.intersection))
        if self.sum:
            return reduce(add, (member.build(dimension) for member in self.sum))
        for name in ("box", "ellipsoid", "polytope", "zonotope"):
            if numbers := getattr(self, name):
                return getattr(CCG, name)(numbers)
        return self.ccg or CCG.point(np.zeros(dimension))
