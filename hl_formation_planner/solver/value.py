"""The Hopf-Lax formula evaluated along a path: the value u and its gradient, the costates."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..jit import kernel
from ..kinematics import STATE_SIZE, YAW, X, Y
from ..parallel import in_slices
from ..problem.motion import nearest_control
from ..problem.types import Problem
from .steps import control_of, elapsed_at, step_of
from .variables import COSTATE, Iterate


def hopf_lax_terms(
    problem: Problem, effort: float, current: Iterate, costates: Array, unit: Array
) -> tuple[float, float]:
    """Returns the sums of dt effort |K|^2 and of dt (p.K - H(p)), and fills in `costates`.

    Added to the running cost, the first gives the paths' cost and the second the value u. The two
    are equal at a saddle point. The costates are multiplied by `unit`.
    """

    def terms(agents: slice) -> tuple[float, float]:
        return _terms(problem, effort, current, agents.start, agents.stop, costates, unit)

    spent, formula = map(
        sum, zip(*in_slices(terms, len(costates), current.gears.size), strict=True)
    )
    return spent, formula


@kernel
def _terms(
    problem: Problem,
    effort: float,
    current: Iterate,
    first: int,
    end: int,
    costates: Array,
    unit: Array,
) -> tuple[float, float]:
    spent = formula = 0.0
    for i in range(first, end):
        robot = problem.robots[i]
        effort_weight = effort / robot.max_speed**2
        for j in range(1, len(current.times)):
            step = step_of(robot, current.times, current.paths, i, j)
            k, (factor, _, _, _) = control_of(problem.speed_map, robot, step, current, i, j)
            p = (
                current.duals[i, j, COSTATE],
                current.duals[i, j, COSTATE + 1],
                current.duals[i, j, COSTATE + 2],
            )
            # H(p) = max of p.u - effort_weight |u|^2 over the reachable set
            far = 1 / (2 * effort_weight + 1e-9)
            best = far * p[0], far * p[1], far * p[2]
            u = nearest_control(
                robot, best, current.gears[i, j], step.rate, factor, elapsed_at(current.times, j)
            )
            for n in range(STATE_SIZE):
                spent += effort_weight * k[n] ** 2 * step.dt
                formula += (p[n] * (k[n] - u[n]) + effort_weight * u[n] ** 2) * step.dt
            costates[i, j - 1, X] = unit[X] * (step.sin * p[1] - step.cos * p[0]) / factor
            costates[i, j - 1, Y] = -unit[Y] * (step.sin * p[0] + step.cos * p[1]) / factor
            costates[i, j - 1, YAW] = -unit[YAW] * robot.yaw_scale * p[2]
    return spent, formula


def costates_as_duals(robots: Array, costates: Array, current: Iterate) -> None:
    """Write costates, given as `hopf_lax_terms` gives them, to the iterate's dual variables."""
    yaws, duals = current.paths[..., YAW], -costates
    heading = robots["wheeled"][:, None] * (yaws[:, 1:] + yaws[:, :-1]) / 2
    planar = (duals[..., X] + 1j * duals[..., Y]) * np.exp(-1j * heading)
    parts = planar.real, planar.imag, duals[..., YAW] / robots["yaw_scale"][:, None]
    current.duals[:, 1:, COSTATE : COSTATE + STATE_SIZE] = np.stack(parts, -1)
