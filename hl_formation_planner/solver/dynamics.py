"""The costate step, and the dynamics' part of the state step's linear system.

A step's control is K(x) = (R(-yaw) dx / (gain dt), yaw_scale dyaw / dt), where yaw is the heading at
the middle of the step for a wheeled robot, which is exact for arcs, and 0 for the others. With U
the reachable set, the costate step is the prox of the Hamiltonian:

    b = p / sigma + K(x),    u = project(b, U),    p+ = sigma (b - u).

The state step sees the extrapolated costate 2 p+ - p, in the metric sigma K'K' dt. Acceleration
limits are a second constraint of the same form, on the differences of the velocities.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..jit import inline, routine
from ..problem.angles import direction
from ..problem.models import ACCEL_SHARE, Control, clamp, into_disc, project, wheeled
from ..problem.motion import present_rates, speed_gain
from ..problem.types import Array, Problem, Record, TeamRules
from .banded import RIGHT, place
from .variables import ACCELERATION, COSTATE, Iterate


class Step(NamedTuple):
    """The motion of one step, in the robot's axes if it is wheeled."""

    v1: float
    v2: float
    yaw_rate: float
    cos: float
    sin: float
    dt: float
    rate: float  # 1 / dt, or 0 for a step that takes no time


@inline
def step_of(robot: Record, times: Array, paths: Array, i: int, j: int) -> Step:
    """The step from knot j - 1 to knot j."""
    dt = times[j] - times[j - 1]
    rate, cos, sin = 1 / dt, 1.0, 0.0
    vx, vy = (
        (paths[i, j, 0] - paths[i, j - 1, 0]) * rate,
        (paths[i, j, 1] - paths[i, j - 1, 1]) * rate,
    )
    if wheeled(robot):
        middle = (paths[i, j, 2] + paths[i, j - 1, 2]) / 2
        cos, sin = direction(middle)
    yaw_rate = (paths[i, j, 2] - paths[i, j - 1, 2]) * rate
    return Step(cos * vx + sin * vy, cos * vy - sin * vx, yaw_rate, cos, sin, dt, rate)


@inline
def present_step(robot: Record, yaw: float) -> Step:
    """The robot's present velocity, as a step that takes no time."""
    v1, v2, yaw_rate = present_rates(robot, yaw)
    return Step(v1, v2, yaw_rate, 1.0, 0.0, 0.0, 0.0)


@inline
def elapsed_at(times: Array, j: int) -> float:
    """The time from the start to the middle of step j."""
    return float((times[j - 1] + times[j]) / 2 - times[0])


@inline
def control_of(
    rules: TeamRules, robot: Record, step: Step, paths: Array, i: int, j: int
) -> tuple[Control, float, float, float]:
    """K(x) for step j, then the speed field at its middle and that field's gradient."""
    x, y = (paths[i, j, 0] + paths[i, j - 1, 0]) / 2, (paths[i, j, 1] + paths[i, j - 1, 1]) / 2
    gain, gain_x, gain_y = speed_gain(rules, x, y)
    if rules.wave_amplitude == 0:
        return (step.v1, step.v2, robot.yaw_scale * step.yaw_rate), 1.0, 0.0, 0.0
    # A slow patch shortens a car's step, and with it the turn, but not a turn on the spot.
    turn = robot.yaw_scale * step.yaw_rate / (gain if robot.turning_radius > 0 else 1.0)
    return (step.v1 / gain, step.v2 / gain, turn), gain, gain_x, gain_y


@inline
def has_inertia(robot: Record) -> bool:
    """Whether the robot has an acceleration limit."""
    return bool(min(robot.max_accel, robot.max_turn_accel) < math.inf)


@inline
def _dual_step(
    duals: Array, i: int, j: int, first: int, b: Control, u: Control, sigma: float
) -> tuple[Control, float]:
    """Store y+ = sigma (b - u). Returns 2 y+ - y and the violation |y+ - y| / sigma."""
    new = sigma * (b[0] - u[0]), sigma * (b[1] - u[1]), sigma * (b[2] - u[2])
    d0, d1 = new[0] - duals[i, j, first], new[1] - duals[i, j, first + 1]
    d2 = new[2] - duals[i, j, first + 2]
    duals[i, j, first], duals[i, j, first + 1], duals[i, j, first + 2] = new
    return (new[0] + d0, new[1] + d1, new[2] + d2), max(abs(d0), abs(d1), abs(d2)) / sigma


@inline
def _ascend(duals: Array, i: int, j: int, first: int, k: Control, sigma: float) -> Control:
    """b = y / sigma + K(x)."""
    y0, y1, y2 = duals[i, j, first], duals[i, j, first + 1], duals[i, j, first + 2]
    return y0 / sigma + k[0], y1 / sigma + k[1], y2 / sigma + k[2]


@inline
def _own_sigma(duals: Array, i: int, j: int, sigma: float) -> float:
    """One step's sigma. A turn swings the costate, so a large one needs a stiffer metric."""
    size = abs(duals[i, j, COSTATE]) + abs(duals[i, j, COSTATE + 1])
    return float(min(sigma + 2 * size, 20 * sigma))


@inline
def _add_step(
    band: Array, lane: int, row: int, robot: Record, step: Step, p: Control, sigma: float
) -> None:
    """Add one step's gradient and metric. `row` is the first of its first knot's three."""
    px, py = step.cos * p[0] - step.sin * p[1], step.sin * p[0] + step.cos * p[1]
    torque = hx = hy = steer = 0.0
    if wheeled(robot):  # Turning both knots turns the velocity that the robot sees.
        torque = (p[0] * step.v2 - p[1] * step.v1) * step.dt / 2
        hx = sigma * (step.v2 * step.cos + step.v1 * step.sin) / 2
        hy = sigma * (step.v2 * step.sin - step.v1 * step.cos) / 2
        speed, size = step.v1**2 + step.v2**2, p[0] ** 2 + p[1] ** 2
        steer = (sigma * speed + math.sqrt(size * speed) + size / sigma) * step.dt / 4
    move, turn = sigma * step.rate, sigma * step.rate * robot.yaw_scale**2
    for k in range(2):
        pull, h = (py, hy) if k else (px, hx)
        band[place(row + k, RIGHT, lane)] -= pull
        band[place(row + k + 3, RIGHT, lane)] += pull
        band[place(row + k, 0, lane)] += move
        band[place(row + k + 3, 0, lane)] += move
        band[place(row + k, 3, lane)] -= move
        band[place(row + k, 2 - k, lane)] -= h
        band[place(row + k, 5 - k, lane)] -= h
        band[place(row + 2, 1 + k, lane)] += h
        band[place(row + k + 3, 2 - k, lane)] += h
    band[place(row + 2, RIGHT, lane)] += torque - robot.yaw_scale * p[2]
    band[place(row + 5, RIGHT, lane)] += torque + robot.yaw_scale * p[2]
    band[place(row + 2, 0, lane)] += steer + turn
    band[place(row + 5, 0, lane)] += steer + turn
    band[place(row + 2, 3, lane)] += steer - turn


@inline
def _add_change(
    band: Array,
    lane: int,
    row: int,
    before: tuple[float, float],
    after: tuple[float, float],
    pull: float,
    stiff: float,
) -> None:
    """Add a term in after.(x[j+1] - x[j]) - before.(x[j] - x[j-1]), over two adjacent coordinates.

    `row` is the first of those coordinates at knot j - 1.
    """
    middle = -before[0] - after[0], -before[1] - after[1]
    c = before[0], before[1], 0.0, middle[0], middle[1], 0.0, after[0], after[1]
    for a in range(8):
        if c[a] != 0:
            band[place(row + a, RIGHT, lane)] += pull * c[a]
            for b in range(a, 8):
                band[place(row + a, b - a, lane)] += stiff * c[a] * c[b]


@routine
def _limit_acceleration(
    robot: Record,
    duals: Array,
    i: int,
    j: int,
    before: Step,
    after: Step,
    sigma: float,
    band: Array,
    lane: int,
) -> float:
    """The constraint at knot j, between the middles of the steps on either side of it."""
    gap = (before.dt + after.dt) / 2
    # These times turn accelerations into speeds, so that one sigma serves both constraints.
    slow = math.sqrt(robot.max_speed / robot.max_accel)
    slow_turn = robot.yaw_scale * math.sqrt(robot.max_turn_rate / robot.max_turn_accel)
    k = (
        slow * (after.v1 - before.v1) / gap,
        0.0 if wheeled(robot) else slow * (after.v2 - before.v2) / gap,
        slow_turn * (after.yaw_rate - before.yaw_rate) / gap,
    )
    b = _ascend(duals, i, j, ACCELERATION, k, sigma)
    u1, u2 = into_disc(b[0], b[1], ACCEL_SHARE * slow * robot.max_accel if slow else 0.0)
    turn = ACCEL_SHARE * slow_turn * robot.max_turn_accel if slow_turn else 0.0
    q, violation = _dual_step(
        duals, i, j, ACCELERATION, b, (u1, u2, clamp(b[2], -turn, turn)), sigma
    )
    row, early, late = 3 * (j - 1), before.rate, after.rate
    if slow:
        ahead = (before.cos * early, before.sin * early), (after.cos * late, after.sin * late)
        _add_change(band, lane, row, ahead[0], ahead[1], slow * q[0], sigma * slow**2 / gap)
    if slow and not wheeled(robot):
        _add_change(band, lane, row, (0.0, early), (0.0, late), slow * q[1], sigma * slow**2 / gap)
    if slow_turn:
        stiff = sigma * slow_turn**2 / gap
        _add_change(band, lane, row + 2, (early, 0.0), (late, 0.0), slow_turn * q[2], stiff)
    return violation


@routine
def costate_steps(
    problem: Problem, effort: float, current: Iterate, i: int, band: Array, lane: int
) -> float:
    """Step one agent's costates and add its dynamics to `band`. Returns the largest violation.

    The running cost `effort` |u|^2 is part of the Hamiltonian; its prox shrinks b first.
    """
    robot, paths, sigma = problem.robots[i], current.paths, current.status[0].sigma
    price = 2 * effort / robot.max_speed**2
    worst, before, last = 0.0, present_step(robot, paths[i, 0, 2]), len(current.times) - 1
    for j in range(1, last + 1):
        step = step_of(robot, current.times, paths, i, j)
        k, gain, gain_x, gain_y = control_of(problem.rules, robot, step, paths, i, j)
        own = _own_sigma(current.duals, i, j, sigma)
        b, shrink = _ascend(current.duals, i, j, COSTATE, k, own), own / (own + price)
        shrunk = shrink * b[0], shrink * b[1], shrink * b[2]
        u = project(
            robot, shrunk, current.gears[i, j], step.rate, gain, elapsed_at(current.times, j)
        )
        p, violation = _dual_step(current.duals, i, j, COSTATE, b, u, own)
        worst, stiff = max(worst, violation), own
        if problem.rules.wave_amplitude != 0:
            slowed = p[0] * k[0] + p[1] * k[1] + (p[2] * k[2] if robot.turning_radius > 0 else 0.0)
            drag = slowed * step.dt / (2 * gain)
            for row in (3 * j - 3, 3 * j):
                band[place(row, RIGHT, lane)] -= drag * gain_x
                band[place(row + 1, RIGHT, lane)] -= drag * gain_y
            p = p[0] / gain, p[1] / gain, p[2] / (gain if robot.turning_radius > 0 else 1.0)
            stiff = own / min(gain, 1.0) ** 2
        _add_step(band, lane, 3 * (j - 1), robot, step, p, stiff)
        if has_inertia(robot):
            violation = _limit_acceleration(
                robot, current.duals, i, j - 1, before, step, sigma, band, lane
            )
            worst, before = max(worst, violation), step
    if has_inertia(robot):
        rest = Step(0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)
        worst = max(
            worst,
            _limit_acceleration(robot, current.duals, i, last, before, rest, sigma, band, lane),
        )
    return float(worst / robot.max_speed)
