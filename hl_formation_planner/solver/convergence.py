"""Running a descent: its step size, its horizon, and when to look at its paths or give up."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .pdhg import PdhgSolver

NEARLY_FEASIBLE = 0.01
_LARGEST_SIGMA = 3000.0
_REVIEW = 20  # iterations between looks at the progress
_MOST_STALLS, _MOST_EXTENSIONS = 7, 4


@dataclass(frozen=True)
class StoppingCriteria:
    """When paths are worth checking. Both bounds are eased as the iterations run out."""

    chunk: int  # iterations between decisions
    most: int  # iterations
    violation: float  # of any constraint, in body radii and shares of the speed limit
    gain: float  # the share by which the last chunk changed the cost


COLD = StoppingCriteria(10, 600, 0.01, 2e-3)
#: The paper's cost is compared with other solvers' to three figures.
FINE = StoppingCriteria(10, 1000, 0.01, 5e-4)
#: A replan takes the first safe paths. Later replans go on improving them.
WARM = StoppingCriteria(3, 150, 0.2, math.inf)


def improve(
    solver: PdhgSolver, patience: StoppingCriteria, check_deadline: Callable[[], None]
) -> Iterator[None]:
    """Iterate until the patience runs out, pausing whenever the paths are worth checking."""
    began = reviewed = solver.iterations
    last, least, stalls, extensions = math.inf, math.inf, 0, 0
    while (done := solver.iterations - began) < patience.most and stalls < _MOST_STALLS:
        before = solver.cost
        solver.advance(patience.chunk, check_deadline)
        violation, gain = solver.violation, abs(solver.cost - before) / max(solver.cost, 1.0)
        if not math.isfinite(solver.cost + violation):
            return
        ease = 1 + (done / (0.15 * patience.most)) ** 2
        if gain <= ease * patience.gain and violation < ease * patience.violation:
            yield
            if violation < NEARLY_FEASIBLE:  # The pad was too thin for the error in driving.
                solver.revise(padding=min(1.15 * solver.status["padding"], 4 * solver.padding))
        if solver.iterations - reviewed < _REVIEW:
            continue

        # The problem is not convex, and with too small a sigma the iteration circles for ever.
        if violation > max(0.7 * last, 0.2 * NEARLY_FEASIBLE):
            solver.status["sigma"] = min(1.5 * solver.status["sigma"], _LARGEST_SIGMA)
        if violation > NEARLY_FEASIBLE and not solver.status["lenient"]:
            solver.revise(lenient=1)
        if extensions < _MOST_EXTENSIONS and _late(solver):
            extensions += 1
            solver.lengthen()
        stalls = stalls + 1 if violation > max(0.8 * least, 3 * NEARLY_FEASIBLE) else 0
        last, least, reviewed = violation, min(least, violation), solver.iterations
    yield


def _late(solver: PdhgSolver) -> bool:
    """Whether the horizon is ours to choose, and some robot is still on its way at its end."""
    motion = np.ptp(solver.current.paths[:, -3:], axis=1).max() / solver.step
    return solver.task.scenario.horizon is None and bool(motion > 0.15)
