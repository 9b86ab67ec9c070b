"""Occupancy maps in the format of ROS ``map_server``: a YAML file that names an image."""

import base64
import binascii
import io
import os
import warnings
import zlib
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.scenario.document import read_document
from ccg_safe_gym.scenario.fields import Number, Positive
from ccg_safe_gym.scenario.indoor_schema import MAX_CELLS, MapSpec
from ccg_safe_gym.scenario.validation import validate

MAX_BYTES = 256 * 2**20

_FORMATS = ("PPM", "PNG", "BMP")  # Pillow's PPM reads PGM too.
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
    """Read a map. A cell is free only if it is opaque, and its occupancy is below ``free_thresh``."""
    if Path(path).suffix.lower() in (".pgm", ".png", ".bmp"):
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
    shade, opaque = _read_image(image)
    if description.mode == "raw":
        occupancy = np.round(255 * shade) / 100
    else:
        occupancy = shade if description.negate else 1 - shade
    free = (opaque & (occupancy < description.free_thresh))[::-1]
    if not free.any():
        raise InputError(f"{path}: no cell is free; check negate, free_thresh and mode")
    return MapSpec(
        source=Path(path).name,
        resolution=description.resolution,
        origin=description.origin,
        width=free.shape[1],
        height=free.shape[0],
        blocked=base64.b64encode(zlib.compress(np.packbits(~free).tobytes())).decode(),
    )


def _read_image(path: Path) -> tuple[Array, Array]:
    """The brightness of each pixel from 0 to 1, and whether it is opaque."""
    from PIL import Image

    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: the map's image cannot be read: {getattr(error, 'strerror', error)}"
        ) from None
    too_large = InputError(f"{path}: is over the limit of {MAX_CELLS} cells, or of {MAX_BYTES // 2**20} MiB")
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(io.BytesIO(data), formats=_FORMATS)
        if len(data) > MAX_BYTES or image.width * image.height > MAX_CELLS:
            raise Image.DecompressionBombError
        if image.mode.startswith("I"):  # 16 bits of grey.
            pixels = np.asarray(image)
            return pixels / 65535, pixels != image.info.get("transparency", -1)
        pixels = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise too_large from None
    except Image.UnidentifiedImageError:
        raise InputError(f"{path}: is not a PGM, PNG or BMP image") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path}: the image is damaged or cut short: {error}") from None
    return pixels[..., :3].sum(axis=2, dtype=np.uint16) / 765, pixels[..., 3] == 255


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
