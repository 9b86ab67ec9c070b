"""Occupancy maps in the format of ROS ``map_server``: a YAML file that names an image."""

import base64
import binascii
import os
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.scenario.document import read_document
from ccg_safe_gym.scenario.fields import Number, Positive
from ccg_safe_gym.scenario.indoor_schema import MAX_CELLS, MapSpec
from ccg_safe_gym.scenario.readers.map_images import SUFFIXES, MapImage, read_image
from ccg_safe_gym.scenario.validation import validate

_UNKNOWN = 205
"""The grey in which map savers draw what is unknown."""
_BLUR = 20
"""The levels by which JPEG moves a grey near an edge."""
_Share = Annotated[Number, Field(ge=0, le=1)]


class _Description(BaseModel):
    image: Annotated[str, Field(min_length=1)]
    resolution: Positive
    origin: Annotated[list[Number], Field(min_length=3, max_length=3)]
    negate: bool
    occupied_thresh: _Share
    free_thresh: _Share
    mode: Literal["trinary", "scale", "raw"] = "trinary"


def read_map(path: str | os.PathLike[str]) -> MapSpec:
    """Read a map as Nav2 does. A free cell is opaque, with an occupancy of at most ``free_thresh``."""
    if Path(path).suffix.lower() in SUFFIXES:
        raise InputError(f"{path}: is an image; give the YAML file beside it, which has its resolution")
    document = read_document(path)
    try:  # Like map_server, pass over the keys that other tools add.
        known = {key: value for key, value in document.data.items() if key in _Description.model_fields}
        description = validate(_Description, known)
        if description.free_thresh > description.occupied_thresh:
            raise ScenarioError("must not be above occupied_thresh", ("free_thresh",))
    except ScenarioError as error:
        raise InputError(f"{document.locate(error.field)}: {error}") from None
    image = Path(path).parent / os.path.expanduser(description.image)
    if "\\" in description.image and not os.path.exists(image):
        image = Path(path).parent / description.image.replace("\\", "/")
    pixels = read_image(image)
    free = pixels.opaque & _free_levels(description)[pixels.grey]
    if not free.any():
        raise InputError(f"{path}: no cell is free; check negate, free_thresh and mode")
    for key, reason in _surprises(description, pixels, free):
        warnings.warn(f"{document.locate((key,))}: {key}: {reason}", stacklevel=2)
    return MapSpec(
        source=Path(path).name,
        resolution=description.resolution,
        origin=description.origin,
        width=free.shape[1],
        height=free.shape[0],
        blocked=base64.b64encode(zlib.compress(np.packbits(~free[::-1]).tobytes())).decode(),
    )


def _free_levels(description: _Description) -> Array:
    """Whether each level of grey is free. Nav2 compares in single precision, which decides a tie."""
    levels = np.arange(256, dtype=np.float32)
    if description.mode == "raw":
        occupancy = np.where(levels <= 100, levels / 100, np.inf)
    else:
        occupancy = levels / 255 if description.negate else 1 - levels / 255
    return occupancy <= np.float32(description.free_thresh)


def _surprises(description: _Description, image: MapImage, free: Array) -> Iterator[tuple[str, str]]:
    """What is read as Nav2 reads it, but hardly as it was meant. Each comes with its key."""
    if yaw := description.origin[2]:
        yield (
            "origin",
            f"its yaw of {yaw:g} turns the map here, but Nav2's localiser and costmap ignore it, so the "
            "robot's poses may not fit these walls; set it to 0 to agree with them",
        )
    if description.mode == "raw":
        return
    unknown = 255 - _UNKNOWN if description.negate else _UNKNOWN
    greys = image.grey[free]
    if count := np.count_nonzero(greys == unknown):
        yield (
            "free_thresh",
            f"at {description.free_thresh:g}, the grey of unknown ({unknown}) has become free, in {count} "
            "cells; set it to 0.196 to keep the robot out of them",
        )
    elif image.is_jpeg and (count := np.count_nonzero((greys > unknown - _BLUR) & (greys < unknown + _BLUR))):
        yield (
            "image",
            f"JPEG blurs the grey of unknown, and {count} cells near it have become free; save the map as "
            "PGM or PNG, or set free_thresh to 0.1",
        )
    if count := np.count_nonzero(~_free_levels(description)[image.mean[free]]):
        yield (
            "image",
            f"{count} cells in a bright colour are free, as in recent Nav2, though not in older releases; "
            "paint them black if the robot must keep out",
        )


def blocked_cells(spec: MapSpec) -> Array:
    """Whether each cell is occupied or unknown, by rows from the bottom."""
    cells = spec.width * spec.height
    try:
        size = (min(cells, MAX_CELLS) + 7) // 8
        bits = zlib.decompressobj().decompress(base64.b64decode(spec.blocked, validate=True), size + 1)
    except (binascii.Error, zlib.error, ValueError):
        bits = b""
    if len(bits) != (cells + 7) // 8 or cells > MAX_CELLS:
        raise ScenarioError("does not hold width times height cells; name the map's file", ("map", "blocked"))
    return np.unpackbits(np.frombuffer(bits, np.uint8), count=cells).reshape(spec.height, -1).view(bool)
