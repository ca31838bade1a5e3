"""Telling the good starts from the poor ones in a few iterations."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .pdhg import PdhgSolver

_COARSE_SHARES = np.linspace(0, 1, 21)  # of the horizon
_HEAT, _COARSE_HEAT = 20, 40  # iterations


def race(
    solvers: list[PdhgSolver], coarse: bool, check_deadline: Callable[[], None]
) -> Iterator[PdhgSolver]:
    """The descents, the best first.

    The paper's objective has minima that differ by a few parts in a thousand, which shows only once
    a start has nearly converged. So those are raced for longer, but on a `coarse` time grid.
    """
    if len(solvers) < 2:
        yield from solvers
        return
    times = solvers[0].current.times
    coarse = coarse and len(times) > 1.5 * len(_COARSE_SHARES)
    for solver in solvers:
        if coarse:
            solver.resample(times[0] + (times[-1] - times[0]) * _COARSE_SHARES)
        solver.advance(_COARSE_HEAT if coarse else _HEAT, check_deadline)
    for solver in sorted(solvers, key=PdhgSolver.outlook):
        if coarse:
            solver.resample(times)
        yield solver
