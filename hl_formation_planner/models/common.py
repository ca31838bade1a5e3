"""Pieces that any motion model may use."""

from __future__ import annotations

import math

from ..jit import inline
from ..kinematics import YAW, Twist, clip, into_disc, length
from ..scenario import Agent
from .interface import CommandBounds, Limits, MotionPrimitive

#: The turn of a search's usual move, in rad. Sixteen headings find a way, and PDHG smooths it.
LATTICE_TURN = math.pi / 8
#: The range of a yaw scale, in body radii. Outside it the solver's steps are badly conditioned.
_LEAST_YAW_SCALE, _MOST_YAW_SCALE = 1.0, 10.0


def given_limits(agent: Agent, *, default_turn_rate: float = 0.0) -> Limits:
    """The limits as the scenario gives them."""
    return Limits(
        max_speed=agent.max_speed,
        reverse_speed=agent.reverse_speed,
        max_turn_rate=agent.max_turn_rate or default_turn_rate,
        turning_radius=agent.min_turning_radius or 0.0,
        max_accel=agent.max_accel or math.inf,
        max_turn_accel=agent.max_turn_accel or math.inf,
    )


def balanced_yaw_scale(robot: Limits) -> float:
    """The yaw scale at which the top turn rate counts as much as the top speed."""
    if not robot.max_turn_rate:
        return _LEAST_YAW_SCALE
    return clip(robot.max_speed / robot.max_turn_rate, _LEAST_YAW_SCALE, _MOST_YAW_SCALE)


def turns_on_the_spot(robot: Limits, is_disc: bool) -> list[MotionPrimitive]:
    """A turn to each side, for a robot that can turn and whose body that would move."""
    if is_disc or not robot.max_turn_rate:
        return []
    duration = LATTICE_TURN / robot.max_turn_rate
    return [MotionPrimitive(duration, turn=side * LATTICE_TURN) for side in (1, -1)]


@inline
def within(wanted: float, low: float, high: float, last: float, change: float) -> float:
    """The nearest value to `wanted` in [low, high] that differs from `last` by at most `change`."""
    return clip(clip(wanted, low, high), last - change, last + change)


@inline
def within_top_speed(wanted: Twist, top: float, speed_factor: float, most_share: float) -> Twist:
    """The same curve at no more than the speed `top`, and than `most_share` of its pace."""
    forward, left, turn = wanted
    speed = length(forward, left)
    share = min(most_share, top * speed_factor / speed) if speed > 0 and top > 0 else most_share
    return share * (forward if top > 0 else 0.0), share * left, share * turn


@inline
def accelerated(
    robot: Limits, x: float, y: float, wanted: Twist, bounds: CommandBounds
) -> tuple[float, float]:
    """The velocity (x, y), brought as near to `wanted` as the acceleration limit allows."""
    forward, left, _ = wanted
    to_x, to_y = into_disc(forward, left, bounds.speed)
    by_x, by_y = into_disc(to_x - x, to_y - y, robot.max_accel * bounds.elapsed)
    return x + by_x, y + by_y


@inline
def within_turn_limits(robot: Limits, turn: float, bounds: CommandBounds) -> float:
    """The turn rate nearest to `turn` that its own limit and its acceleration's allow."""
    turn = clip(turn, -robot.max_turn_rate, robot.max_turn_rate)
    if robot.max_turn_accel < math.inf:
        change = robot.max_turn_accel * bounds.elapsed
        turn = clip(turn, bounds.last[YAW] - change, bounds.last[YAW] + change)
    return turn
