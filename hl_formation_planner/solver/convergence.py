"""Watching PDHG converge: when its paths are worth validating, and when it has stalled."""

from __future__ import annotations

import math
from dataclasses import dataclass

#: A violation below this, in body radii and shares of the speed limit, is within the padding.
NEARLY_FEASIBLE = 0.01
#: Iterations between reviews of the progress. Fewer would mistake a swing for a stall.
REVIEW_PERIOD = 20
#: The bounds of `StoppingCriteria` have doubled once this share of its iterations is spent.
_EASING_SHARE = 0.15
#: The iteration is circling if a review finds over this share of the last review's violation.
_CIRCLING_SHARE = 0.7
#: A violation too small to be worth a larger sigma.
_NEGLIGIBLE = 0.2 * NEARLY_FEASIBLE
#: A review is a stall if it finds over this share of the least violation so far.
_STALL_SHARE = 0.8
#: A smaller violation than this is never a stall, as the padding may yet cover it.
_SERIOUS = 3 * NEARLY_FEASIBLE
#: If a review finds under this share of the last one's cost, the paths are still moving a long way,
#: and the violations before it say nothing.
_UNSETTLED_SHARE = 0.95
#: This many stalls in a row end the run, since another start is then the better bet.
_MOST_STALLS = 7


@dataclass(frozen=True)
class StoppingCriteria:
    """When paths are worth validating. Both bounds are eased as the iterations run out."""

    batch: int  # iterations between decisions
    max_iterations: int
    violation: float  # of any constraint, in body radii and shares of the speed limit
    cost_change: float  # the share by which the last batch changed the cost

    def are_met(self, violation: float, cost_change: float, iterations: int) -> bool:
        """Whether a run has converged well enough, after this many iterations."""
        ease = 1 + (iterations / (_EASING_SHARE * self.max_iterations)) ** 2
        return cost_change <= ease * self.cost_change and violation < ease * self.violation


COLD = StoppingCriteria(batch=10, max_iterations=600, violation=NEARLY_FEASIBLE, cost_change=2e-3)
#: The paper's cost is compared with other solvers' to three figures.
FINE = StoppingCriteria(batch=10, max_iterations=1000, violation=NEARLY_FEASIBLE, cost_change=5e-4)
#: A replan takes the first valid paths. Later replans go on improving them.
WARM = StoppingCriteria(batch=3, max_iterations=150, violation=0.2, cost_change=math.inf)
#: For another solver's paths, which are only to be rolled out and validated.
AS_GIVEN = StoppingCriteria(batch=0, max_iterations=0, violation=math.inf, cost_change=math.inf)


class ViolationHistory:
    """The constraint violations that one run's reviews have found."""

    def __init__(self) -> None:
        self._last = self._least = self._cost = math.inf
        self._stalls = 0
        self.circling = self.unsettled = False

    @property
    def stalled(self) -> bool:
        """Whether going on is of no use."""
        return self._stalls >= _MOST_STALLS

    def review(self, violation: float, cost: float) -> None:
        """Take in the present violation and cost."""
        self.unsettled = cost < _UNSETTLED_SHARE * self._cost < math.inf
        if self.unsettled:
            self._least = math.inf
        self._cost = cost
        self.circling = violation > max(_CIRCLING_SHARE * self._last, _NEGLIGIBLE)
        stall = violation > max(_STALL_SHARE * self._least, _SERIOUS)
        self._stalls = self._stalls + 1 if stall else 0
        self._last, self._least = violation, min(self._least, violation)
