"""The costate step, and the dynamics' part of the state step's linear system.

A step's control is K(x) = (R(-yaw) dx / (factor dt), yaw_scale dyaw / dt). `factor` is the speed
field's or a zone's. For a wheeled robot, yaw is the heading at the middle of the step, which is
exact for arcs; for the others it is 0. With U the reachable set, the costate step is the prox of
the Hamiltonian:

    b = p / sigma + K(x),    u = project(b, U),    p+ = sigma (b - u).

The state step sees the extrapolated costate 2 p+ - p, in the metric sigma K'K' dt. Acceleration
limits are a second constraint of the same form, on the differences of the velocities.

Four agents take these steps at once, so nearly every number here is `Lanes`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import STATE_SIZE, YAW, X, Y, clip, direction, length
from ..problem.motion import ACCEL_SHARE, StepPace, nearest_control, present_rates
from ..problem.speed_map import is_uniform
from ..problem.types import Problem
from .banded import RIGHT, add
from .lanes import (
    LANES,
    Agents,
    Lanes,
    field_of,
    filled,
    gather_three,
    highest,
    in_lane,
    scatter,
    where,
    with_lane,
)
from .steps import Step, elapsed_at, pace_of, step_between
from .variables import ACCELERATION, COSTATE, Iterate

#: A turn swings the costate, so a large one needs a stiffer metric. Each step's sigma is the team's
#: plus this many times the size of its costate.
_COSTATE_STIFFENING = 2
#: It is at most this many times the team's, or the step would freeze.
_MOST_STIFFENING = 20
_TINY = 1e-12

Triple = tuple[Lanes, Lanes, Lanes]


class Quartet(NamedTuple):
    """Four agents. The flags are 1 or 0."""

    agents: Agents
    driven: Lanes  # not a leader
    wheeled: Lanes
    steers: Lanes  # a car
    max_speed: Lanes
    yaw_scale: Lanes
    # These times turn accelerations into speeds, so that one sigma serves both constraints. They
    # are 0 where there is no limit.
    time_scale: Lanes
    turn_time_scale: Lanes
    most_change: Lanes  # the limits on those speeds
    most_turn_change: Lanes


@inline
def quartet_of(robots: Array, agents: Agents) -> Quartet:
    """What the dynamics need of four robots."""
    speed, accel = field_of(robots, agents, "max_speed"), field_of(robots, agents, "max_accel")
    turn_accel = field_of(robots, agents, "max_turn_accel")
    yaw_scale, time_scale = field_of(robots, agents, "yaw_scale"), math.sqrt(speed / accel)
    turn_scale = yaw_scale * math.sqrt(field_of(robots, agents, "max_turn_rate") / turn_accel)
    return Quartet(
        agents,
        1 - field_of(robots, agents, "leads"),
        field_of(robots, agents, "wheeled"),
        where(field_of(robots, agents, "turning_radius"), 1.0, 0.0),
        speed,
        yaw_scale,
        time_scale,
        turn_scale,
        where(time_scale, ACCEL_SHARE * time_scale * accel, 0.0),
        where(turn_scale, ACCEL_SHARE * turn_scale * turn_accel, 0.0),
    )


@inline
def limits_acceleration(four: Quartet) -> bool:
    """Whether any of them has an acceleration limit."""
    return highest(four.time_scale + four.turn_time_scale) > 0


@inline
def _ascend(y: Triple, k: Triple, sigma: Lanes) -> Triple:
    """b = y / sigma + K(x)."""
    inverse = 1 / sigma
    return y[0] * inverse + k[0], y[1] * inverse + k[1], y[2] * inverse + k[2]


@inline
def _dual_step(
    duals: Array, four: Quartet, j: int, first: int, y: Triple, b: Triple, u: Triple, sigma: Lanes
) -> tuple[Triple, Lanes]:
    """Store y+ = sigma (b - u). Returns 2 y+ - y and the violation |y+ - y| / sigma."""
    size = sigma * four.driven
    new = size * (b[0] - u[0]), size * (b[1] - u[1]), size * (b[2] - u[2])
    for k in range(len(new)):
        scatter(duals, four.agents, j, first + k, new[k])
    d0, d1, d2 = new[0] - y[0], new[1] - y[1], new[2] - y[2]
    violation = max(max(abs(d0), abs(d1)), abs(d2)) * (1 / sigma)
    return (new[0] + d0, new[1] + d1, new[2] + d2), violation


@inline
def _paces(problem: Problem, current: Iterate, four: Quartet, j: int) -> StepPace:
    """Each agent's pace in step j."""
    factor, x, y, zoned = filled(1.0), filled(0.0), filled(0.0), filled(0.0)
    for lane in range(0 if is_uniform(problem.speed_map) else LANES):
        i = four.agents[lane]
        robot, gear = problem.robots[i], current.gears[i, j]
        pace = pace_of(problem.speed_map, robot, current.times, current.paths, gear, i, j)
        factor, zoned = with_lane(factor, pace.factor, lane), with_lane(zoned, pace.zoned, lane)
        x, y = with_lane(x, pace.x, lane), with_lane(y, pace.y, lane)
    return StepPace(factor, x, y, zoned)


@inline
def _project(
    robots: Array, current: Iterate, four: Quartet, j: int, b: Triple, rate: float, factor: Lanes
) -> Triple:
    """Each agent's nearest control. Models differ, so this goes lane by lane."""
    (u1, u2, u3), elapsed = b, elapsed_at(current.times, j)
    for lane in range(LANES):
        i, wanted = (
            four.agents[lane],
            (in_lane(b[0], lane), in_lane(b[1], lane), in_lane(b[2], lane)),
        )
        gear, own = current.gears[i, j], in_lane(factor, lane)
        u = nearest_control(robots[i], wanted, gear, rate, own, elapsed)
        u1, u2, u3 = with_lane(u1, u[0], lane), with_lane(u2, u[1], lane), with_lane(u3, u[2], lane)
    return u1, u2, u3


@inline
def _add_step(
    band: Array, row: int, four: Quartet, step: Step, p: Triple, sigma: Lanes, turn_sigma: Lanes
) -> None:
    """Add one step's gradient and metric. `row` is the first of its first knot's."""
    px, py = step.cos * p[0] - step.sin * p[1], step.sin * p[0] + step.cos * p[1]
    half = four.wheeled / 2  # Turning both knots turns the velocity that a wheeled robot sees.
    torque = half * (p[0] * step.v2 - p[1] * step.v1) * step.dt
    hx = half * sigma * (step.v2 * step.cos + step.v1 * step.sin)
    hy = half * sigma * (step.v2 * step.sin - step.v1 * step.cos)
    speed, size = step.v1 * step.v1 + step.v2 * step.v2, p[0] * p[0] + p[1] * p[1]
    steer = half * (sigma * speed + math.sqrt(size * speed) + size / sigma) * step.dt / 2
    move, turn = sigma * step.rate, turn_sigma * step.rate * four.yaw_scale * four.yaw_scale
    after = row + STATE_SIZE
    for k in range(YAW):
        pull, h = (py, hy) if k else (px, hx)
        add(band, row + k, RIGHT, -pull)
        add(band, after + k, RIGHT, pull)
        add(band, row + k, 0, move)
        add(band, after + k, 0, move)
        add(band, row + k, STATE_SIZE, -move)
        add(band, row + k, YAW - k, -h)
        add(band, row + k, STATE_SIZE + YAW - k, -h)
        add(band, row + YAW, STATE_SIZE - YAW + k, h)
        add(band, after + k, YAW - k, h)
    add(band, row + YAW, RIGHT, torque - four.yaw_scale * p[2])
    add(band, after + YAW, RIGHT, torque + four.yaw_scale * p[2])
    add(band, row + YAW, 0, steer + turn)
    add(band, after + YAW, 0, steer + turn)
    add(band, row + YAW, STATE_SIZE, steer - turn)


@inline
def _add_ramp(
    band: Array, row: int, four: Quartet, step: Step, pace: StepPace, sigma: Lanes
) -> None:
    """Complete K'K' for a step on a zone's ramp, where moving it changes its speed limit.

    Along K, a change d of its two knots changes K by (a - b).d / factor. `_add_step` has a a'.
    With the rest, the path can slide along itself in time, as that leaves K as it is.
    """
    vx, vy = step.cos * step.v1 - step.sin * step.v2, step.sin * step.v1 + step.cos * step.v2
    turn, none = four.steers * four.yaw_scale * step.yaw_rate, filled(0.0)
    size = math.sqrt(vx * vx + vy * vy + turn * turn) + _TINY
    along, slope = step.rate / size, pace.zoned * size / (2 * pace.factor)
    ax, ay, ayaw = vx * along, vy * along, four.yaw_scale * turn * along
    bx, by = slope * pace.x, slope * pace.y
    a, b = (-ax, -ay, -ayaw, ax, ay, ayaw), (bx, by, none, bx, by, none)
    for m in range(len(a)):
        for n in range(m, len(a)):
            add(band, row + m, n - m, sigma * step.dt * (b[m] * b[n] - a[m] * b[n] - b[m] * a[n]))


@inline
def _add_slowing(
    band: Array, row: int, four: Quartet, step: Step, pace: StepPace, work: Lanes, sigma: Lanes
) -> None:
    """Add the pull towards where the limit is higher. `work` is the part of p.K that it scales."""
    drag = work * step.dt / (2 * pace.factor)
    for knot in (row, row + STATE_SIZE):
        add(band, knot + X, RIGHT, -drag * pace.x)
        add(band, knot + Y, RIGHT, -drag * pace.y)
    if highest(pace.zoned * (abs(pace.x) + abs(pace.y))) > 0:
        _add_ramp(band, row, four, step, pace, sigma)


@inline
def _add_change(band: Array, row: int, c: tuple[Lanes, ...], pull: Lanes, stiffness: Lanes) -> None:
    """Add a term in c.x, where x is one or two adjacent coordinates at each of three knots.

    `row` is the first of those coordinates at the first knot.
    """
    width = len(c) // 3
    for a in range(len(c)):
        own = STATE_SIZE * (a // width) + a % width
        add(band, row + own, RIGHT, pull * c[a])
        for b in range(a, len(c)):
            add(
                band,
                row + own,
                STATE_SIZE * (b // width) + b % width - own,
                stiffness * c[a] * c[b],
            )


@routine
def _limit_acceleration(
    four: Quartet, duals: Array, j: int, before: Step, after: Step, sigma: Lanes, band: Array
) -> Lanes:
    """The constraint at knot j, between the middles of the steps on either side of it."""
    per_time = 2 / (before.dt + after.dt)
    ahead, turning = four.time_scale, four.turn_time_scale
    aside = ahead * (1 - four.wheeled)
    k = (
        ahead * (after.v1 - before.v1) * per_time,
        aside * (after.v2 - before.v2) * per_time,
        turning * (after.yaw_rate - before.yaw_rate) * per_time,
    )
    y = gather_three(duals, four.agents, j, ACCELERATION)
    b = _ascend(y, k, sigma)
    shrink = min(four.most_change / (length(b[0], b[1]) + _TINY), 1.0)
    u = shrink * b[0], shrink * b[1], clip(b[2], -four.most_turn_change, four.most_turn_change)
    q, violation = _dual_step(duals, four, j, ACCELERATION, y, b, u, sigma)
    row, early, late = STATE_SIZE * (j - 1), filled(before.rate), filled(after.rate)
    x0, y0, x1, y1 = before.cos * early, before.sin * early, after.cos * late, after.sin * late
    stiffness, plain = sigma * per_time, (early, -early - late, late)
    along = x0, y0, -x0 - x1, -y0 - y1, x1, y1
    _add_change(band, row + X, along, ahead * q[0], stiffness * ahead * ahead)
    _add_change(band, row + Y, plain, aside * q[1], stiffness * aside * aside)
    _add_change(band, row + YAW, plain, turning * q[2], stiffness * turning * turning)
    return violation


@inline
def _instant(v1: Lanes, v2: Lanes, yaw_rate: Lanes) -> Step:
    """A velocity as a step that takes no time."""
    return Step(v1, v2, yaw_rate, filled(1.0), filled(0.0), 0.0, 0.0)


@inline
def _present(robots: Array, paths: Array, four: Quartet) -> Step:
    v1 = v2 = turn = filled(0.0)
    for lane in range(LANES):
        u1, u2, u3 = present_rates(robots[four.agents[lane]], paths[four.agents[lane], 0, YAW])
        v1, v2, turn = with_lane(v1, u1, lane), with_lane(v2, u2, lane), with_lane(turn, u3, lane)
    return _instant(v1, v2, turn)


@routine
def costate_steps(
    problem: Problem, effort: float, current: Iterate, four: Quartet, band: Array
) -> float:
    """Step four agents' costates and add their dynamics to `band`. Returns the largest violation.

    The running cost `effort` |u|^2 is part of the Hamiltonian; its prox shrinks b first.
    """
    robots, times, paths, duals = problem.robots, current.times, current.paths, current.duals
    sigma, none, last = filled(current.status[0].sigma), filled(0.0), len(times) - 1
    effort_weight = 2 * effort / (four.max_speed * four.max_speed)
    uniform, inert = is_uniform(problem.speed_map), limits_acceleration(four)
    worst, before, end = none, _present(robots, paths, four), gather_three(paths, four.agents, 0, X)
    for j in range(1, last + 1):
        start, end, row = end, gather_three(paths, four.agents, j, X), STATE_SIZE * (j - 1)
        axes = direction(four.wheeled * (start[YAW] + end[YAW]) / 2)
        step = step_between(start, end, times[j] - times[j - 1], axes)
        pace = _paces(problem, current, four, j)
        # A slow patch shortens a car's step, and with it the turn, but not a turn on the spot.
        scale = 1 / pace.factor
        turn_scale = where(four.steers, scale, 1.0)
        k = step.v1 * scale, step.v2 * scale, four.yaw_scale * step.yaw_rate * turn_scale
        # Steps are shorter in a zone. This leaves a length of path as stiff there as elsewhere.
        own, y = (
            where(pace.zoned, sigma * pace.factor, sigma),
            gather_three(duals, four.agents, j, COSTATE),
        )
        own = min(own + _COSTATE_STIFFENING * (abs(y[0]) + abs(y[1])), _MOST_STIFFENING * own)
        b, shrink = _ascend(y, k, own), own / (own + effort_weight)
        shrunk = shrink * b[0], shrink * b[1], shrink * b[2]
        u = _project(robots, current, four, j, shrunk, step.rate, pace.factor)
        p, violation = _dual_step(duals, four, j, COSTATE, y, b, u, own)
        worst, stiffness = max(worst, violation), own * max(scale * scale, 1.0)
        if not uniform:
            work = p[0] * k[0] + p[1] * k[1] + four.steers * p[2] * k[2]
            _add_slowing(band, row, four, step, pace, work, stiffness)
        turn_stiffness = where(pace.zoned - four.steers, own, stiffness)
        p = p[0] * scale, p[1] * scale, p[2] * turn_scale
        _add_step(band, row, four, step, p, stiffness, turn_stiffness)
        if inert:
            violation = _limit_acceleration(four, duals, j - 1, before, step, sigma, band)
            worst, before = max(worst, violation), step
    if inert:
        rest = _instant(none, none, none)
        worst = max(worst, _limit_acceleration(four, duals, last, before, rest, sigma, band))
    return highest(worst / four.max_speed)
