"""Runs of the paper's Algorithm 1, put in the form that the rollout and the validation take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..initial_guess.bowed_paths import bowed_trajectories
from ..initial_guess.time_grid import InitialGuess, guess_from
from ..kinematics import YAW
from ..reference import solve_reference
from ..scenario import Scenario
from ..solver.convergence import AS_GIVEN
from ..solver.pdhg import PdhgSolver
from .request import SolveRequest

#: The share of the time left that a run may take. The rest is for its rollout and validation.
_TIME_SHARE = 0.95


def reference_runs(request: SolveRequest) -> Iterator[PdhgSolver]:
    """First from Algorithm 1's own random start, then from the default solver's starts."""
    task, now = request.task, request.now
    starts = zip(task.scenario.agents, request.poses, strict=True)
    scenario = replace(
        task.scenario,
        agents=tuple(replace(agent, start=tuple(pose)) for agent, pose in starts),
        obstacles=tuple(obstacle.at(request.time) for obstacle in task.scenario.obstacles),
    )
    yield _run(request, scenario, None)
    for trajectories in bowed_trajectories(task, request.starts, task.goals):
        request.deadline.check()
        guess = guess_from(task, trajectories, now, padding=0.0, thin=False, cautious=False)
        yield _run(request, scenario, task.units.outward(guess.paths))
    request.deadline.check()


def _run(request: SolveRequest, scenario: Scenario, initial: Array | None) -> PdhgSolver:
    task, deadline, now = request.task, request.deadline, request.now
    result = solve_reference(scenario, _TIME_SHARE * (deadline.limit - deadline.elapsed), initial)
    times, paths = now + result.times / task.units.time, task.units.inward(result.paths)
    # The paper's cars hold each step's first heading, and ours the one at its middle.
    paths[:, 1:, YAW] = (paths[:, 1:, YAW] + paths[:, :-1, YAW]) / 2
    gears = np.zeros(paths.shape[:2], np.int64)
    solver = PdhgSolver.from_guess(task, InitialGuess(times, paths, gears, step=times[1] - now))
    solver.set_costates(result.costates)
    solver.criteria, solver.iterations = AS_GIVEN, result.iterations
    request.solvers.append(solver)
    return solver
