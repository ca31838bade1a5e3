"""A car: it moves along its heading, on curves no tighter than its turning radius."""

from __future__ import annotations

import math

from ..jit import inline
from ..kinematics import YAW, Twist, X, Y, clip
from ..scenario import Agent, Pose
from . import common
from .common import LATTICE_TURN, accelerated, within, within_top_speed, within_turn_limits
from .interface import CommandBounds, Control, Lattice, Limits, StepBounds
from .wheels import Arc, approach_angle, arc_primitives, top_speed, tracking_speed

WHEELED = True

#: A car is planned on circles this much wider than it can drive, so that it can correct its course.
_STEERING_RESERVE = 1.02
#: The least turn of a search's move, in rad. Finer headings would multiply the search's nodes.
_LEAST_LATTICE_TURN = LATTICE_TURN / 4


def limits(agent: Agent) -> Limits:
    """Without a `max_turn_rate`, only its turning radius limits its turns."""
    return common.given_limits(agent, default_turn_rate=math.inf)


def yaw_scale(robot: Limits) -> float:
    """The radius that is planned for, which makes the steering limit |u3| <= |u1|."""
    return _STEERING_RESERVE * robot.turning_radius


def lattice(robot: Limits, yaw_scale: float, step: float, is_disc: bool) -> Lattice:
    """Straights, and arcs at full lock."""
    turn = clip(step / yaw_scale, _LEAST_LATTICE_TURN, LATTICE_TURN)
    length = turn * yaw_scale
    return Lattice(arc_primitives(robot, [Arc(max(step, length)), Arc(length, turn)]), turn)


@inline
def project(robot: Limits, control: Control, bounds: StepBounds) -> Control:
    """U is a differential drive's rectangle, cut to |u3| <= |u1|.

    That is a bow tie, which is convex only once a gear has set `forward` or `reverse` to 0.
    """
    u1, _, u3 = control
    sign = 1.0 if bounds.reverse == 0 or (bounds.forward > 0 and u1 >= 0) else -1.0
    speed = bounds.forward if sign > 0 else bounds.reverse
    along, across, top = sign * u1, abs(u3), min(speed, bounds.turn)
    if across <= along or along >= top:
        along, across = min(along, speed), min(across, top)
    else:
        along = across = clip((along + across) / 2, 0.0, top)
    return sign * along, 0.0, math.copysign(across, u3)


@inline
def rollout_velocity(
    robot: Limits, wanted: Control, last: Control, bounds: StepBounds, elapsed: float
) -> Control:
    """The speed comes first, and then limits the turn rate."""
    speed = within(wanted[X], -bounds.reverse, bounds.forward, last[X], robot.max_accel * elapsed)
    sharpest = min(bounds.turn, abs(speed) / robot.turning_radius)
    turn = within(wanted[YAW], -sharpest, sharpest, last[YAW], robot.max_turn_accel * elapsed)
    return speed, 0.0, turn


@inline
def control_law(robot: Limits, gain: float, error: Pose, reference: Twist) -> Twist:
    """It corrects the reference's curvature, and cannot settle in less than half a radius."""
    speed = tracking_speed(robot, gain, error, reference)
    settling = max(abs(speed) / gain, robot.turning_radius / 2)
    curvature = reference[YAW] / reference[X] if reference[X] else 0.0
    aim = approach_angle(error, settling)
    curvature += 2 / settling * (math.copysign(1.0, speed) * error[YAW] + aim)
    return speed, 0.0, speed * curvature


@inline
def limit_command(robot: Limits, wanted: Twist, bounds: CommandBounds) -> Twist:
    """It keeps the wanted curvature, up to full lock, at whatever speed it gets."""
    wanted = within_top_speed(wanted, top_speed(robot, wanted[X]), bounds.speed_factor, 1.0)
    forward, left = accelerated(robot, bounds.last[X], bounds.last[Y], wanted, bounds)
    sharpest = abs(forward) / robot.turning_radius
    turn = clip(wanted[YAW] * forward / wanted[X] if wanted[X] else 0.0, -sharpest, sharpest)
    return forward, left, within_turn_limits(robot, turn, bounds)
