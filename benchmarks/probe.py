"""Looks inside the planner that the benchmarks need and users do not."""

from __future__ import annotations

from time import perf_counter

import numpy as np

from hl_formation_planner import Scenario
from hl_formation_planner.arrays import Array
from hl_formation_planner.initial_guess.guesses import InitialGuesses
from hl_formation_planner.initial_guess.time_grid import InitialGuess
from hl_formation_planner.problem.task import Task
from hl_formation_planner.solver.pdhg import PdhgSolver


def _first_guesses(scenario: Scenario) -> tuple[Task, list[InitialGuess]]:
    poses = np.array([agent.start for agent in scenario.agents])
    task = Task(scenario, poses)
    starts = task.units.inward(poses)
    task.begin(starts, np.zeros_like(starts))
    return task, next(
        group for group in InitialGuesses(task, starts, 0.0, {}, lambda: None) if group
    )


def initial_guess_paths(scenario: Scenario) -> list[tuple[Array, Array]]:
    """The times and the paths, (agents, times, 3), of the guesses that the planner tries first."""
    task, guesses = _first_guesses(scenario)
    return [(guess.times * task.units.time, task.units.outward(guess.paths)) for guess in guesses]


def iteration_seconds(scenario: Scenario, iterations: int) -> tuple[float, int]:
    """The mean time of the first iterations from the first guess, and its steps."""
    task, guesses = _first_guesses(scenario)
    solver = PdhgSolver.from_guess(task, guesses[0])
    began = perf_counter()
    solver.advance(iterations, lambda: None)
    return (perf_counter() - began) / iterations, len(solver.current.times) - 1
