"""The Hopf-Lax formula evaluated along a path: the value u and its gradient, the costates."""

from __future__ import annotations

from ..jit import kernel
from ..problem.models import project
from ..problem.types import Array, Problem
from .dynamics import control_of, elapsed_at, step_of
from .variables import COSTATE, Iterate


@kernel
def hopf_lax_terms(
    problem: Problem, effort: float, current: Iterate, costates: Array
) -> tuple[float, float]:
    """Returns the sums of dt effort |K|^2 and of dt (p.K - H(p)), and fills in `costates`.

    Added to the running cost, the first gives the paths' cost and the second the value u. The two
    are equal at a saddle point.
    """
    spent = formula = 0.0
    for i in range(len(problem.robots)):
        robot = problem.robots[i]
        price = effort / robot.max_speed**2
        for j in range(1, len(current.times)):
            step = step_of(robot, current.times, current.paths, i, j)
            k, gain, _, _ = control_of(problem.rules, robot, step, current.paths, i, j)
            p = (
                current.duals[i, j, COSTATE],
                current.duals[i, j, COSTATE + 1],
                current.duals[i, j, COSTATE + 2],
            )
            far = 1 / (2 * price + 1e-9)  # H(p) = max of p.u - price |u|^2 over the reachable set
            best = far * p[0], far * p[1], far * p[2]
            u = project(
                robot, best, current.gears[i, j], step.rate, gain, elapsed_at(current.times, j)
            )
            for n in range(3):
                spent += price * k[n] ** 2 / step.rate
                formula += (p[n] * (k[n] - u[n]) + price * u[n] ** 2) / step.rate
            costates[i, j - 1, 0] = (step.sin * p[1] - step.cos * p[0]) / gain
            costates[i, j - 1, 1] = -(step.sin * p[0] + step.cos * p[1]) / gain
            costates[i, j - 1, 2] = -robot.yaw_scale * p[2]
    return spent, formula
