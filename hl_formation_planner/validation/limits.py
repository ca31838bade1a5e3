"""Hold each path to its agent's limits, the bounds and the goal."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..jit import inline, kernel, routine
from .convex import norm
from .leeway import SLACK
from .pairs import Motion
from .scene import Floats, Records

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
# An agent that starts over a limit brakes with at least this share of its acceleration limit. The
# rest lets it steer and correct its course meanwhile.
_BRAKING = 0.9


class PathRules(NamedTuple):
    """The scenario's speed field, bounds and goal tolerances. What is absent is 0 or infinite."""

    amplitude: float
    wavenumber: float
    bounds: tuple[float, float, float, float]
    goal_position: float
    goal_yaw: float


class _Limits(NamedTuple):
    """An agent's limits at one place and time."""

    speed: float
    reverse: float
    turn_rate: float


@inline
def _wrap(angle: float) -> float:
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)


@inline
def _gain(rules: PathRules, x: float, y: float) -> float:
    if rules.amplitude == 0.0:
        return 1.0
    return 1.0 + rules.amplitude * math.sin(rules.wavenumber * x) * math.sin(rules.wavenumber * y)


@inline
def _first_rates(agent: Any, pose: Floats, given: Floats) -> tuple[float, float, float]:
    """As much of the given velocity as the model can have, however fast that is.

    A wheeled agent's is (forward speed, 0, turn rate).
    """
    vx, vy = given[0], given[1]
    steerable = math.inf if agent["max_turn_rate"] > 0.0 else 0.0
    if agent["wheeled"]:
        vx, vy = vx * math.cos(pose[2]) + vy * math.sin(pose[2]), 0.0
        if agent["turning_radius"] > 0.0:
            steerable = abs(vx) / agent["turning_radius"]
    return vx, vy, min(max(given[2], -steerable), steerable)


@inline
def _braked(first: float, limit: float, accel: float, elapsed: float) -> float:
    """What may be left of a rate that starts over its limit; 0 for one that starts within it."""
    return first - _BRAKING * accel * elapsed if first > limit else 0.0


@inline
def _limits(
    agent: Any, first: tuple[float, float, float], gains: tuple[float, float], elapsed: float
) -> _Limits:
    """The limits `elapsed` after a start at the rates `first`.

    `gains` are the speed field's, at the start and at the agent's present place.
    """
    top, reverse, turn = agent["max_speed"], agent["reverse_speed"], agent["max_turn_rate"]
    accel, (first_gain, gain) = agent["max_accel"], gains
    return _Limits(
        max(top * gain, _braked(norm(first[0], first[1]), top * first_gain, accel, elapsed)),
        max(reverse * gain, _braked(-first[0], reverse * first_gain, accel, elapsed)),
        max(turn, _braked(abs(first[2]), turn, agent["max_turn_accel"], elapsed)),
    )


@inline
def _step(
    agent: Any, limits: _Limits, path: Floats, j: int, dt: float, noise: float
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
    slack = limits.speed * _EXCESS + min(noise, limits.speed * _SPEED_ROUNDING_CAP)
    broken = (NONE, 0.0, 0.0)
    if speed > limits.speed + slack:
        broken = (SPEED, speed, limits.speed)
    elif agent["wheeled"] and -vx > limits.reverse + min(slack, top * _SLIP):
        broken = (REVERSE, -vx, limits.reverse)
    elif sideways > top * _SLIP + min(noise, top * _SPEED_ROUNDING_CAP):
        broken = (SLIP, sideways, top * _SLIP)
    elif abs(turn_rate) > limits.turn_rate * (1 + _EXCESS) + _STILL:
        broken = (TURN_RATE, abs(turn_rate), limits.turn_rate)
    elif abs(turn) > agent["max_step_turn"]:
        broken = (STEP_TURN, abs(turn), agent["max_step_turn"])
    elif agent["turning_radius"] > 0.0:
        chord_rate = 2 * math.sin(abs(turn) / 2) / dt  # the speed along a chord of the unit circle
        if agent["turning_radius"] * chord_rate > speed + min(slack, top * _SLIP):
            broken = (TURNING_RADIUS, speed / chord_rate, agent["turning_radius"])
    return broken, (vx, vy, turn_rate)


@routine
def _motion_fault(
    agent: Any, rules: PathRules, times: Floats, path: Floats, given: Floats
) -> Fault:
    """The first limit that the path breaks. One more step, of no length, brings it to rest."""
    first, first_gain = _first_rates(agent, path[0], given), _gain(rules, path[0, 0], path[0, 1])
    before, dt_before, noise_before = first, 0.0, 0.0
    for j in range(len(times)):
        rates, dt, noise = (0.0, 0.0, 0.0), 0.0, 0.0
        if j < len(times) - 1:
            dt = times[j + 1] - times[j]
            noise = _EPSILON * (abs(path[j, 0]) + abs(path[j, 1])) / dt
            x, y = (path[j, 0] + path[j + 1, 0]) / 2, (path[j, 1] + path[j + 1, 1]) / 2
            gains, elapsed = (first_gain, _gain(rules, x, y)), times[j] - times[0] + dt / 2
            broken, rates = _step(agent, _limits(agent, first, gains, elapsed), path, j, dt, noise)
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
def _bounds_fault(give: float, rules: PathRules, motion: Motion, path: Floats) -> Fault:
    """A start outside a bound goes no farther out, and is back inside at the recovery time."""
    times = motion.times
    for side in range(4):
        bound, outward = rules.bounds[side], -1.0 if side < 2 else 1.0
        if abs(bound) == math.inf:
            continue
        before = outward * (path[0, side % 2] - bound)
        lenient = before + give if before > SLACK else 0.0
        for j in range(1, len(times)):
            excess = outward * (path[j, side % 2] - bound)
            allowed = lenient if times[j] < motion.recovered else 0.0
            if excess > allowed + SLACK:
                return BOUNDS, times[j], excess, allowed
            if times[j - 1] < motion.recovered < times[j]:
                share = (motion.recovered - times[j - 1]) / (times[j] - times[j - 1])
                if before + share * (excess - before) > SLACK:
                    return BOUNDS, motion.recovered, before + share * (excess - before), 0.0
            before = excess
    return _FINE


@inline
def _goal_fault(agent: Any, rules: PathRules, time: float, end: Floats) -> Fault:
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
def find_broken_limit(agents: Records, rules: PathRules, motion: Motion) -> tuple[int, Fault]:
    """The first agent with a fault, and the fault. It makes the paths' yaw continuous, in place."""
    times = motion.times
    for j in range(1, len(times)):
        if not 0.0 < times[j] - times[j - 1] < 1e15:
            return 0, (TIME_ORDER, times[j - 1], times[j], 0.0)
    for i in range(len(agents)):
        agent, path = agents[i], motion.paths[i]
        for j in range(len(times)):
            if not (_sane(path[j]) and _sane(motion.velocities[i])):
                return i, (NOT_FINITE, times[j], 0.0, 0.0)
            if j > 0 and abs(path[j, 2] - path[j - 1, 2]) > math.pi:
                path[j, 2] = path[j - 1, 2] + _wrap(path[j, 2] - path[j - 1, 2])
        fault = _motion_fault(agent, rules, times, path, motion.velocities[i])
        if fault[0] == NONE:
            fault = _bounds_fault(agent["give"], rules, motion, path)
        if fault[0] == NONE:
            fault = _goal_fault(agent, rules, times[-1], path[-1])
        if fault[0] != NONE:
            return i, fault
    return 0, _FINE
