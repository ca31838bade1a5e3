"""Each prox, gradient and solve of the compiled solver against a numerical one."""

import math
import re
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy.optimize import minimize
from shapely.geometry import MultiPoint, Point
from teams import CAR, DIFF, OMNI, team

from hl_formation_planner import Objective, SpeedField
from hl_formation_planner.initial_guess.time_grid import InitialGuess
from hl_formation_planner.jit import inline
from hl_formation_planner.jit.decorators import _OPTIONS
from hl_formation_planner.kinematics import direction
from hl_formation_planner.problem import geometry
from hl_formation_planner.problem.motion import MAX_STEP_TURN, nearest_control
from hl_formation_planner.problem.task import Task
from hl_formation_planner.solver import banded, dynamics, lanes, steps
from hl_formation_planner.solver.iteration import iterate, new_workspace
from hl_formation_planner.solver.pdhg import PdhgSolver
from hl_formation_planner.solver.variables import ACCELERATION, COSTATE, GYAW


def wandering(scenario, seed, knots=6):
    """A solver at random paths on uneven steps. Its records read as they do in kernels."""
    rng = np.random.default_rng(seed)
    poses = np.array([agent.start for agent in scenario.agents])
    task = Task(scenario, poses)
    starts = task.units.inward(poses)
    task.begin(starts, np.zeros_like(starts))
    paths = starts[:, None] + np.cumsum(rng.normal(0, 0.6, (len(poses), knots, 3)), axis=1)
    times = np.cumsum(rng.uniform(0.5, 1.5, knots))
    gears = np.ones((len(poses), knots), np.int64)
    return PdhgSolver.from_guess(task, InitialGuess(times, paths, gears, step=1.0))


def slope(function, array):
    """Central differences of `function()` in each entry of `array`."""
    result = np.zeros_like(array)
    for index in np.ndindex(array.shape):
        for side in (1, -1):
            array[index] += side * 1e-6
            result[index] += side * function() / 2e-6
            array[index] -= side * 1e-6
    return result


@pytest.mark.parametrize("gear", [1, -1])
@pytest.mark.parametrize(
    "agent",
    [OMNI, replace(OMNI, max_turn_rate=1.0), replace(DIFF, max_reverse_speed=0.3), CAR],
    ids=["omni", "turning omni", "diff_drive", "ackermann"],
)
def test_a_models_projection_is_the_nearest_reachable_control(agent, gear):
    robot = wandering(team([agent, agent], (1, 0, 0)), 0).task.problem.robots.view(np.recarray)[0]
    rate = 0.5
    turn = robot.yaw_scale * min(robot.max_turn_rate, MAX_STEP_TURN * rate)
    if agent.model == "omni":
        box, limit = [(-9, 9), (-9, 9)], lambda u: robot.max_speed**2 - u[0] ** 2 - u[1] ** 2
    else:
        box = [(0, robot.max_speed) if gear > 0 else (-robot.reverse_speed, 0), (0, 0)]
        reach = 0.0 if agent.model == "ackermann" else 9.0
        limit = lambda u: [reach + gear * u[0] - u[2], reach + gear * u[0] + u[2]]  # noqa: E731
    for b in np.random.default_rng(1).normal(0, 1, (25, 3)):
        nearest = minimize(
            lambda u, b=b: np.sum((u - b) ** 2),
            np.zeros(3),
            bounds=[*box, (-turn, turn)],
            constraints={"type": "ineq", "fun": limit},
            tol=1e-12,
        )
        assert nearest_control(robot, tuple(b), gear, rate, 1.0, 0.0) == pytest.approx(
            nearest.x, abs=1e-4
        )


@pytest.mark.parametrize("formation", ["shape", "distances", "square"])
@pytest.mark.parametrize("goal", ["arrival", "gaussian"])
def test_the_costs_gradients_match_differences(goal, formation):
    scenario = team([OMNI, DIFF, CAR, DIFF], (0.4, 0.2, 1), objective=Objective(goal, formation))
    solver = wandering(scenario, 2)
    problem, current = solver.task.problem, solver.current
    work = new_workspace(solver.task, current)
    numerical = slope(lambda: iterate(problem, solver.weights, current, work, 0)[0], current.paths)
    iterate(problem, solver.weights, current, work, 0)
    assert work.derivatives[:, 1:, : GYAW + 1] == pytest.approx(
        numerical[:, 1:], rel=1e-4, abs=1e-6
    )


def rows_of(band):
    """A band as (rows, columns, lanes), from its first knot on."""
    return band.reshape(-1, banded.COLUMNS, lanes.LANES)[3:]


@numba.njit(**_OPTIONS)
def costate_steps(problem, current, band):
    four = dynamics.quartet_of(problem.robots, lanes.agents_from(0, len(problem.robots)))
    dynamics.costate_steps(problem, 0.0, current, four, band)


@pytest.mark.parametrize("field", [None, SpeedField(0.25, 2.0)])
@pytest.mark.parametrize("agent", [OMNI, DIFF, CAR, replace(OMNI, max_accel=0.5)])
def test_the_dynamics_gradient_is_that_of_the_saddle_function(agent, field):
    solver = wandering(team([agent, agent], (1, 0, 0), speed_field=field), 3)
    current, band = solver.current, banded.new_bands(1, len(solver.current.times))[0]
    costate_steps(solver.task.problem, current, band)
    problem = solver.task.problem._replace(robots=solver.task.problem.robots.view(np.recarray))
    robot = problem.robots[0]
    duals = 2 * current.duals[0]  # They began at zero, so this is the extrapolation 2 y+ - y.

    def saddle():
        total, velocities = 0.0, [(0.0, 0.0)]
        for j in range(1, len(current.times)):
            step = steps.step_of(robot, current.times, current.paths, 0, j)
            control = steps.control_of(problem.speed_map, robot, step, current, 0, j)[0]
            total += step.dt * duals[j, COSTATE : COSTATE + 3] @ control
            velocities.append((step.v1, step.v2))
        changes = np.diff([*velocities, (0.0, 0.0)], axis=0) * np.sqrt(
            robot.max_speed / robot.max_accel
        )
        return total + np.sum(duals[:, ACCELERATION : ACCELERATION + 2] * changes)

    found = rows_of(band)[: 3 * len(current.times), banded.RIGHT, 0]
    assert found[3:] == pytest.approx(
        slope(saddle, current.paths[0]).ravel()[3:], rel=1e-4, abs=1e-4
    )


def test_the_inlined_cosine_and_sine_are_accurate():
    for angle in np.linspace(-50, 50, 1001):
        assert direction(angle) == pytest.approx((np.cos(angle), np.sin(angle)), abs=1e-11)


@numba.njit(**_OPTIONS)
def solve_banded(band, knots, width):
    banded.solve_banded(band, knots, width)


@pytest.mark.parametrize("width", [banded.NARROW, banded.WIDE])
def test_the_banded_solve_matches_a_dense_one_in_every_lane(width):
    rng, knots, rows = np.random.default_rng(4), 7, 21
    band, expected, knot = banded.new_bands(1, knots)[0], [], np.arange(rows) // 3
    tied = (knot >= knot[:, None]) & (knot - knot[:, None] <= width // 3)
    for lane in range(lanes.LANES):
        root, right = tied * rng.normal(size=(rows, rows)), rng.normal(size=rows)
        matrix, rows_of(band)[:rows, banded.RIGHT, lane] = root.T @ root + np.eye(rows), right
        for k in range(width + 1):
            rows_of(band)[: rows - k, k, lane] = np.diag(matrix, k)
        expected.append(np.linalg.solve(matrix, right))
    solve_banded(band, knots, width)
    assert pytest.approx(np.array(expected)) == rows_of(band)[:rows, banded.RIGHT].T


def test_lanes_do_the_arithmetic_of_floats_in_vector_instructions():
    def formula(a, b):
        return max(-a, 1) / math.sqrt(abs(b) + 2) - min(a, b) * math.floor(3 * b)

    piece = inline(formula)

    @numba.njit(**_OPTIONS)
    def run(values):
        lanes.store(values, 2, piece(lanes.load(values, 0), lanes.load(values, 1)))

    values = np.random.default_rng(5).normal(0, 2, (3, lanes.LANES))
    run(values.reshape(-1))
    assert values[2] == pytest.approx(list(map(formula, values[0], values[1])))
    assert re.search("fdiv[a-z ]*<4 x double>", run.inspect_llvm(run.signatures[0]))


@pytest.mark.parametrize("seed", range(40))
def test_the_closest_approach_and_its_gradient_match_the_hull_of_all_offsets(seed):
    rng = np.random.default_rng(seed)
    vertices = np.array([*CAR.footprint, (-0.2, 0), (0.3, -0.1), (0.1, 0.4)])
    poses = rng.normal(0, 0.15, (2, 2, 3)) + [[[0, 0, 0]], [[*rng.normal(0, 1.2, 2), 0]]]

    def approach():
        places = [[geometry.Transform(x, y, np.cos(a), np.sin(a)) for x, y, a in p] for p in poses]
        sweeps = geometry.Sweep(*places[0], 0, 4), geometry.Sweep(*places[1], 4, 7)
        return geometry.hulls_approach(vertices, *sweeps, 0.0, 0.0)

    a, b = (
        (p[:, 0] + 1j * p[:, 1])[:, None] + np.exp(1j * p[:, 2:]) * (v @ [1, 1j])
        for p, v in zip(poses, (vertices[:4], vertices[4:]), strict=True)
    )
    offsets = (a[:, :, None] - b[:, None]).ravel()
    hull = MultiPoint(np.c_[offsets.real, offsets.imag]).convex_hull
    distance, found = hull.distance(Point(0, 0)), approach()
    if distance == 0:
        assert found.distance <= -hull.exterior.distance(Point(0, 0)) + 1e-9
        return
    assert found.distance == pytest.approx(distance, abs=1e-6)
    numerical = slope(lambda: approach().distance, poses)
    assert numerical[0].sum(axis=0) == pytest.approx([found.nx, found.ny, found.turn_a], abs=2e-3)
    assert numerical[1, :, 2].sum() == pytest.approx(found.turn_b, abs=2e-3)
    assert numerical[0, 1, :2] == pytest.approx(found.when * numerical[0, :, :2].sum(0), abs=2e-3)
