"""The starts that PDHG gets: the last solution, and then one initial guess after another."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ..initial_guess.guesses import CutOff, Doomed, InitialGuesses
from ..initial_guess.time_grid import LOOK_AHEAD_STEPS
from ..kinematics import POSITION
from ..problem.targets import goals_clear_at
from ..solver.multistart import best_first
from ..solver.pdhg import PdhgSolver
from .blocked import blocked_goal, blocked_start, blocked_waypoint
from .failures import MustCollide, NoRoute
from .reference_runs import reference_runs
from .request import Solution, SolveRequest
from .rerouting import map_blocks

#: A warm start lasts this many steps beyond the last arrival, as room to fall behind in.
_SPARE_STEPS = 4


class StartOptions(NamedTuple):
    """What the starts of one solve go by."""

    last: Solution | None = None  # to go on from, or else to keep near
    lag: float = 0.0  # by which the team is behind it
    direct: bool = False  # whether a formation makes no detour for the sake of its shape
    by_reference: bool = False  # whether Algorithm 1 takes the place of the searches and of PDHG
    most_groups: int | None = None  # of initial guesses


def warm_start(request: SolveRequest, options: StartOptions) -> Iterator[PdhgSolver]:
    """The last solution, moved on to the present, if there is one and the team can set off."""
    if (last := options.last) is None or blocked_start(request):
        return
    problem, now, lag, step = request.task.problem, request.now, options.lag, last.solver.step
    spare, look_ahead = _SPARE_STEPS * step, min(problem.rules.recovery, LOOK_AHEAD_STEPS * step)
    end = max(last.rollout.arrival + lag + spare, last.rollout.times[-1] + lag)
    end = max(end, now + look_ahead, now + spare)
    if forecast := request.task.forecast:
        end = max(end, forecast.end + spare)
    if request.task.has_moving_obstacles:
        end = goals_clear_at(problem, end)
    request.solvers.append(solver := last.solver.warm_started(request.starts, now, lag, end))
    solver.needs_exact_stops = last.rollout.settle < solver.settings.settling
    yield solver


def initial_guesses(request: SolveRequest, options: StartOptions) -> Iterator[PdhgSolver]:
    """Cold starts, the likeliest first. Raises a `Failure` if it can tell that none will do."""
    if failure := blocked_goal(request) or blocked_waypoint(request) or blocked_start(request):
        raise failure
    try:
        yield from reference_runs(request) if options.by_reference else _searched(request, options)
    except CutOff as proof:
        raise NoRoute(proof.agent) from None
    except Doomed as proof:
        raise MustCollide(proof.agent, proof.run_down) from None


def _searched(request: SolveRequest, options: StartOptions) -> Iterator[PdhgSolver]:
    task, last, check = request.task, options.last, request.deadline.check
    preferred = {}
    if last and not map_blocks(task, last):
        preferred = dict(enumerate(last.rollout.paths[..., POSITION]))
    request.guesses = InitialGuesses(
        task, request.starts, request.now, preferred, check, options.direct
    )
    for group in islice(request.guesses, options.most_groups):
        solvers = [PdhgSolver.from_guess(task, guess) for guess in group]
        request.solvers += solvers
        yield from best_first(solvers, check)
