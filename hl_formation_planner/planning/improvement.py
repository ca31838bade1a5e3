"""Using the time between replans to iterate on, so that the next one starts from better paths."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from ..kinematics import distances
from ..solver.rollout import Rollout
from .deadline import OutOfTime
from .request import SolveRequest
from .state import PlannerState

#: One spell takes this many agent-steps, which is about a millisecond and a half.
_WORK = 15_000
#: It has at most this many iterations. If fewer than this many fit, the team needs its time.
_MOST_ITERATIONS, _FEWEST_ITERATIONS = 60, 6
#: A spell pays if it cuts the cost by this share in each iteration.
_LEAST_GAIN = 3e-5
#: After one that does not, or a start that is this many body radii off the last plan, this many
#: replans go without.
_ON_PATH, _REST = 0.05, 10


def improve(state: PlannerState, check_deadline: Callable[[], None]) -> None:
    """Go on from the last plan, and keep the iterate for the next if it is valid and cheaper.

    The paths being driven stay as they are. A led team is left out, as its goals keep moving, and
    so are users' costs, which run in Python.
    """
    route, request, task = state.route, state.solved_request, state.task
    if not (route and request and state.driving) or task.forecast or task.costs:
        return
    before = state.route_before
    state.rest = _REST if before and _strays(before.solution.rollout, request) else state.rest - 1
    last = route.solution.solver
    iterations = min(_WORK // last.current.gears.size, _MOST_ITERATIONS)
    if state.rest > 0 or iterations < _FEWEST_ITERATIONS:
        return
    solver = last.continued()
    with suppress(OutOfTime):
        solver.advance(iterations, check_deadline)
        pays = solver.cost < last.cost * (1 - _LEAST_GAIN * iterations)
        if pays and request.validate(solver, next(solver.rollouts())):
            state.route = route._replace(solution=route.solution._replace(solver=solver))
        else:
            state.rest = _REST


def _strays(driven: Rollout, request: SolveRequest) -> bool:
    """Whether a robot has left its path. A quicker plan would then only make the others surge."""
    times, paths = driven.times, driven.paths
    j = min(max(int(times.searchsorted(request.now)), 1), len(times) - 1)
    share = min((request.now - times[j - 1]) / (times[j] - times[j - 1]), 1.0)
    expected = paths[:, j - 1] + share * (paths[:, j] - paths[:, j - 1])
    return bool(distances(expected, request.starts).max() > _ON_PATH)
