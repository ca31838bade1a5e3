"""Using the time between replans to iterate on, so that the next one starts from better paths."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from .deadline import OutOfTime
from .state import PlannerState

#: One spell takes this many agent-steps, which is about a millisecond and a half.
_WORK = 15_000
#: It has at most this many iterations. If fewer than this many fit, the team needs its time.
_MOST_ITERATIONS, _FEWEST_ITERATIONS = 60, 6
#: A spell pays if it cuts the cost by this share in each iteration.
_LEAST_GAIN = 3e-5
#: After one that does not, this many replans go without.
_REST = 10


def improve(state: PlannerState, check_deadline: Callable[[], None]) -> None:
    """Go on from the last plan, and keep the iterate for the next if it is valid and cheaper.

    The paths being driven stay as they are. A led team is left out, as its goals keep moving, and
    so are users' costs, which run in Python.
    """
    route, request, task = state.route, state.solved_request, state.task
    if not (route and request and state.driving) or task.forecast or task.costs:
        return
    state.rest -= 1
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
