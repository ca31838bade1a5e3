"""Which cells of an occupancy grid are blocked."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

#: Nav2's values for a cell within a robot's radius of an obstacle, and for the obstacle itself.
INSCRIBED, LETHAL = 99, 100
# map_server's usual occupied_thresh.
_LIKELY = 65
# In a costmap, inscribed cells are over this many times as common as the two values below together.
# In a map of probabilities, each of the three is about as common as the others.
_PEAK = 2
# They also line at least this share of the lethal cells' outline. The rest may be keepout zones,
# which Nav2 draws after it has inflated the obstacles.
_LINED_SHARE = 0.1


def blocked_cells(
    values: NDArray[np.int8], threshold: int, unknown_is_free: bool
) -> NDArray[np.bool_]:
    """Cells at `threshold` or above. With 0, a costmap's inflation is told from its obstacles."""
    # Nothing but -1 means unknown; other negative values are costs above 127, cast to a byte.
    blocked = values.view(np.uint8) >= choose_threshold(values, threshold)[0]
    return blocked & (values != -1) if unknown_is_free else blocked


def choose_threshold(values: NDArray[np.int8], given: int) -> tuple[int, str]:
    """The least value of a blocked cell, and the reason for it. It is `given`, unless that is 0."""
    if given:
        return given, "that is occupied_threshold"
    remedy = "set occupied_threshold to choose for yourself"
    if _is_inflated(values):
        return LETHAL, f"it looks like a costmap, whose obstacles are already inflated; {remedy}"
    return _LIKELY, f"it shows no costmap's inflation; {remedy}"


def _is_inflated(values: NDArray[np.int8]) -> bool:
    inscribed = values == INSCRIBED
    count = np.count_nonzero(inscribed)
    if not count or count <= _PEAK * sum(np.count_nonzero(values == INSCRIBED - k) for k in (1, 2)):
        return False
    lethal = values == LETHAL
    lined, bare = _contacts(lethal, inscribed), _contacts(lethal, values.view(np.uint8) < INSCRIBED)
    return lined > _LINED_SHARE * (lined + bare)


def _contacts(first: NDArray[np.bool_], second: NDArray[np.bool_]) -> int:
    """How many sides cells of one kind share with cells of the other."""
    return sum(
        int(np.count_nonzero(a[1:] & b[:-1]) + np.count_nonzero(a[:, 1:] & b[:, :-1]))
        for a, b in ((first, second), (second, first))
    )
