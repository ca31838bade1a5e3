"""Running a descent: its step size, its horizon, and when to look at its paths or give up."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .descent import Descent

NEARLY_FEASIBLE = 0.01
_LARGEST_SIGMA = 3000.0
_REVIEW = 20  # iterations between looks at the progress
_MOST_STALLS, _MOST_EXTENSIONS = 7, 4


@dataclass(frozen=True)
class Patience:
    """When paths are worth checking. Both bounds are eased as the iterations run out."""

    chunk: int  # iterations between decisions
    most: int  # iterations
    violation: float  # of any constraint, in body radii and shares of the speed limit
    gain: float  # the share by which the last chunk changed the cost


COLD = Patience(10, 600, 0.01, 2e-3)
#: The paper's cost is compared with other solvers' to three figures.
FINE = Patience(10, 1000, 0.01, 5e-4)
#: A replan takes the first safe paths. Later replans go on improving them.
WARM = Patience(3, 150, 0.2, math.inf)


def improve(descent: Descent, patience: Patience, on_time: Callable[[], None]) -> Iterator[None]:
    """Iterate until the patience runs out, pausing whenever the paths are worth checking."""
    began = reviewed = descent.iterations
    last, least, stalls, extensions = math.inf, math.inf, 0, 0
    while (done := descent.iterations - began) < patience.most and stalls < _MOST_STALLS:
        before = descent.cost
        descent.advance(patience.chunk, on_time)
        violation, gain = descent.violation, abs(descent.cost - before) / max(descent.cost, 1.0)
        if not math.isfinite(descent.cost + violation):
            return
        ease = 1 + (done / (0.15 * patience.most)) ** 2
        if gain <= ease * patience.gain and violation < ease * patience.violation:
            yield
            if violation < NEARLY_FEASIBLE:  # The pad was too thin for the error in driving.
                descent.revise(pad=min(1.15 * descent.progress["pad"], 4 * descent.pad))
        if descent.iterations - reviewed < _REVIEW:
            continue

        # The problem is not convex, and with too small a sigma the iteration circles for ever.
        if violation > max(0.7 * last, 0.2 * NEARLY_FEASIBLE):
            descent.progress["sigma"] = min(1.5 * descent.progress["sigma"], _LARGEST_SIGMA)
        if violation > NEARLY_FEASIBLE and not descent.progress["lenient"]:
            descent.revise(lenient=1)
        if extensions < _MOST_EXTENSIONS and _late(descent):
            extensions += 1
            descent.lengthen()
        stalls = stalls + 1 if violation > max(0.8 * least, 3 * NEARLY_FEASIBLE) else 0
        last, least, reviewed = violation, min(least, violation), descent.iterations
    yield


def _late(descent: Descent) -> bool:
    """Whether the horizon is ours to choose, and some robot is still on its way at its end."""
    motion = np.ptp(descent.at.paths[:, -3:], axis=1).max() / descent.step
    return descent.task.scenario.horizon is None and bool(motion > 0.15)
