"""The paper conjectures that the saddle value is the solution u of the HJB equation."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from hl_formation_planner import Planner
from hl_formation_planner.reference import solve_reference
from hl_formation_planner.scenario import Agent, Objective, Scenario, SpeedField

HORIZON, DT = 4.0, 0.05
FIELD = SpeedField(amplitude=0.25, wavenumber=2.0)


def by_reference(scenario):
    result = solve_reference(scenario, time_limit=120)
    assert result.converged
    return result.value, result.costates[0, 0, :2]


def by_planner(scenario):
    plan = Planner(scenario).plan(time_limit=600)  # The limit leaves room for a first compile.
    assert plan.solved, plan.message
    return plan.value, plan.costates["a"][0, :2]


@pytest.fixture(params=[by_reference, by_planner])
def solve(request):
    """u and its gradient at a start, for one agent whose goal is the origin."""

    def solve(start, speed=1.0, field=None):
        agent = Agent("a", "omni", speed, radius=0.0, start=(*start, 0), goal=(0, 0))
        task = {"objective": Objective("gaussian"), "horizon": HORIZON, "dt": DT}
        value, gradient = request.param(Scenario([agent], speed_field=field, **task))
        # The sum over samples 1..J lacks the trapezoid rule's half step at the start.
        return value + DT / 2 * chi(*start), gradient

    return solve


def chi(x, y):
    return 1 - np.exp(-(x**2) - y**2)


@cache
def grid_solution(field):
    """Solve u_t + v |grad u| = chi by upwind differences, with Richardson extrapolation."""
    solutions = []
    for cells in (80, 160):
        axis, h = np.linspace(-2.5, 2.5, cells + 1, retstep=True)
        x, y = np.meshgrid(axis, axis, indexing="ij")
        speed = 1 + field.amplitude * np.sin(field.wavenumber * x) * np.sin(field.wavenumber * y)
        u, cost, steps = np.zeros_like(x), chi(x, y), math.ceil(2 * HORIZON / h)
        for _ in range(steps):
            around = np.pad(u, 1, mode="edge")
            by_x = np.maximum(u - np.minimum(around[2:, 1:-1], around[:-2, 1:-1]), 0)
            by_y = np.maximum(u - np.minimum(around[1:-1, 2:], around[1:-1, :-2]), 0)
            u += HORIZON / steps * (cost - speed * np.sqrt(by_x**2 + by_y**2) / h)
        solutions.append(RegularGridInterpolator((axis, axis), u))
    return lambda point: (2 * solutions[1](point) - solutions[0](point)).item()


@pytest.mark.parametrize(("start", "speed"), [((2.0, 1.0), 1.0), ((-0.6, 0.8), 0.5)])
def test_u_is_the_closed_form_in_free_space(solve, start, speed):
    distance = math.hypot(*start)
    value, gradient = solve(start, speed)
    exact = (distance - math.sqrt(math.pi) / 2 * math.erf(distance)) / speed
    assert value == pytest.approx(exact, rel=0.01)
    assert gradient == pytest.approx(chi(*start) / speed * np.array(start) / distance, rel=0.06)


def test_u_is_the_grid_solution_in_the_speed_field(solve):
    u, without_field = grid_solution(FIELD), grid_solution(SpeedField(0.0, 1.0))
    for start in [(1.5, 1.25), (-1.5, 0.75)]:
        assert solve(start, field=FIELD)[0] == pytest.approx(u(start), rel=0.015)
        assert abs(u(start) / without_field(start) - 1) > 0.04
