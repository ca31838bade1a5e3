"""Compiling every kernel, or loading it from the cache, by planning a small scenario."""

from __future__ import annotations

import math
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..initial_guess.braking import braking_trajectory
from ..initial_guess.guesses import InitialGuesses
from ..initial_guess.time_grid import InitialGuess
from ..jit import worth_compiling_apart
from ..problem.task import Task
from ..scenario import Agent, Circle, Formation, Scenario, SpeedZone
from ..solver.iteration import run_stages
from ..solver.pdhg import PdhgSolver
from ..validation import PlanValidator
from ..validation.faults import BodyNames
from .deadline import Deadline
from .request import SolveRequest
from .state import PlannerState

# A formation among moving obstacles and zones, since that reaches every search.
_SLOTS = {"a": (0.0, 0.3), "b": (0.0, -0.3)}
_POSES = np.array([(*slot, 0.0) for slot in _SLOTS.values()])
_SCENARIO = Scenario(
    tuple(Agent(name, "omni", 1.0, radius=0.1) for name in _SLOTS),
    Formation(_SLOTS),
    (2.0, 0.0, 0.0),
    obstacles=(Circle((1.0, 0.3), 0.1, velocity=(0.0, 0.01)),),
    speed_zones=(SpeedZone(((1.4, -1.0), (1.6, 0.0), (1.4, 1.0)), 0.8),),
)
_COLD_AND_WARM_TIMES = (0.0, 0.1)


def warm_up(plan: Callable[[PlannerState, SolveRequest, float, BodyNames], object]) -> None:
    """Run every kernel once. `plan` is the planner's own sequence."""
    if worth_compiling_apart(run_stages):
        _compile_on_two_cores()
    state, validator = PlannerState(Task(_SCENARIO, _POSES)), PlanValidator(_SCENARIO)
    for time in _COLD_AND_WARM_TIMES:
        velocities, lag = state.expected_motion(_POSES, time)
        request = SolveRequest(state.task, validator, time, _POSES, velocities, Deadline(math.inf))
        plan(state, request, lag, BodyNames.of_scenario(_SCENARIO))
    _run_braking()


def _run_braking() -> None:
    problem = Task(_SCENARIO, _POSES).problem
    robot = problem.robots[:1]
    robot["vx"], robot["max_accel"] = 2 * robot["max_speed"], 1.0
    braking_trajectory(problem, robot, _POSES[0])


def _compile_on_two_cores() -> None:
    """Numba compiles one function at a time, so a second process fills half of the cache.

    Whatever that process fails to do is done here afterwards.
    """
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, "-c", f"import {__name__} as m; m._run_solver()"]
    quiet = subprocess.DEVNULL
    try:
        other = subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)
    except OSError:
        return
    with other:
        task = Task(_SCENARIO, _POSES)
        task.begin(starts := task.units.inward(_POSES), np.zeros_like(starts))
        next(iter(InitialGuesses(task, starts, 0.0, {}, lambda: None)))
        PlanValidator(_SCENARIO).clearance(0.0, _POSES)


def _run_solver() -> None:
    task, times = Task(_SCENARIO, _POSES), np.arange(3.0)
    paths = np.repeat(_POSES[:, None], len(times), axis=1)
    gears = np.zeros(paths.shape[:2], np.int64)
    solver = PdhgSolver.from_guess(task, InitialGuess(times, paths, gears, step=1.0))
    solver.resample(times)
    solver.evaluate(next(solver.rollouts()).paths)
    PlanValidator(_SCENARIO).find_fault(times, paths, to_goal=False)
