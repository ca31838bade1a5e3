"""Reading and writing speed masks, which Nav2 keeps in the format of its map_server."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from . import values
from .disk import PathLike
from .map_file import MapFile, read_map_file, write_map_file
from .map_image import shades
from .speed_zones import FULL, UNKNOWN, SpeedMask, mask_type


def load_speed_mask(path: PathLike, type: str, base: float, multiplier: float) -> SpeedMask:
    """Read a map_server YAML file and its image. The rest are the filter's settings in Nav2."""
    type = values.under("type", mask_type, type)
    base = values.under("base", values.number, base)
    multiplier = values.under("multiplier", values.number, multiplier)
    file = read_map_file(path)
    cells = file.cells(lambda strip: _values(file, strip))
    with file.document.locating_errors():
        mask = SpeedMask(cells, file.resolution, file.origin, type, base, multiplier)
    if doubt := mask.doubt():
        file.document.warn(doubt, "image")
    return mask


def save_speed_mask(mask: SpeedMask, path: Path) -> None:
    """Write a map_server YAML file, and beside it a PNG image whose pixels are the values."""
    write_map_file(mask.cells.view(np.uint8), "raw", mask.resolution, mask.origin, path)


def _values(file: MapFile, image: Image.Image) -> NDArray[np.int8]:
    """What map_server publishes for these pixels. A colour counts by its luma."""
    readings, opaque = shades(image)
    shade = readings[-1]
    if file.mode == "raw":
        found = np.round(shade * 255)
        return np.where(found > FULL, UNKNOWN, found).astype(np.int8)
    darkness = shade if file.negate else 1 - shade
    found = np.full(shade.shape, float(UNKNOWN))
    if file.mode == "scale" and (span := file.occupied_above - file.free_below):
        found = np.rint((darkness - file.free_below) / span * FULL)
    found[darkness >= file.occupied_above] = FULL
    found[darkness <= file.free_below] = 0
    return np.where(opaque, found, UNKNOWN).astype(np.int8)
