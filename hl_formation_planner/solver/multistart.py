"""Telling the good starts from the poor ones in a few iterations."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .pdhg import PdhgSolver

#: The iterations that each start gets before they are ranked.
_ITERATIONS = 20
#: The paper's objective has minima that differ by a few parts in a thousand, which shows only once
#: a start has nearly converged. So its starts get more, but at only these shares of the horizon.
_COARSE_ITERATIONS, _COARSE_SHARES = 40, np.linspace(0, 1, 21)
#: Resampling pays only for a grid that has this many times as many knots.
_WORTH_COARSENING = 1.5


def best_first(
    solvers: list[PdhgSolver], check_deadline: Callable[[], None]
) -> Iterator[PdhgSolver]:
    """The solvers by their saddle function, which foretells the cost before paths are feasible."""
    if len(solvers) < 2:
        yield from solvers
        return
    task, times = solvers[0].task, solvers[0].current.times
    coarse = task.papers_objective and len(times) > _WORTH_COARSENING * len(_COARSE_SHARES)
    for solver in solvers:
        if coarse:
            solver.resample(times[0] + (times[-1] - times[0]) * _COARSE_SHARES)
        solver.advance(_COARSE_ITERATIONS if coarse else _ITERATIONS, check_deadline)
    for solver in sorted(solvers, key=lambda solver: solver.evaluate(solver.current.paths).value):
        if coarse:
            solver.resample(times)
        yield solver
