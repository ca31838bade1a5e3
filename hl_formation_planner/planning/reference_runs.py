"""Runs of the paper's Algorithm 1, put in the form that the rollout and the check take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..initial_guess.bowed_paths import bowed_trajectories
from ..initial_guess.time_grid import InitialGuess, guess_from
from ..problem.task import Task
from ..problem.types import Array
from ..reference import solve_reference
from ..solver.pdhg import PdhgSolver
from .deadline import Deadline


def reference_runs(
    task: Task, time: float, poses: Array, deadline: Deadline
) -> Iterator[PdhgSolver]:
    """First from Algorithm 1's own random start, then from the default solver's starts."""
    units, now = task.units, time / task.units.time
    starts = zip(task.scenario.agents, poses, strict=True)
    scenario = replace(
        task.scenario,
        agents=tuple(replace(agent, start=tuple(pose)) for agent, pose in starts),
        obstacles=tuple(obstacle.at(time) for obstacle in task.scenario.obstacles),
    )

    def run(initial: Array | None) -> PdhgSolver:
        result = solve_reference(scenario, 0.95 * (deadline.limit - deadline.elapsed), initial)
        times, paths = now + result.times / units.time, units.inward(result.paths)
        # The paper's cars hold each step's first heading, and ours the one at its middle.
        paths[:, 1:, 2] = (paths[:, 1:, 2] + paths[:, :-1, 2]) / 2
        gears = np.zeros(paths.shape[:2], np.int64)
        solver = PdhgSolver.from_guess(
            task, InitialGuess(times, paths, gears, times[1] - now, False, 0.0)
        )
        solver.adopt(result.costates)
        solver.iterations = result.iterations
        return solver

    yield run(None)
    for tracks in bowed_trajectories(task, units.inward(poses), task.goals):
        yield run(units.outward(guess_from(task, tracks, now, 0.0, False, False).paths))
