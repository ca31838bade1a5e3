"""Looks inside the planner that the benchmarks need and users do not."""

from __future__ import annotations

from time import perf_counter

import numpy as np

from hl_formation_planner import Scenario
from hl_formation_planner.problem.task import Task
from hl_formation_planner.problem.types import Array
from hl_formation_planner.seeds.sequence import Seeds
from hl_formation_planner.seeds.timing import Seed
from hl_formation_planner.solver.descent import Descent


def _first_seeds(scenario: Scenario) -> tuple[Task, list[Seed]]:
    poses = np.array([agent.start for agent in scenario.agents])
    task = Task(scenario, poses)
    starts = task.units.inward(poses)
    task.begin(starts, np.zeros_like(starts))
    return task, next(group for group in Seeds(task, starts, 0.0, {}, lambda: None) if group)


def seed_paths(scenario: Scenario) -> list[tuple[Array, Array]]:
    """The times and the paths, (agents, times, 3), of the seeds that the planner tries first."""
    task, seeds = _first_seeds(scenario)
    return [(seed.times * task.units.time, task.units.outward(seed.paths)) for seed in seeds]


def iteration_seconds(scenario: Scenario, iterations: int) -> tuple[float, int]:
    """The mean time of the first iterations from the first seed, and the number of steps."""
    task, seeds = _first_seeds(scenario)
    descent = Descent.from_seed(task, seeds[0])
    began = perf_counter()
    descent.advance(iterations, lambda: None)
    return (perf_counter() - began) / iterations, len(descent.at.times) - 1
