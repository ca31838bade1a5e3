"""Drawing speed zones and a speed mask: the slower a place, the deeper its tint."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D
from scipy.ndimage import distance_transform_edt

from ..arrays import Array
from ..scenario import Scenario, SpeedMask

_TINT, _INK = to_rgb("#f2b200"), "#8a6500"
# The opacity of a limit that slows nobody, and of one that all but stops the fastest agent.
_FAINTEST, _DEEPEST = 0.08, 0.45
_MOST_PIXELS = 1200
# A label's place is sought among this many points each way. At most this many are written.
_SAMPLES, _MOST_LABELS = 100, 12
# Labels stay within this many samples of their zone's top edge, out of the way of paths through it.
_INSET = 5


def draw_speed_limits(axes: Axes, scenario: Scenario, low: Array, high: Array) -> None:
    """Draw the zones and the mask, and write their limits in the view from `low` to `high`."""
    top = max(agent.max_speed for agent in scenario.agents)
    spots = np.stack(np.meshgrid(*np.linspace(low, high, _SAMPLES).T), axis=-1)
    regions: list[tuple[str, Array]] = []
    if zones := scenario.speed_zones:
        tints = _tints(np.array([zone.max_speed for zone in zones]) / top)
        outlines = [zone.points for zone in zones]
        shapes = PolyCollection(outlines, fc=tints, ec=_INK, lw=0.6, ls="--", zorder=1)
        axes.add_collection(shapes, autolim=False)
        for zone in zones:
            inside = Path(zone.points).contains_points(spots.reshape(-1, 2))
            regions.append((f"{zone.max_speed:.3g} m/s", inside.reshape(_SAMPLES, _SAMPLES)))
    if mask := scenario.speed_mask:
        percent = mask.type == "percent"
        limits = _draw_mask(axes, mask, 100 if percent else top, spots)
        for limit in np.unique(limits[np.isfinite(limits)]):
            regions.append((f"{limit:.3g}{'%' if percent else ' m/s'}", limits == limit))
    regions.sort(key=lambda region: -region[1].sum())
    halo = [withStroke(linewidth=2, foreground="white")]
    for text, inside in regions[:_MOST_LABELS]:
        if inside.any():
            x, y = _spot_in(spots, inside)
            axes.text(x, y, text, ha="center", va="center", size=8, c=_INK, path_effects=halo)


def _tints(shares: Array) -> Array:
    """RGBA for limits that are these shares of the top speed. An infinite one is clear."""
    opacity = np.interp(shares, (0, 1), (_DEEPEST, _FAINTEST)) * np.isfinite(shares)
    return np.column_stack((np.tile(_TINT, (len(opacity), 1)), opacity))


def _draw_mask(axes: Axes, mask: SpeedMask, top: float, spots: Array) -> Array:
    """Returns its limits at `spots`."""
    (rows, columns), (x, y, yaw) = mask.cells.shape, mask.origin
    stride = math.ceil(max(rows, columns) / _MOST_PIXELS)
    placing = Affine2D().scale(mask.resolution).rotate(yaw).translate(x, y)
    axes.imshow(
        _tints(mask.limits / top)[mask.cells[::stride, ::stride]],
        origin="lower",
        extent=(0, columns, 0, rows),
        transform=placing + axes.transData,
        interpolation="nearest",
        zorder=1,
    )
    places = np.floor(placing.inverted().transform(spots.reshape(-1, 2)))
    column, row = np.clip(places + 1, 0, (columns + 1, rows + 1)).astype(int).T
    return mask.limits[np.pad(mask.cells, 1)[row, column]].reshape(spots.shape[:2])


def _spot_in(spots: Array, inside: Array) -> Array:
    """The middle of the topmost samples that are well inside a region."""
    depth = np.minimum(distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1], _INSET)
    rows, columns = np.nonzero(depth == depth.max())
    topmost = columns[rows == rows[-1]]
    return np.asarray(spots[rows[-1], topmost[len(topmost) // 2]])
