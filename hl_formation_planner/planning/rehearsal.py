"""Compiling every kernel, or loading it from the cache, by planning a small scenario."""

from __future__ import annotations

import math
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

from ..check import Checker
from ..jit import worth_compiling_apart
from ..problem.task import Task
from ..scenario import Agent, Circle, Formation, Scenario
from ..seeds.braking import braking_track
from ..seeds.sequence import Seeds
from ..seeds.timing import Seed
from ..solver.descent import Descent
from ..solver.iteration import iterate
from .clock import Clock
from .course import Course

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
    course, checker = Course(_SCENARIO, _POSES, by_reference=False), Checker(_SCENARIO)
    for time in (0.0, 0.1):
        velocities, lag = course.expected(_POSES, time)
        course.plan(checker, time, (_POSES, velocities), lag, Clock(math.inf))
    _run_braking()


def _run_braking() -> None:
    problem = Task(_SCENARIO, _POSES).problem
    robot = problem.robots[:1]
    robot["vx"], robot["accel"] = 2 * robot["speed"], 1.0
    braking_track(problem, robot, _POSES[0])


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
        next(iter(Seeds(task, starts, 0.0, {}, lambda: None)))
        Checker(_SCENARIO).clearance(0.0, _POSES)


def _run_solver() -> None:
    task, times = Task(_SCENARIO, _POSES), np.arange(3.0)
    paths = np.repeat(_POSES[:, None], len(times), axis=1)
    gears = np.zeros(paths.shape[:2], np.int64)
    descent = Descent.from_seed(task, Seed(times, paths, gears, 1.0, False, 0.0))
    descent.resample(times)
    descent.price(descent.drive(0.0).paths)
    Checker(_SCENARIO).fault(times, paths, to_goal=False)
