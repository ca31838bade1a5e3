"""Telling the good starts from the poor ones in a few iterations."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .descent import Descent

_COARSE_STEPS = 20
_HEATS = (30, 30)  # iterations, after each of which half of the starts drop out


def race(descents: list[Descent], coarse: bool, on_time: Callable[[], None]) -> Iterator[Descent]:
    """The descents, the best first.

    The paper's objective has minima that differ by a few parts in a thousand, which shows only once
    a start has nearly converged. So those are raced for longer, but on a `coarse` time grid.
    """
    if len(descents) < 2:
        yield from descents
        return
    times = descents[0].at.times
    coarse = coarse and len(times) > 1.5 * _COARSE_STEPS
    for descent in descents if coarse else ():
        descent.resample(np.linspace(times[0], times[-1], _COARSE_STEPS + 1))
    running = list(descents)
    ranked: list[Descent] = []
    for iterations in _HEATS if coarse else (20,):
        for descent in running:
            descent.advance(iterations, on_time)
        running.sort(key=Descent.outlook)
        kept = (len(running) + 1) // 2
        running, ranked = running[:kept], running[kept:] + ranked
    for descent in running + ranked:
        if coarse:
            descent.resample(times)
        yield descent
