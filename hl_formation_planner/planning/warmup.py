"""Compiling every kernel, or loading it from the cache, by planning a small scenario.

Each stage of planning is a warm-up of its own, so that several cores can compile them at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .. import jit
from ..initial_guess.braking import braking_trajectory
from ..initial_guess.crowd import CrowdPlanner
from ..initial_guess.grid import sample_grid
from ..initial_guess.guesses import SEARCH_LEVELS, InitialGuesses
from ..initial_guess.router import Router
from ..initial_guess.time_grid import InitialGuess
from ..kinematics import POSITION
from ..problem.task import Task
from ..scenario import Agent, Circle, Formation, Scenario, SpeedZone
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
_TIMES = np.arange(3.0)
_STANDING = np.repeat(_POSES[:, None], len(_TIMES), axis=1)


def warm_up(plan: Callable[[PlannerState, SolveRequest, float, BodyNames], object]) -> None:
    """Run every kernel once. `plan` is the planner's own sequence."""
    for stage in (_run_solver, _run_searches, _run_validation, _run_braking, _run_crowd):
        stage()
    state, validator = PlannerState(Task(_SCENARIO, _POSES)), PlanValidator(_SCENARIO)
    for time in _COLD_AND_WARM_TIMES:
        velocities, lag = state.expected_motion(_POSES, time)
        request = SolveRequest(state.task, validator, time, _POSES, velocities, Deadline(math.inf))
        plan(state, request, lag, BodyNames.of_scenario(_SCENARIO))


@jit.warm_up
def _run_solver() -> None:
    guess = InitialGuess(_TIMES, _STANDING.copy(), np.zeros(_STANDING.shape[:2], np.int64), 1.0)
    solver = PdhgSolver.from_guess(Task(_SCENARIO, _POSES), guess)
    solver.resample(_TIMES)
    solver.evaluate(next(solver.rollouts()).paths)


@jit.warm_up
def _run_searches() -> None:
    task = Task(_SCENARIO, _POSES)
    task.begin(starts := task.units.inward(_POSES), np.zeros_like(starts))
    next(iter(InitialGuesses(task, starts, 0.0, {}, lambda: None)))


@jit.warm_up
def _run_validation() -> None:
    validator = PlanValidator(_SCENARIO)
    validator.find_fault(_TIMES, _STANDING, to_goal=False)
    validator.clearance(0.0, _POSES)


@jit.warm_up
def _run_crowd() -> None:
    task = Task(_SCENARIO, _POSES)
    task.begin(starts := task.units.inward(_POSES), np.zeros_like(starts))
    grid = sample_grid(
        task.problem, np.array((starts.min(axis=0), starts.max(axis=0)))[:, POSITION], 1.0, 1.0
    )
    router = Router(task.problem, grid, 0.0, SEARCH_LEVELS[0], lambda: None)
    CrowdPlanner(router, starts, starts).plan([0], {})


@jit.warm_up
def _run_braking() -> None:
    problem = Task(_SCENARIO, _POSES).problem
    robot = problem.robots[:1]
    robot["vx"], robot["max_accel"] = 2 * robot["max_speed"], 1.0
    braking_trajectory(problem, robot, _POSES[0])
