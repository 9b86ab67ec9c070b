"""The building blocks of the schema: numbers, and sets as a scenario writes them."""

from __future__ import annotations

from functools import reduce
from operator import add
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, model_validator
from pydantic.json_schema import SkipJsonSchema

from ccg_safe_gym.errors import SetError
from ccg_safe_gym.sets.ccg import CCG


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


class LpBall(Section):
    """A ball of the p-norm."""

    p: Annotated[float, Field(ge=1, allow_inf_nan=False)]
    radius: Size


class SetSpec(Section):
    """A convex set: one shape with an optional centre. A bare list of numbers is a point."""

    ball: Size | None = None
    """Radius."""
    box: Sizes | None = None
    """Half widths."""
    ellipsoid: Sizes | Matrix | None = None
    """Semi-axes, or the matrix that maps the unit ball onto the set."""
    polytope: Matrix | None = None
    """Vertices, one in each row."""
    zonotope: Matrix | None = None
    """Generators, one in each column."""
    lp_ball: LpBall | None = None
    intersection: Annotated[list[SetSpec], Field(min_length=1)] | None = None
    sum: Annotated[list[SetSpec], Field(min_length=1)] | None = None
    """Minkowski sum."""
    center: Vector | None = None
    """Moves the shape."""
    ccg: SkipJsonSchema[Annotated[CCG | None, ByName]] = None

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, value: Any) -> Any:
        if isinstance(value, CCG):
            return {"ccg": value}
        return {"center": value} if isinstance(value, list | tuple | np.ndarray) else value

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> dict[str, Any]:
        schema = handler.resolve_ref_schema(reference := handler(core_schema))
        if "properties" in schema:
            shape = {key: schema.pop(key) for key in ("properties", "additionalProperties", "type")}
            schema["anyOf"] = [shape, {"type": "array", "items": {"type": "number"}, "minItems": 1}]
        return reference

    @model_validator(mode="after")
    def _one_shape(self) -> SetSpec:
        shapes = [key for key, value in self if value is not None and key != "center"]
        if len(shapes) > 1:
            raise ValueError(f"a set has one shape, got {' and '.join(shapes)}; use sum or intersection")
        if not shapes and self.center is None:
            names = ", ".join(key for key in type(self).model_fields if key not in ("center", "ccg"))
            raise ValueError(f"a set needs a shape: one of {names}")
        return self

    @property
    def dimension(self) -> int | None:
        """The dimension, unless the set fits any, as a ball without a centre does."""
        if self.ccg is not None:
            return self.ccg.dimension
        rows = (
            self.box or self.ellipsoid or self.zonotope or (self.polytope and self.polytope[0]) or self.center
        )
        members = (member.dimension for member in self.intersection or self.sum or ())
        return len(rows) if rows else next(filter(None, members), None)

    def build(self, dimension: int) -> CCG:
        """Make the set, which must have ``dimension`` coordinates."""
        for found in (self.dimension, self.center and len(self.center)):
            if found not in (None, dimension):
                raise SetError(f"has dimension {found}, but dimension {dimension} is needed here")
        shape = self._shape(dimension)
        return shape if self.center is None else shape + self.center

    def _shape(self, dimension: int) -> CCG:
        if self.ball:
            return CCG.ball(self.ball, dimension=dimension)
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
