"""Reading and writing maps in the format of Nav2's map_server: a YAML file and an image.

Nav2's releases differ, and the stricter reading wins here. Older ones take a pixel's shade as the
mean of its channels and need it strictly within `free_thresh`; newer ones take the luma, and call
any pixel unknown that is not opaque.
"""

from __future__ import annotations

import io
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from numpy.typing import NDArray
from PIL import Image

from . import values
from .disk import PathLike, write_whole
from .document import Document, entries
from .errors import ScenarioError, plain
from .map_image import read_image, shades
from .occupancy import OccupancyMap
from .values import Pose

_REQUIRED = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_ROWS_AT_ONCE = 256


class MapFile(NamedTuple):
    """A map_server YAML file's settings, and its image."""

    document: Document
    image: Image.Image
    resolution: float
    origin: Pose
    mode: str
    negate: bool
    free_below: float
    occupied_above: float
    outside_is_free: bool

    def cells(self, read: Callable[[Image.Image], NDArray[Any]]) -> NDArray[Any]:
        """What `read` makes of the image, strip by strip to save memory. Row 0 is the bottom."""
        width, height = self.image.size
        tops = range(0, height, _ROWS_AT_ONCE)
        boxes = ((0, top, width, min(top + _ROWS_AT_ONCE, height)) for top in tops)
        return np.concatenate([read(self.image.crop(box)) for box in boxes])[::-1]


def read_map_file(path: PathLike) -> MapFile:
    """Read and check a map_server YAML file and its image."""
    document = Document(Path(os.path.expanduser(path)))
    with document.locating_errors():
        given = entries(document.root, (*_REQUIRED, "mode", "outside_is_free"), _REQUIRED)
        resolution = values.under("resolution", values.positive, given["resolution"])
        origin = values.under("origin", values.pose, given["origin"])
        free_below = values.under("free_thresh", _share, given["free_thresh"])
        occupied_above = values.under("occupied_thresh", _share, given["occupied_thresh"])
        if free_below > occupied_above:
            raise ScenarioError("is above occupied_thresh; swap the two", "free_thresh")
        negate = values.under("negate", values.flag, given["negate"])
        modes = partial(values.choice, options=("trinary", "scale", "raw"))
        mode = values.under("mode", modes, given.get("mode", "trinary"))
        is_open = values.under("outside_is_free", values.flag, given.get("outside_is_free", False))
        image_file = values.under(
            "image", partial(named_file, folder=document.path.parent), given["image"]
        )
        image = values.under("image", read_image, image_file)

    if abs(origin[2]) > 6.3:
        document.warn(f"the yaw {origin[2]:g} looks like degrees; give it in radians", "origin")
    return MapFile(
        document, image, resolution, origin, mode, negate, free_below, occupied_above, is_open
    )


def load_map(path: PathLike) -> OccupancyMap:
    """Read a map_server YAML file and its image. All but its free cells are blocked."""
    file = read_map_file(path)
    free = file.cells(lambda strip: _free(strip, file.mode, file.negate, file.free_below))
    if not free.any():
        file.document.warn("no cell of the map is free; check this, negate and mode", "free_thresh")
    return OccupancyMap(~free, file.resolution, file.origin, file.outside_is_free)


def save_map(grid: OccupancyMap, path: Path) -> None:
    """Write a map_server YAML file, and beside it a PNG image of the same name."""
    pixels = np.where(grid.blocked, np.uint8(0), np.uint8(254))
    more = {"outside_is_free": True} if grid.outside_is_free else {}
    write_map_file(pixels, "trinary", grid.resolution, grid.origin, path, **more)


def write_map_file(
    pixels: NDArray[np.uint8], mode: str, resolution: float, origin: Pose, path: Path, **more: bool
) -> None:
    """The same for any pixels, whose row 0 is at the bottom, and perhaps `more` keys."""
    image = io.BytesIO()
    Image.fromarray(pixels[::-1]).save(image, "PNG")
    write_whole(path.with_suffix(".png"), image.getvalue())
    description = {
        "image": path.with_suffix(".png").name,
        "mode": mode,
        "resolution": resolution,
        "origin": list(origin),
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
        **more,
    }
    text = yaml.safe_dump(description, sort_keys=False, default_flow_style=None)
    write_whole(path, text.encode())


def named_file(value: Any, folder: Path) -> Path:
    """The file that a YAML file in `folder` names."""
    if not isinstance(value, str):
        raise ScenarioError(f"must be a file's name, not {values.shown(value)}")
    if "\ufffd" in value:
        raise ScenarioError(f"{values.shown(value)} is not valid UTF-8; save this file as UTF-8")
    for spelling in (value, value.replace("\\", "/")):
        if "\0" not in spelling and os.path.isfile(path := folder / os.path.expanduser(spelling)):
            return path
    raise ScenarioError(
        f"there is no file {plain(folder / value, 300)}; give its path from this file's folder"
    )


def _share(value: Any) -> float:
    share = values.number(value)
    if not 0 <= share <= 1:
        raise ScenarioError(f"must be from 0 to 1, not {share:g}; write 65% as 0.65")
    return share


def _free(image: Image.Image, mode: str, negate: bool, free_below: float) -> NDArray[np.bool_]:
    readings, free = shades(image)
    for shade in readings:
        if mode == "raw":  # the pixel is the occupancy itself, whatever `negate` says
            free = free & (np.round(shade * 255) == 0)
        else:
            free = free & ((shade if negate else 1 - shade) < free_below)
    return free
