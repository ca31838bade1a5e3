"""Hold each path to its agent's limits, the bounds and the goal."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..jit import by_model, inline, kernel, routine
from ..scenario import Scenario
from .convex import norm
from .faults import Violation
from .leeway import SLACK
from .models import EXCESS, STATEMENTS, Breach, PresentLimits, StepMotion, at_most, speed_slack
from .pairs import Motion
from .scene import Floats, Records
from .zones import SlowPlaces, slow_places, step_limit

#: When a limit is passed, and how.
TimedBreach = tuple[float, Breach]

#: Rounding may add this share to an acceleration's limit, at most.
_ACCEL_ROUNDING_CAP = 1e-2
#: The relative error of a difference of two coordinates.
_EPSILON = 2.0**-51
#: An agent that starts over a limit brakes with at least this share of its acceleration limit. The
#: rest lets it steer and correct its course meanwhile.
_BRAKING = 0.9
#: A figure beyond this cannot be squared or taken as an angle.
_LARGEST = 1e15
_UNBOUNDED = (-math.inf, -math.inf, math.inf, math.inf)

_step_breach = by_model([statement.rule for statement in STATEMENTS.values()])


class PathRules(NamedTuple):
    """The scenario's speed limits, bounds and goal tolerances. What is absent is 0 or infinite."""

    amplitude: float
    wavenumber: float
    bounds: tuple[float, float, float, float]
    goal_position: float
    goal_yaw: float
    slow_places: SlowPlaces


def path_rules(scenario: Scenario) -> PathRules:
    """The rules that hold for every path."""
    field = scenario.speed_field
    return PathRules(
        amplitude=field.amplitude if field else 0.0,
        wavenumber=field.wavenumber if field else 0.0,
        bounds=scenario.bounds or _UNBOUNDED,
        goal_position=scenario.goal_tolerance.position,
        goal_yaw=scenario.goal_tolerance.yaw,
        slow_places=slow_places(scenario),
    )


@inline
def _fine() -> TimedBreach:
    return 0.0, Breach(Violation.NONE, 0.0, 0.0)


@inline
def _wrap(angle: float) -> float:
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)


@inline
def _speed_factor(rules: PathRules, x: float, y: float) -> float:
    """What multiplies the speed limits at a point."""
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
    agent: Any, first: tuple[float, float, float], factors: tuple[float, float], elapsed: float
) -> PresentLimits:
    """The limits `elapsed` after a start at the rates `first`.

    `factors` are the speed field's, at the start and at the agent's present place.
    """
    top, reverse, turn = agent["max_speed"], agent["reverse_speed"], agent["max_turn_rate"]
    accel, (first_factor, factor) = agent["max_accel"], factors
    return PresentLimits(
        max(top * factor, _braked(norm(first[0], first[1]), top * first_factor, accel, elapsed)),
        max(reverse * factor, _braked(-first[0], reverse * first_factor, accel, elapsed)),
        max(turn, _braked(abs(first[2]), turn, agent["max_turn_accel"], elapsed)),
    )


@inline
def _step(
    agent: Any, path: Floats, j: int, dt: float, rounding: float
) -> tuple[StepMotion, tuple[float, float, float]]:
    """The motion of step j, and its rates in the form that `_first_rates` gives."""
    dx, dy = path[j + 1, 0] - path[j, 0], path[j + 1, 1] - path[j, 1]
    turn = path[j + 1, 2] - path[j, 2]
    vx, vy, turn_rate = dx / dt, dy / dt, turn / dt
    speed, sideways = norm(vx, vy), 0.0
    if agent["wheeled"]:
        cos, sin = math.cos(path[j, 2] + turn / 2), math.sin(path[j, 2] + turn / 2)
        vx, vy, sideways = cos * vx + sin * vy, 0.0, abs(cos * vy - sin * vx)
    return StepMotion(dt, speed, vx, sideways, turn, turn_rate, rounding), (vx, vy, turn_rate)


@inline
def _zone_breach(
    agent: Any, places: SlowPlaces, path: Floats, j: int, step: StepMotion, braked: float
) -> Breach:
    """An agent may be over a zone's limit only at the speed `braked`, to which it has slowed."""
    ends = (path[j, 0], path[j, 1]), (path[j + 1, 0], path[j + 1, 1])
    limit = max(step_limit(places, agent["max_speed"], ends[0], ends[1]), braked)
    slack = speed_slack(PresentLimits(limit, 0.0, 0.0), step)
    return at_most(Violation.ZONE_SPEED, step.speed, limit, slack)


@routine
def _motion_fault(
    agent: Any, rules: PathRules, times: Floats, path: Floats, given: Floats
) -> TimedBreach:
    """The first limit that the path breaks. One more step, of no length, brings it to rest."""
    first = _first_rates(agent, path[0], given)
    first_factor = _speed_factor(rules, path[0, 0], path[0, 1])
    before, dt_before, rounding_before = first, 0.0, 0.0
    for j in range(len(times)):
        rates, dt, rounding = (0.0, 0.0, 0.0), 0.0, 0.0
        if j < len(times) - 1:
            dt = times[j + 1] - times[j]
            rounding = _EPSILON * (abs(path[j, 0]) + abs(path[j, 1])) / dt
            x, y = (path[j, 0] + path[j + 1, 0]) / 2, (path[j, 1] + path[j + 1, 1]) / 2
            factors = first_factor, _speed_factor(rules, x, y)
            elapsed, places = times[j] - times[0] + dt / 2, rules.slow_places
            limits = _limits(agent, first, factors, elapsed)
            step, rates = _step(agent, path, j, dt, rounding)
            breach = _step_breach(agent, limits, step)
            if breach.violation == Violation.NONE and len(places.zones) + places.cells.size:
                braked = _braked(norm(first[0], first[1]), 0.0, agent["max_accel"], elapsed)
                breach = _zone_breach(agent, places, path, j, step, braked)
            if breach.violation != Violation.NONE:
                return times[j], breach
        span, limit = (dt + dt_before) / 2, agent["max_accel"]
        if limit < math.inf:
            accel = norm(rates[0] - before[0], rates[1] - before[1]) / span
            doubt = min((rounding + rounding_before) / span, limit * _ACCEL_ROUNDING_CAP)
            if accel > limit * (1 + EXCESS) + doubt:
                return times[j], Breach(Violation.ACCEL, accel, limit)
        change, limit = abs(rates[2] - before[2]), agent["max_turn_accel"]
        if change > limit * (1 + EXCESS) * span:
            return times[j], Breach(Violation.TURN_ACCEL, change / span, limit)
        before, dt_before, rounding_before = rates, dt, rounding
    return _fine()


@routine
def _bounds_fault(give: float, rules: PathRules, motion: Motion, path: Floats) -> TimedBreach:
    """A start outside a bound goes no farther out, and is back inside at the recovery time."""
    times = motion.times
    for side in range(len(rules.bounds)):
        bound, outward = rules.bounds[side], -1.0 if side < 2 else 1.0
        if abs(bound) == math.inf:
            continue
        before = outward * (path[0, side % 2] - bound)
        lenient = before + give if before > SLACK else 0.0
        for j in range(1, len(times)):
            excess = outward * (path[j, side % 2] - bound)
            allowed = lenient if times[j] < motion.recovered else 0.0
            if excess > allowed + SLACK:
                return times[j], Breach(Violation.BOUNDS, excess, allowed)
            if times[j - 1] < motion.recovered < times[j]:
                share = (motion.recovered - times[j - 1]) / (times[j] - times[j - 1])
                left = before + share * (excess - before)
                if left > SLACK:
                    return motion.recovered, Breach(Violation.BOUNDS, left, 0.0)
            before = excess
    return _fine()


@inline
def _goal_fault(agent: Any, rules: PathRules, time: float, end: Floats) -> TimedBreach:
    """An absent goal is NaN, and so never too far."""
    distance = norm(end[0] - agent["goal_x"], end[1] - agent["goal_y"])
    breach = at_most(Violation.GOAL_POSITION, distance, rules.goal_position, 0.0)
    if breach.violation == Violation.NONE and not math.isnan(agent["goal_yaw"]):
        angle = abs(_wrap(end[2] - agent["goal_yaw"]))
        breach = at_most(Violation.GOAL_YAW, angle, rules.goal_yaw, 0.0)
    return time, breach


@inline
def _sane(values: Floats) -> bool:
    """Whether three values are finite, and small enough to be squared and turned into angles."""
    return bool(abs(values[0]) + abs(values[1]) + abs(values[2]) < _LARGEST)


@inline
def _plain(agent: int, time: float, breach: Breach) -> tuple[int, float, tuple[int, float, float]]:
    """A finding in types that a kernel returns without calling back into Python."""
    return agent, time, (breach.violation.value, breach.value, breach.limit)


@kernel
def find_broken_limit(
    agents: Records, rules: PathRules, motion: Motion
) -> tuple[int, float, tuple[int, float, float]]:
    """The first agent with a fault or -1, the time, and the `Breach`.

    It makes the paths' yaw continuous, in place.
    """
    times = motion.times
    for j in range(1, len(times)):
        if not 0.0 < times[j] - times[j - 1] < _LARGEST:
            return _plain(0, times[j - 1], Breach(Violation.TIME_ORDER, times[j], 0.0))
    for i in range(len(agents)):
        agent, path = agents[i], motion.paths[i]
        for j in range(len(times)):
            if not (_sane(path[j]) and _sane(motion.velocities[i])):
                return _plain(i, times[j], Breach(Violation.NOT_FINITE, 0.0, 0.0))
            if j > 0 and abs(path[j, 2] - path[j - 1, 2]) > math.pi:
                path[j, 2] = path[j - 1, 2] + _wrap(path[j, 2] - path[j - 1, 2])
        if agent["leads"]:
            continue
        time, breach = _motion_fault(agent, rules, times, path, motion.velocities[i])
        if breach.violation == Violation.NONE:
            time, breach = _bounds_fault(agent["give"], rules, motion, path)
        if breach.violation == Violation.NONE:
            time, breach = _goal_fault(agent, rules, times[-1], path[-1])
        if breach.violation != Violation.NONE:
            return _plain(i, time, breach)
    return _plain(-1, *_fine())
