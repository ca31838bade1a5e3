"""The costate step, and the dynamics' part of the state step's linear system.

A step's control is K(x) = (R(-yaw) dx / (factor dt), yaw_scale dyaw / dt). `factor` is the speed
field's or a zone's. For a wheeled robot, yaw is the heading at the middle of the step, which is
exact for arcs; for the others it is 0. With U the reachable set, the costate step is the prox of
the Hamiltonian:

    b = p / sigma + K(x),    u = project(b, U),    p+ = sigma (b - u).

The state step sees the extrapolated costate 2 p+ - p, in the metric sigma K'K' dt. Acceleration
limits are a second constraint of the same form, on the differences of the velocities.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Array, Record
from ..jit import inline, routine
from ..kinematics import POSITION, STATE_SIZE, YAW, X, Y, clip, direction, into_disc
from ..models.interface import Control
from ..problem.motion import (
    ACCEL_SHARE,
    StepPace,
    braked_speed,
    first_speed,
    has_inertia,
    nearest_control,
    pace_at,
    present_rates,
)
from ..problem.speed_map import SpeedMap, is_uniform
from ..problem.types import Problem
from .banded import RIGHT, place
from .variables import ACCELERATION, COSTATE, Iterate

#: A turn swings the costate, so a large one needs a stiffer metric. Each step's sigma is the team's
#: plus this many times the size of its costate.
_COSTATE_STIFFENING = 2
#: It is at most this many times the team's, or the step would freeze.
_MOST_STIFFENING = 20
#: The rows of the band that an acceleration ties together: two coordinates at each of three knots.
_ACCELERATION_ROWS = 2 * STATE_SIZE + 2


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
    vx = (paths[i, j, X] - paths[i, j - 1, X]) * rate
    vy = (paths[i, j, Y] - paths[i, j - 1, Y]) * rate
    if robot.wheeled:
        middle = (paths[i, j, YAW] + paths[i, j - 1, YAW]) / 2
        cos, sin = direction(middle)
    yaw_rate = (paths[i, j, YAW] - paths[i, j - 1, YAW]) * rate
    return Step(cos * vx + sin * vy, cos * vy - sin * vx, yaw_rate, cos, sin, dt, rate)


@inline
def present_step(robot: Record, yaw: float) -> Step:
    """The robot's present velocity, as a step that takes no time."""
    v1, v2, yaw_rate = present_rates(robot, yaw)
    return Step(v1, v2, yaw_rate, cos=1.0, sin=0.0, dt=0.0, rate=0.0)


@inline
def elapsed_at(times: Array, j: int) -> float:
    """The time from the start to the middle of step j."""
    return float((times[j - 1] + times[j]) / 2 - times[0])


@routine
def pace_of(
    speeds: SpeedMap, robot: Record, times: Array, paths: Array, gear: int, i: int, j: int
) -> StepPace:
    """The pace of step j."""
    x, y = (paths[i, j, X] + paths[i, j - 1, X]) / 2, (paths[i, j, Y] + paths[i, j - 1, Y]) / 2
    braked = 0.0
    if robot.max_accel < math.inf:
        braked = braked_speed(robot, first_speed(robot, paths[i, 0, YAW]), elapsed_at(times, j))
    return pace_at(speeds, robot, gear, x, y, times[j] - times[j - 1], braked)


@inline
def control_of(
    speeds: SpeedMap, robot: Record, step: Step, current: Iterate, i: int, j: int
) -> tuple[Control, StepPace]:
    """K(x) for step j, and the pace that it is measured against."""
    if is_uniform(speeds):
        return (step.v1, step.v2, robot.yaw_scale * step.yaw_rate), StepPace(1.0, 0.0, 0.0, False)
    pace = pace_of(speeds, robot, current.times, current.paths, current.gears[i, j], i, j)
    # A slow patch shortens a car's step, and with it the turn, but not a turn on the spot.
    turn = robot.yaw_scale * step.yaw_rate / (pace.factor if robot.turning_radius > 0 else 1.0)
    return (step.v1 / pace.factor, step.v2 / pace.factor, turn), pace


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
    """The sigma of one step."""
    size = abs(duals[i, j, COSTATE]) + abs(duals[i, j, COSTATE + 1])
    return float(min(sigma + _COSTATE_STIFFENING * size, _MOST_STIFFENING * sigma))


@inline
def _add_step(
    band: Array,
    lane: int,
    row: int,
    robot: Record,
    step: Step,
    p: Control,
    sigma: float,
    turn_sigma: float,
) -> None:
    """Add one step's gradient and metric. `row` is the first of its first knot's."""
    px, py = step.cos * p[0] - step.sin * p[1], step.sin * p[0] + step.cos * p[1]
    torque = hx = hy = steer = 0.0
    if robot.wheeled:  # Turning both knots turns the velocity that the robot sees.
        torque = (p[0] * step.v2 - p[1] * step.v1) * step.dt / 2
        hx = sigma * (step.v2 * step.cos + step.v1 * step.sin) / 2
        hy = sigma * (step.v2 * step.sin - step.v1 * step.cos) / 2
        speed, size = step.v1**2 + step.v2**2, p[0] ** 2 + p[1] ** 2
        steer = (sigma * speed + math.sqrt(size * speed) + size / sigma) * step.dt / 4
    move, turn = sigma * step.rate, turn_sigma * step.rate * robot.yaw_scale**2
    after = row + STATE_SIZE
    for k in range(POSITION.stop):
        pull, h = (py, hy) if k else (px, hx)
        band[place(row + k, RIGHT, lane)] -= pull
        band[place(after + k, RIGHT, lane)] += pull
        band[place(row + k, 0, lane)] += move
        band[place(after + k, 0, lane)] += move
        band[place(row + k, STATE_SIZE, lane)] -= move
        band[place(row + k, YAW - k, lane)] -= h
        band[place(row + k, STATE_SIZE + YAW - k, lane)] -= h
        band[place(row + YAW, STATE_SIZE - YAW + k, lane)] += h
        band[place(after + k, YAW - k, lane)] += h
    band[place(row + YAW, RIGHT, lane)] += torque - robot.yaw_scale * p[2]
    band[place(after + YAW, RIGHT, lane)] += torque + robot.yaw_scale * p[2]
    band[place(row + YAW, 0, lane)] += steer + turn
    band[place(after + YAW, 0, lane)] += steer + turn
    band[place(row + YAW, STATE_SIZE, lane)] += steer - turn


@routine
def _add_ramp(
    band: Array, lane: int, row: int, robot: Record, step: Step, pace: StepPace, sigma: float
) -> None:
    """Complete K'K' for a step on a zone's ramp, where moving it changes its speed limit.

    Along K, a change d of its two knots changes K by (a - b).d / factor. `_add_step` has a a'.
    With the rest, the path can slide along itself in time, as that leaves K as it is.
    """
    vx, vy = step.cos * step.v1 - step.sin * step.v2, step.sin * step.v1 + step.cos * step.v2
    turn = robot.yaw_scale * step.yaw_rate if robot.turning_radius > 0 else 0.0
    size = math.sqrt(vx * vx + vy * vy + turn * turn) + 1e-12
    ax, ay = vx * step.rate / size, vy * step.rate / size
    ayaw = robot.yaw_scale * turn * step.rate / size
    bx, by = size * pace.x / (2 * pace.factor), size * pace.y / (2 * pace.factor)
    a, b = (-ax, -ay, -ayaw, ax, ay, ayaw), (bx, by, 0.0, bx, by, 0.0)
    for m in range(len(a)):
        for n in range(m, len(a)):
            term = b[m] * b[n] - a[m] * b[n] - b[m] * a[n]
            band[place(row + m, n - m, lane)] += sigma * step.dt * term


@inline
def _add_change(
    band: Array,
    lane: int,
    row: int,
    before: tuple[float, float],
    after: tuple[float, float],
    pull: float,
    stiffness: float,
) -> None:
    """Add a term in after.(x[j+1] - x[j]) - before.(x[j] - x[j-1]), over two adjacent coordinates.

    `row` is the first of those coordinates at knot j - 1.
    """
    middle = -before[0] - after[0], -before[1] - after[1]
    c = before[0], before[1], 0.0, middle[0], middle[1], 0.0, after[0], after[1]
    for a in range(_ACCELERATION_ROWS):
        if c[a] != 0:
            band[place(row + a, RIGHT, lane)] += pull * c[a]
            for b in range(a, _ACCELERATION_ROWS):
                band[place(row + a, b - a, lane)] += stiffness * c[a] * c[b]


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
    interval = (before.dt + after.dt) / 2
    # These times turn accelerations into speeds, so that one sigma serves both constraints.
    time_scale = math.sqrt(robot.max_speed / robot.max_accel)
    turn_time_scale = robot.yaw_scale * math.sqrt(robot.max_turn_rate / robot.max_turn_accel)
    k = (
        time_scale * (after.v1 - before.v1) / interval,
        0.0 if robot.wheeled else time_scale * (after.v2 - before.v2) / interval,
        turn_time_scale * (after.yaw_rate - before.yaw_rate) / interval,
    )
    b = _ascend(duals, i, j, ACCELERATION, k, sigma)
    u1, u2 = into_disc(
        b[0], b[1], ACCEL_SHARE * time_scale * robot.max_accel if time_scale else 0.0
    )
    turn = ACCEL_SHARE * turn_time_scale * robot.max_turn_accel if turn_time_scale else 0.0
    q, violation = _dual_step(
        duals, i, j, ACCELERATION, b, (u1, u2, clip(b[2], -turn, turn)), sigma
    )
    row, early, late = STATE_SIZE * (j - 1), before.rate, after.rate
    if time_scale:
        stiffness = sigma * time_scale**2 / interval
        ahead = (before.cos * early, before.sin * early), (after.cos * late, after.sin * late)
        _add_change(band, lane, row, ahead[0], ahead[1], time_scale * q[0], stiffness)
        if not robot.wheeled:
            _add_change(band, lane, row, (0.0, early), (0.0, late), time_scale * q[1], stiffness)
    if turn_time_scale:
        stiffness = sigma * turn_time_scale**2 / interval
        _add_change(
            band, lane, row + YAW, (early, 0.0), (late, 0.0), turn_time_scale * q[2], stiffness
        )
    return violation


@routine
def costate_steps(
    problem: Problem, effort: float, current: Iterate, i: int, band: Array, lane: int
) -> float:
    """Step one agent's costates and add its dynamics to `band`. Returns the largest violation.

    The running cost `effort` |u|^2 is part of the Hamiltonian; its prox shrinks b first.
    """
    robot, paths, sigma = problem.robots[i], current.paths, current.status[0].sigma
    effort_weight = 2 * effort / robot.max_speed**2
    worst, before, last = 0.0, present_step(robot, paths[i, 0, YAW]), len(current.times) - 1
    for j in range(1, last + 1):
        step = step_of(robot, current.times, paths, i, j)
        k, pace = control_of(problem.speed_map, robot, step, current, i, j)
        factor = pace.factor
        # Steps are shorter in a zone. This leaves a length of path as stiff there as elsewhere.
        own = _own_sigma(current.duals, i, j, sigma * factor if pace.zoned else sigma)
        b, shrink = _ascend(current.duals, i, j, COSTATE, k, own), own / (own + effort_weight)
        shrunk = shrink * b[0], shrink * b[1], shrink * b[2]
        u = nearest_control(
            robot, shrunk, current.gears[i, j], step.rate, factor, elapsed_at(current.times, j)
        )
        p, violation = _dual_step(current.duals, i, j, COSTATE, b, u, own)
        worst, stiffness, turn_stiffness = max(worst, violation), own, own
        if not is_uniform(problem.speed_map):
            slowed = p[0] * k[0] + p[1] * k[1] + (p[2] * k[2] if robot.turning_radius > 0 else 0.0)
            drag = slowed * step.dt / (2 * factor)
            for row in (STATE_SIZE * (j - 1), STATE_SIZE * j):
                band[place(row + X, RIGHT, lane)] -= drag * pace.x
                band[place(row + Y, RIGHT, lane)] -= drag * pace.y
            p = p[0] / factor, p[1] / factor, p[2] / (factor if robot.turning_radius > 0 else 1.0)
            stiffness = turn_stiffness = own / min(factor, 1.0) ** 2
            if pace.zoned and robot.turning_radius == 0:
                turn_stiffness = own
            if pace.zoned and (pace.x != 0 or pace.y != 0):
                _add_ramp(band, lane, STATE_SIZE * (j - 1), robot, step, pace, stiffness)
        _add_step(band, lane, STATE_SIZE * (j - 1), robot, step, p, stiffness, turn_stiffness)
        if has_inertia(robot):
            violation = _limit_acceleration(
                robot, current.duals, i, j - 1, before, step, sigma, band, lane
            )
            worst, before = max(worst, violation), step
    if has_inertia(robot):
        rest = Step(0.0, 0.0, 0.0, cos=1.0, sin=0.0, dt=0.0, rate=0.0)
        worst = max(
            worst,
            _limit_acceleration(robot, current.duals, i, last, before, rest, sigma, band, lane),
        )
    return float(worst / robot.max_speed)
