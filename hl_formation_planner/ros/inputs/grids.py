"""Which cells of an occupancy grid are blocked."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

# Nav2's values for a cell within a robot's radius of an obstacle, and for the obstacle itself.
_INSCRIBED, _LETHAL = 99, 100
# map_server's usual occupied_thresh.
_LIKELY = 65


def blocked_cells(
    values: NDArray[np.int8], threshold: int, unknown_is_free: bool
) -> NDArray[np.bool_]:
    """Cells at `threshold` or above. With 0, a costmap's inflation is told from its obstacles."""
    threshold = threshold or (_LETHAL if _is_inflated(values) else _LIKELY)
    blocked = values >= threshold
    # Nothing but -1 means unknown; other negative values are costs above 127, cast to a byte.
    return blocked | (values < (-1 if unknown_is_free else 0))


def _is_inflated(values: NDArray[np.int8]) -> bool:
    """Whether each obstacle is wrapped in inscribed cells, as no map of probabilities is."""
    lethal, lower = values == _LETHAL, (values >= 0) & (values < _INSCRIBED)
    if not (lethal.any() and (values == _INSCRIBED).any()):
        return False
    return not any(
        (first[1:] & second[:-1]).any() or (first[:, 1:] & second[:, :-1]).any()
        for first, second in ((lethal, lower), (lower, lethal))
    )
