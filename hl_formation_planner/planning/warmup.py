"""Compiling every kernel, or loading it from the cache, by planning a small scenario."""

from __future__ import annotations

import math
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

from ..initial_guess.braking import braking_trajectory
from ..initial_guess.sequence import InitialGuesses
from ..initial_guess.time_grid import InitialGuess
from ..jit import worth_compiling_apart
from ..problem.task import Task
from ..scenario import Agent, Circle, Formation, Scenario
from ..solver.iteration import iterate
from ..solver.pdhg import PdhgSolver
from ..validation import PlanValidator
from .deadline import Deadline
from .state import PlannerState

_SLOTS = {"a": (0.0, 0.3), "b": (0.0, -0.3)}
_POSES = np.array([(*slot, 0.0) for slot in _SLOTS.values()])
_SCENARIO = Scenario(
    tuple(Agent(name, "omni", 1.0, radius=0.1) for name in _SLOTS),
    Formation(_SLOTS),
    (2.0, 0.0, 0.0),
    obstacles=(Circle((1.0, 0.3), 0.1, velocity=(0.0, 0.01)),),
)


@cache
def compile_kernels() -> None:
    """Make every kernel ready. Only the first call in a process does anything."""
    if worth_compiling_apart(iterate):
        _compile_on_two_cores()
    course, validator = (
        PlannerState(_SCENARIO, _POSES, by_reference=False),
        PlanValidator(_SCENARIO),
    )
    for time in (0.0, 0.1):
        velocities, lag = course.expected(_POSES, time)
        course.plan(validator, time, (_POSES, velocities), lag, Deadline(math.inf))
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
    solver = PdhgSolver.from_guess(task, InitialGuess(times, paths, gears, 1.0, False, 0.0))
    solver.resample(times)
    solver.price(solver.drive(0.0).paths)
    PlanValidator(_SCENARIO).fault(times, paths, to_goal=False)
