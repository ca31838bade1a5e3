"""An omnidirectional base: it moves in any direction, and may turn as it goes."""

from __future__ import annotations

import math

from ..jit import inline
from ..kinematics import YAW, Twist, X, Y, clip, into_disc, rotate
from ..scenario import Agent, Pose
from . import common
from .common import accelerated, within, within_top_speed, within_turn_limits
from .interface import CommandBounds, Control, Lattice, Limits, MotionPrimitive, StepBounds

WHEELED = False

#: The directions that the search tries. With twelve, a path is at most 4% longer than a line.
_DIRECTIONS = 12

yaw_scale = common.balanced_yaw_scale


def limits(agent: Agent) -> Limits:
    """Without a `max_turn_rate`, its heading is fixed."""
    return common.given_limits(agent)


def lattice(robot: Limits, yaw_scale: float, step: float, is_disc: bool) -> Lattice:
    """Straight moves all round, and turns on the spot."""
    angles = (2 * k * math.pi / _DIRECTIONS for k in range(_DIRECTIONS))
    moves = [
        MotionPrimitive(step / robot.max_speed, dx=step * math.cos(a), dy=step * math.sin(a))
        for a in angles
    ]
    turns = common.turns_on_the_spot(robot, is_disc)
    return Lattice(moves + turns, common.LATTICE_TURN if turns else math.inf)


@inline
def project(robot: Limits, control: Control, bounds: StepBounds) -> Control:
    """U is a cylinder: |(u1, u2)| <= forward and |u3| <= turn."""
    u1, u2, u3 = control
    u1, u2 = into_disc(u1, u2, bounds.forward)
    return u1, u2, clip(u3, -bounds.turn, bounds.turn)


@inline
def _braked(last: Control, vx: float, vy: float, top: float, change: float) -> tuple[float, float]:
    """The velocity, with as much of its swerve given up as braking to `top` takes."""
    speed = math.hypot(vx, vy)
    if speed <= top:
        return vx, vy
    before = math.hypot(last[X], last[Y])
    slowest = max(before - change, 0.0)
    share = min((speed - top) / max(speed - slowest, 1e-12), 1.0)
    scale = slowest / max(before, 1e-12)
    return vx + share * (scale * last[X] - vx), vy + share * (scale * last[Y] - vy)


@inline
def rollout_velocity(
    robot: Limits, wanted: Control, last: Control, bounds: StepBounds, elapsed: float
) -> Control:
    """Speed and acceleration are limited alike in every direction."""
    vx, vy = into_disc(wanted[X], wanted[Y], bounds.forward)
    by_x, by_y = into_disc(vx - last[X], vy - last[Y], robot.max_accel * elapsed)
    vx, vy = last[X] + by_x, last[Y] + by_y
    if bounds.braking:
        vx, vy = _braked(last, vx, vy, bounds.forward, robot.max_accel * elapsed)
    turn = within(wanted[YAW], -bounds.turn, bounds.turn, last[YAW], robot.max_turn_accel * elapsed)
    return vx, vy, turn


@inline
def control_law(robot: Limits, gain: float, error: Pose, reference: Twist) -> Twist:
    """Each coordinate closes its own error."""
    forward, left = rotate(reference[X], reference[Y], error[YAW])
    return forward + gain * error[X], left + gain * error[Y], reference[YAW] + gain * error[YAW]


@inline
def limit_command(robot: Limits, wanted: Twist, bounds: CommandBounds) -> Twist:
    """The limit is on the change of velocity in the world, and the body has turned meanwhile."""
    wanted, last = within_top_speed(wanted, robot.max_speed, bounds.speed_factor, 1.0), bounds.last
    forward, left = rotate(last[X], last[Y], -last[YAW] * bounds.elapsed)
    forward, left = accelerated(robot, forward, left, wanted, bounds)
    turn = wanted[YAW] if bounds.speed > 0 else 0.0
    return forward, left, within_turn_limits(robot, turn, bounds)
