"""The image of an occupancy map, as the levels of grey that Nav2 sees in it."""

import io
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.indoor_schema import MAX_CELLS

MAX_BYTES = 256 * 2**20
SUFFIXES = (".pgm", ".pbm", ".ppm", ".pnm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff", ".gif", ".webp")
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF", "WEBP")  # Pillow's PPM reads PGM too.


class MapImage(NamedTuple):
    """Pixels by rows from the top.

    Attributes:
        grey: From 0 to 255. That of a colour is its Rec. 601 luma.
        mean: The mean of red, green and blue, which older releases of Nav2 take for the grey.
    """

    grey: Array
    mean: Array
    opaque: Array
    is_jpeg: bool = False


def read_image(path: Path) -> MapImage:
    """Read an image, in the format that its content shows."""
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
            image.load()
    except Image.DecompressionBombError:
        raise too_large from None
    except Image.UnidentifiedImageError:
        raise InputError(f"{path}: is not a PGM, PNG, BMP, JPEG, TIFF, GIF or WebP image") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path}: the image is damaged or cut short: {error}") from None
    if image.mode in ("F", "LAB"):
        raise InputError(f"{path}: holds floating-point or Lab pixels; save it as 8-bit grey")
    if image.mode.startswith("I"):  # 16 bits of grey.
        pixels = np.asarray(image)
        grey = ((pixels.clip(0, 65535).astype(np.uint32) + 128) // 257).astype(np.uint8)
        return MapImage(grey, grey, pixels != image.info.get("transparency", -1))
    colours = image.convert("RGBA")
    pixels = np.asarray(colours)
    mean = pixels[..., :3].sum(axis=2, dtype=np.uint16) // 3
    return MapImage(np.asarray(colours.convert("L")), mean, pixels[..., 3] == 255, image.format == "JPEG")
