"""Runs of the paper's Algorithm 1, put in the form that the rollout and the check take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..problem.task import Task
from ..problem.types import Array
from ..reference import solve_reference
from ..seeds.spread import bowed_tracks
from ..seeds.timing import Seed, seed_from
from ..solver.descent import Descent
from .clock import Clock


def reference_runs(task: Task, time: float, poses: Array, clock: Clock) -> Iterator[Descent]:
    """First from Algorithm 1's own random start, then from the default solver's starts."""
    units, now = task.units, time / task.units.time
    starts = zip(task.scenario.agents, poses, strict=True)
    scenario = replace(
        task.scenario,
        agents=tuple(replace(agent, start=tuple(pose)) for agent, pose in starts),
        obstacles=tuple(obstacle.at(time) for obstacle in task.scenario.obstacles),
    )

    def run(initial: Array | None) -> Descent:
        result = solve_reference(scenario, 0.95 * (clock.limit - clock.elapsed), initial)
        times, paths = now + result.times / units.time, units.inward(result.paths)
        # The paper's cars hold each step's first heading, and ours the one at its middle.
        paths[:, 1:, 2] = (paths[:, 1:, 2] + paths[:, :-1, 2]) / 2
        gears = np.zeros(paths.shape[:2], np.int64)
        descent = Descent.from_seed(task, Seed(times, paths, gears, times[1] - now, False, 0.0))
        descent.adopt(result.costates)
        descent.iterations = result.iterations
        return descent

    yield run(None)
    for tracks in bowed_tracks(task, units.inward(poses), task.goals):
        yield run(units.outward(seed_from(task, tracks, now, 0.0, False, False).paths))
