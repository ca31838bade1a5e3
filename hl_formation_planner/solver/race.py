"""Telling the good starts from the poor ones in a few iterations."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .descent import Descent

_COARSE_SHARES = np.linspace(0, 1, 21)  # of the horizon
_HEAT, _COARSE_HEAT = 20, 40  # iterations


def race(descents: list[Descent], coarse: bool, on_time: Callable[[], None]) -> Iterator[Descent]:
    """The descents, the best first.

    The paper's objective has minima that differ by a few parts in a thousand, which shows only once
    a start has nearly converged. So those are raced for longer, but on a `coarse` time grid.
    """
    if len(descents) < 2:
        yield from descents
        return
    times = descents[0].at.times
    coarse = coarse and len(times) > 1.5 * len(_COARSE_SHARES)
    for descent in descents:
        if coarse:
            descent.resample(times[0] + (times[-1] - times[0]) * _COARSE_SHARES)
        descent.advance(_COARSE_HEAT if coarse else _HEAT, on_time)
    for descent in sorted(descents, key=Descent.outlook):
        if coarse:
            descent.resample(times)
        yield descent
