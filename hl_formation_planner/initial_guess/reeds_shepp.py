"""The quickest way between two poses by arcs of one radius and straights.

These are the Reeds-Shepp words, and the Dubins words for a robot that cannot reverse. Each is found
as a chain of touching unit circles and a tangent line. A circle's `side` is 1 if it lies to the
left of the robot that drives on it, and -1 if to the right.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..jit import inline, routine
from ..kinematics import YAW, X, Y, wrap
from ..scenario import Pose

#: A signed length and a change of heading.
Segment = tuple[float, float]
Word = tuple[Segment, Segment, Segment, Segment, Segment]

_NONE = (0.0, 0.0)
NO_WORD = (_NONE, _NONE, _NONE, _NONE, _NONE)


class CurveCosts(NamedTuple):
    """What a word costs a robot."""

    speed: float
    reverse: float
    turn_rate: float
    gear_change: float
    gear: int  # the present one, or 0
    reverse_cost: float  # on the time spent reversing


class Curve(NamedTuple):
    """The best word so far."""

    cost: float
    word: Word


#: A length under this many body radii is too short to count.
_NO_LENGTH = 1e-4


@inline
def segment_time(costs: CurveCosts, segment: Segment) -> float:
    """How long a segment takes."""
    length, turn = segment
    driving = length / costs.speed if length >= 0 else -length / costs.reverse
    return max(driving, abs(turn) / costs.turn_rate)


@inline
def gear_of(length: float) -> int:
    """1 forward, -1 reverse, and 0 for a length too short to count."""
    return int(length > _NO_LENGTH) - int(length < -_NO_LENGTH)


@routine
def better(best: Curve, costs: CurveCosts, word: Word) -> Curve:
    """`best`, or `word` if that is cheaper."""
    cost, gear = 0.0, costs.gear
    for length, turn in word:
        now = gear_of(length)
        cost += segment_time(costs, (length * abs(now), turn)) * (
            costs.reverse_cost if now < 0 else 1.0
        )
        cost += costs.gear_change if now * gear < 0 else 0.0
        gear = now or gear
    return Curve(cost, word) if cost < best.cost else best


@inline
def _arc(costs: CurveCosts, radius: float, side: float, start: float, end: float) -> Segment:
    """From one heading to another on a circle: the short way, or forward if there is no reverse."""
    travel = wrap(side * (end - start))
    if travel < -1e-6 and costs.reverse == 0:
        travel += 2 * math.pi
    return radius * travel, side * travel


@routine
def _with_straight(
    best: Curve,
    costs: CurveCosts,
    radius: float,
    yaws: tuple[float, float],
    sides: tuple[float, float],
    apart: tuple[float, float],
) -> Curve:
    """Arc, straight, arc; each arc may join the straight by a quarter turn the other way."""
    distance, bearing = apart
    for extra in range(4 if costs.reverse > 0 else 1):
        before, after = extra & 1, extra >> 1
        near, far = sides[0] * (1 - 2 * before), sides[1] * (1 - 2 * after)
        if abs(far - near) > distance:
            continue
        tilt = math.asin((far - near) / distance) if far != near else 0.0
        along = math.sqrt(distance * distance - (far - near) ** 2)
        for way in (1.0, -1.0):
            line = bearing - tilt if way > 0 else bearing + tilt + math.pi
            enter = line + sides[0] * way * before * math.pi / 2
            leave = line - sides[1] * way * after * math.pi / 2
            word = (
                _arc(costs, radius, sides[0], yaws[0], enter),
                _arc(costs, radius, near, enter, line),
                (radius * way * (along - 2 * (before + after)), 0.0),
                _arc(costs, radius, far, line, leave),
                _arc(costs, radius, sides[1], leave, yaws[1]),
            )
            best = better(best, costs, word)
    return best


@routine
def _chain(
    best: Curve,
    costs: CurveCosts,
    radius: float,
    yaws: tuple[float, float],
    side: float,
    links: tuple[float, float, float],
    count: int,
) -> Curve:
    """`count` touching circles, given the direction from each centre to the next."""
    quarter = side * math.pi / 2
    first, second = links[0] + quarter, links[1] - quarter
    third = links[2] + quarter if count == 4 else yaws[1]
    word = (
        _arc(costs, radius, side, yaws[0], first),
        _arc(costs, radius, -side, first, second),
        _arc(costs, radius, side, second, third),
        _arc(costs, radius, -side, third, yaws[1]),
        _NONE,
    )
    return better(best, costs, word)


@routine
def quickest_word(costs: CurveCosts, radius: float, start: Pose, end: Pose) -> Curve:
    """The cheapest word from `start` to `end` whose arcs have this radius."""
    best, yaws = Curve(math.inf, NO_WORD), (start[YAW], end[YAW])
    x, y = (end[X] - start[X]) / radius, (end[Y] - start[Y]) / radius
    cos0 = math.cos(start[YAW])
    sin0 = math.sin(start[YAW])
    cos1 = math.cos(end[YAW])
    sin1 = math.sin(end[YAW])
    for first, last in ((1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)):
        dx, dy = x - last * sin1 + first * sin0, y + last * cos1 - first * cos0
        d = math.sqrt(dx * dx + dy * dy)
        bearing = math.atan2(dy, dx) if d > 1e-9 else start[YAW]
        best = _with_straight(best, costs, radius, yaws, (first, last), (d, bearing))
        for way in (1.0, -1.0):
            if first == last and d <= 4:
                bend = way * math.acos(d / 4)
                best = _chain(
                    best, costs, radius, yaws, first, (bearing + bend, bearing - bend, 0.0), 3
                )
            elif first != last and d <= 2 and costs.reverse > 0:  # The centres make a trapezium.
                bend = way * math.acos((d + 2) / 4)
                links = bearing + bend, bearing + math.pi, bearing - bend
                best = _chain(best, costs, radius, yaws, first, links, 4)
            elif first != last and d <= 6 and costs.reverse > 0:  # They make a zigzag.
                outer = bearing + way * math.acos(min((d * d + 12) / (8 * d), 1.0))
                middle = math.atan2(dy - 4 * math.sin(outer), dx - 4 * math.cos(outer))
                best = _chain(best, costs, radius, yaws, first, (outer, middle, outer), 4)
    return best


@inline
def turn_drive_turn(costs: CurveCosts, start: Pose, end: Pose) -> Curve:
    """The cheapest word for a robot that turns on the spot."""
    best, dx, dy = Curve(math.inf, NO_WORD), end[X] - start[X], end[Y] - start[Y]
    length = math.sqrt(dx * dx + dy * dy)
    for way in (1.0, -1.0):
        line = math.atan2(way * dy, way * dx) if length > _NO_LENGTH else start[YAW]
        turns = (0.0, wrap(line - start[YAW])), (0.0, wrap(end[YAW] - line))
        best = better(best, costs, (turns[0], (way * length, 0.0), turns[1], _NONE, _NONE))
    return best
