"""A map's image, and the brightness of its pixels."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from . import limits, values
from .errors import ScenarioError, plain

_LUMA = (0.299, 0.587, 0.114)
_COMMENT = rb"#[^\r\n]*[\r\n]"
_PGM_HEADER = re.compile(rb"P([25])" + (rb"(?:\s|" + _COMMENT + rb")+(\d{1,10})") * 3 + rb"\s")
_PGM_HEADER_BYTES = 65536
_ASCII_BYTES_PER_CELL = 16


def read_image(path: Path) -> Image.Image:
    """A PGM, PNG, BMP or JPEG image, whose size is checked before its pixels are read."""
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            if header := _PGM_HEADER.match(file.read(_PGM_HEADER_BYTES)):
                return _pgm(file, header)
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # ours is stricter
            file.seek(0)
            image = Image.open(file, formats=("PNG", "BMP", "JPEG", "PPM"))
            values.at_most(image.width * image.height, limits.MAP_CELLS, "map cells")
            image.load()
            return image
    except ScenarioError:
        raise
    except Image.DecompressionBombError:
        raise ScenarioError(f"has more than the limit of {limits.MAP_CELLS:,} map cells") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise ScenarioError(
            f"{plain(path, 300)} is not a whole PGM, PNG, BMP or JPEG image "
            f"({plain(error)}); export it again"
        ) from None


def _pgm(file: BinaryIO, header: re.Match[bytes]) -> Image.Image:
    """Ubuntu 22.04's Pillow reads no ASCII PGM, and ignores the level that stands for white."""
    kind, width, height, white = map(int, header.groups())
    count = width * height
    values.at_most(count, limits.MAP_CELLS, "map cells")
    file.seek(header.end())
    levels: NDArray[np.integer]
    if kind == 5:
        level = np.dtype("u1" if white < 256 else ">u2")
        levels = np.frombuffer(file.read(count * level.itemsize), level)
    else:
        text = re.sub(_COMMENT, b" ", file.read(count * _ASCII_BYTES_PER_CELL) + b"\n").strip()
        if text.translate(None, b"0123456789 \t\r\n"):
            raise ValueError("a pixel is not a number")
        levels = np.fromstring(text, np.int64, sep=" ")
    if len(levels) != count or not count:
        raise ValueError(f"{len(levels)} pixels for {width} x {height}")
    if not 0 < white < 65536 or levels.max() > white:
        raise ValueError(f"a pixel of {levels.max()} where white is {white}")
    levels = levels.reshape(height, width)
    if white == 255:
        return Image.fromarray(levels.astype(np.uint8))
    return Image.fromarray((levels.astype(np.uint32) * 65535 // white).astype(np.uint16))


def shades(image: Image.Image) -> tuple[list[NDArray[np.float64]], NDArray[np.bool_]]:
    """Each reading of the pixels' brightness, from 0 to 1, and which pixels are opaque."""
    if image.mode == "L" or image.mode.startswith("I"):  # `convert` would clip the 16 bits of I
        levels = np.asarray(image)
        white = 255 if image.mode == "L" else 65535
        return [levels / white], levels != image.info.get("transparency", -1)
    pixels = np.asarray(image.convert("RGBA"))
    colour = pixels[..., :3]
    return [colour.mean(axis=2) / 255, colour @ _LUMA / 255], pixels[..., 3] == 255
