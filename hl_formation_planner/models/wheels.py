"""Pieces that the wheeled models share.

Their control laws are of the kind in Kanayama et al., "A stable tracking control method for an
autonomous mobile robot" (1990), critically damped over a length that suits the robot.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..jit import inline
from ..kinematics import YAW, Twist, X, Y, along_arc, clip, rotate
from ..scenario import Pose
from .interface import Limits, MotionPrimitive

#: The search prices reversing at this many times its time. A robot then backs up only for about as
#: long as half a turn would take, and otherwise turns round.
REVERSE_COST = 3.0
#: One that reverses freely still faces its way when all else is equal.
FREE_REVERSE_COST = 1.03
#: Steering is priced a little above its time too, which keeps a path from weaving.
_STEERING_COST = 1.03
#: Below this share of its top speed, a reference has no direction of travel.
_STILL = 0.01


class Arc(NamedTuple):
    """The shape of a move: a pivot on the spot, and then an arc."""

    length: float
    turn: float = 0.0
    pivot: float = 0.0


def arc_primitives(robot: Limits, arcs: Sequence[Arc]) -> list[MotionPrimitive]:
    """Each arc, to the left and to the right, in each gear that the robot has."""
    primitives, rate = [], robot.max_turn_rate
    for gear, speed in ((1, robot.max_speed), (-1, robot.reverse_speed)):
        for length, turn, pivot in arcs if speed > 0 else ():
            duration = pivot / rate + max(length / speed, turn / rate)
            cost = (robot.reverse_cost if gear < 0 else 1.0) * (_STEERING_COST if turn else 1.0)
            for side in (1, -1) if pivot or turn else (1,):
                dx, dy, _ = along_arc((0.0, 0.0, side * pivot), gear * length, side * turn)
                primitives.append(
                    MotionPrimitive(duration, side * pivot, dx, dy, side * turn, cost, gear)
                )
    return primitives


@inline
def same_both_ways(robot: Limits) -> bool:
    """Whether reversing is as good as driving forward."""
    return robot.reverse_speed >= robot.max_speed and robot.reverse_cost <= FREE_REVERSE_COST


@inline
def top_speed(robot: Limits, forward: float) -> float:
    """The speed limit in the gear of `forward`."""
    return robot.max_speed if forward >= 0 else robot.reverse_speed


@inline
def tracking_speed(robot: Limits, gain: float, error: Pose, reference: Twist) -> float:
    """Close the gap along the heading, but wait for the reference rather than change gear."""
    speed = reference[X] * math.cos(error[YAW]) + gain * error[X]
    still = _STILL * robot.max_speed
    return clip(
        speed,
        0.0 if reference[X] > still else -math.inf,
        0.0 if reference[X] < -still else math.inf,
    )


@inline
def approach_angle(error: Pose, settling_length: float) -> float:
    """The heading, off the reference's, that closes the cross-track error over that length."""
    cross_track = rotate(error[X], error[Y], -error[YAW])[Y]
    return math.atan(cross_track / (2 * settling_length))
