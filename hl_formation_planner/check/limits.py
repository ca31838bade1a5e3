"""Hold each path to its agent's limits, the bounds and the goal."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..jit import inline, kernel, routine
from .convex import norm
from .pairs import SLACK, Run
from .tables import Floats, Records

#: What is wrong, when, the figure and its limit.
Fault = tuple[int, float, float, float]

(
    NONE,
    NOT_FINITE,
    TIME_ORDER,
    SPEED,
    REVERSE,
    SLIP,
    TURN_RATE,
    STEP_TURN,
    TURNING_RADIUS,
    ACCEL,
    TURN_ACCEL,
    BOUNDS,
    GOAL_POSITION,
    GOAL_YAW,
) = range(14)
_FINE = (NONE, 0.0, 0.0, 0.0)

# Shares of a limit by which it may be passed. Rounding, which matters for short steps far from the
# origin, may add to them, but only up to a cap.
_EXCESS = 1e-4
_SLIP = 1e-3
_SPEED_ROUNDING_CAP = 1e-3
_ACCEL_ROUNDING_CAP = 1e-2
_EPSILON = 2.0**-51
_STILL = 1e-7  # rad/s


class Rules(NamedTuple):
    """The scenario's speed field, bounds and goal tolerances. What is absent is 0 or infinite."""

    amplitude: float
    wavenumber: float
    bounds: tuple[float, float, float, float]
    goal_position: float
    goal_yaw: float


@inline
def _wrap(angle: float) -> float:
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)


@inline
def _gain(rules: Rules, x: float, y: float) -> float:
    if rules.amplitude == 0.0:
        return 1.0
    return 1.0 + rules.amplitude * math.sin(rules.wavenumber * x) * math.sin(rules.wavenumber * y)


@inline
def _first_rates(
    agent: Any, rules: Rules, pose: Floats, given: Floats
) -> tuple[float, float, float]:
    """The given velocity within the limits. A wheeled agent's is (forward speed, 0, turn rate)."""
    gain, turn_limit = _gain(rules, pose[0], pose[1]), agent["max_turn_rate"]
    top = agent["max_speed"] * gain
    if agent["wheeled"]:
        vx, vy = given[0] * math.cos(pose[2]) + given[1] * math.sin(pose[2]), 0.0
        vx = min(max(vx, -agent["reverse_speed"] * gain), top)
        if agent["turning_radius"] > 0.0:
            turn_limit = min(turn_limit, abs(vx) / agent["turning_radius"])
    else:
        scale = top / max(norm(given[0], given[1]), top)
        vx, vy = given[0] * scale, given[1] * scale
    return vx, vy, min(max(given[2], -turn_limit), turn_limit)


@inline
def _step(
    agent: Any, rules: Rules, path: Floats, j: int, dt: float, noise: float
) -> tuple[tuple[int, float, float], tuple[float, float, float]]:
    """The limit that step j breaks (with the figure and the limit), and the step's rates."""
    dx, dy, turn = (
        path[j + 1, 0] - path[j, 0],
        path[j + 1, 1] - path[j, 1],
        path[j + 1, 2] - path[j, 2],
    )
    vx, vy, turn_rate = dx / dt, dy / dt, turn / dt
    speed, sideways, top = norm(vx, vy), 0.0, agent["max_speed"]
    if agent["wheeled"]:
        cos, sin = math.cos(path[j, 2] + turn / 2), math.sin(path[j, 2] + turn / 2)
        vx, vy, sideways = cos * vx + sin * vy, 0.0, abs(cos * vy - sin * vx)
    gain = _gain(rules, path[j, 0] + dx / 2, path[j, 1] + dy / 2)
    slack = gain * top * _EXCESS + min(noise, gain * top * _SPEED_ROUNDING_CAP)
    broken = (NONE, 0.0, 0.0)
    if speed > top * gain + slack:
        broken = (SPEED, speed, top * gain)
    elif agent["wheeled"] and -vx > agent["reverse_speed"] * gain + min(slack, top * _SLIP):
        broken = (REVERSE, -vx, agent["reverse_speed"] * gain)
    elif sideways > top * _SLIP + min(noise, top * _SPEED_ROUNDING_CAP):
        broken = (SLIP, sideways, top * _SLIP)
    elif abs(turn_rate) > agent["max_turn_rate"] * (1 + _EXCESS) + _STILL:
        broken = (TURN_RATE, abs(turn_rate), agent["max_turn_rate"])
    elif abs(turn) > agent["max_step_turn"]:
        broken = (STEP_TURN, abs(turn), agent["max_step_turn"])
    elif agent["turning_radius"] > 0.0:
        chord_rate = 2 * math.sin(abs(turn) / 2) / dt  # the speed along a chord of the unit circle
        if agent["turning_radius"] * chord_rate > speed + min(slack, top * _SLIP):
            broken = (TURNING_RADIUS, speed / chord_rate, agent["turning_radius"])
    return broken, (vx, vy, turn_rate)


@routine
def _motion_fault(agent: Any, rules: Rules, times: Floats, path: Floats, given: Floats) -> Fault:
    """The first limit that the path breaks. One more step, of no length, brings it to rest."""
    before, dt_before, noise_before = _first_rates(agent, rules, path[0], given), 0.0, 0.0
    for j in range(len(times)):
        rates, dt, noise = (0.0, 0.0, 0.0), 0.0, 0.0
        if j < len(times) - 1:
            dt = times[j + 1] - times[j]
            noise = _EPSILON * (abs(path[j, 0]) + abs(path[j, 1])) / dt
            broken, rates = _step(agent, rules, path, j, dt, noise)
            if broken[0] != NONE:
                return broken[0], times[j], broken[1], broken[2]
        span, limit = (dt + dt_before) / 2, agent["max_accel"]
        if limit < math.inf:
            accel = norm(rates[0] - before[0], rates[1] - before[1]) / span
            rounding = min((noise + noise_before) / span, limit * _ACCEL_ROUNDING_CAP)
            if accel > limit * (1 + _EXCESS) + rounding:
                return ACCEL, times[j], accel, limit
        if abs(rates[2] - before[2]) > agent["max_turn_accel"] * (1 + _EXCESS) * span:
            return TURN_ACCEL, times[j], abs(rates[2] - before[2]) / span, agent["max_turn_accel"]
        before, dt_before, noise_before = rates, dt, noise
    return _FINE


@routine
def _bounds_fault(give: float, rules: Rules, run: Run, path: Floats) -> Fault:
    """A start outside a bound goes no farther out, and is back inside at the recovery time."""
    times = run.times
    for side in range(4):
        bound, outward = rules.bounds[side], -1.0 if side < 2 else 1.0
        if abs(bound) == math.inf:
            continue
        before = outward * (path[0, side % 2] - bound)
        lenient = before + give if before > SLACK else 0.0
        for j in range(1, len(times)):
            excess = outward * (path[j, side % 2] - bound)
            allowed = lenient if times[j] < run.recovered else 0.0
            if excess > allowed + SLACK:
                return BOUNDS, times[j], excess, allowed
            if times[j - 1] < run.recovered < times[j]:
                share = (run.recovered - times[j - 1]) / (times[j] - times[j - 1])
                if before + share * (excess - before) > SLACK:
                    return BOUNDS, run.recovered, before + share * (excess - before), 0.0
            before = excess
    return _FINE


@inline
def _goal_fault(agent: Any, rules: Rules, time: float, end: Floats) -> Fault:
    """An absent goal is NaN, and so never too far."""
    distance = norm(end[0] - agent["goal_x"], end[1] - agent["goal_y"])
    if distance > rules.goal_position:
        return GOAL_POSITION, time, distance, rules.goal_position
    if (
        not math.isnan(agent["goal_yaw"])
        and abs(_wrap(end[2] - agent["goal_yaw"])) > rules.goal_yaw
    ):
        return GOAL_YAW, time, abs(_wrap(end[2] - agent["goal_yaw"])), rules.goal_yaw
    return _FINE


@inline
def _sane(values: Floats) -> bool:
    """Whether three values are finite, and small enough to be squared and turned into angles."""
    return bool(abs(values[0]) + abs(values[1]) + abs(values[2]) < 1e15)


@kernel
def find_broken_limit(agents: Records, rules: Rules, run: Run) -> tuple[int, Fault]:
    """The first agent with a fault, and the fault. It makes the paths' yaw continuous, in place."""
    times = run.times
    for j in range(1, len(times)):
        if not 0.0 < times[j] - times[j - 1] < 1e15:
            return 0, (TIME_ORDER, times[j - 1], times[j], 0.0)
    for i in range(len(agents)):
        agent, path = agents[i], run.paths[i]
        for j in range(len(times)):
            if not (_sane(path[j]) and _sane(run.velocities[i])):
                return i, (NOT_FINITE, times[j], 0.0, 0.0)
            if j > 0 and abs(path[j, 2] - path[j - 1, 2]) > math.pi:
                path[j, 2] = path[j - 1, 2] + _wrap(path[j, 2] - path[j - 1, 2])
        fault = _motion_fault(agent, rules, times, path, run.velocities[i])
        if fault[0] == NONE:
            fault = _bounds_fault(agent["give"], rules, run, path)
        if fault[0] == NONE:
            fault = _goal_fault(agent, rules, times[-1], path[-1])
        if fault[0] != NONE:
            return i, fault
    return 0, _FINE
