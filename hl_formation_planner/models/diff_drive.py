"""A differential drive, or unicycle: it moves along its heading, and can turn on the spot."""

from __future__ import annotations

import math

from ..jit import inline
from ..kinematics import YAW, Twist, X, Y, clip
from ..scenario import Agent, Pose
from . import common
from .common import LATTICE_TURN, accelerated, within, within_top_speed, within_turn_limits
from .interface import CommandBounds, Control, Lattice, Limits, StepBounds
from .wheels import Arc, approach_angle, arc_primitives, same_both_ways, top_speed, tracking_speed

WHEELED = True

#: A slow turner also gets a wide arc that it can drive at full speed, if that is between these
#: many steps long. A shorter one adds nothing, and a longer one is cut to fit among obstacles.
_SHORTEST_WIDE_ARC, _LONGEST_WIDE_ARC = 1.4, 3
#: A disc's search has no headings, so it gets sharper moves: (pivot, turn), in lattice turns.
_SHARP_MOVES = ((0, 2), (1.5, 2), (4, 0))
#: One that reverses slowly, unwillingly or not at all can also turn back.
_ABOUT_TURNS = ((6, 0), (8, 0))
#: A base that cannot slow down as asked turns faster to keep its curve, but by at most this
#: factor: the curve of a command that is nearly zero means nothing.
_MOST_CURVE_KEEPING = 1.5

yaw_scale = common.balanced_yaw_scale


def limits(agent: Agent) -> Limits:
    """Its speed and its turn rate are limited separately."""
    return common.given_limits(agent)


def lattice(robot: Limits, yaw_scale: float, step: float, is_disc: bool) -> Lattice:
    """Straights, arcs and turns on the spot."""
    arcs = [Arc(step), Arc(step, LATTICE_TURN)]
    wide = min(LATTICE_TURN * robot.max_speed / robot.max_turn_rate, _LONGEST_WIDE_ARC * step)
    if wide > _SHORTEST_WIDE_ARC * step:
        arcs.append(Arc(wide, LATTICE_TURN))
    if is_disc:
        moves = _SHARP_MOVES + (() if same_both_ways(robot) else _ABOUT_TURNS)
        arcs += [Arc(step, turn * LATTICE_TURN, pivot * LATTICE_TURN) for pivot, turn in moves]
    primitives = arc_primitives(robot, arcs) + common.turns_on_the_spot(robot, is_disc)
    return Lattice(primitives, math.inf if is_disc else LATTICE_TURN)


@inline
def project(robot: Limits, control: Control, bounds: StepBounds) -> Control:
    """U is a rectangle: -reverse <= u1 <= forward, u2 = 0 and |u3| <= turn."""
    u1, _, u3 = control
    return clip(u1, -bounds.reverse, bounds.forward), 0.0, clip(u3, -bounds.turn, bounds.turn)


@inline
def rollout_velocity(
    robot: Limits, wanted: Control, last: Control, bounds: StepBounds, elapsed: float
) -> Control:
    """Speed and turn rate each keep their own limits."""
    speed = within(wanted[X], -bounds.reverse, bounds.forward, last[X], robot.max_accel * elapsed)
    turn = within(wanted[YAW], -bounds.turn, bounds.turn, last[YAW], robot.max_turn_accel * elapsed)
    return speed, 0.0, turn


@inline
def control_law(robot: Limits, gain: float, error: Pose, reference: Twist) -> Twist:
    """It steers towards the reference's line as fast as it moves, so not at all while it stands."""
    aim = approach_angle(error, robot.max_speed / gain) * reference[X] / robot.max_speed
    speed = tracking_speed(robot, gain, error, reference)
    return speed, 0.0, reference[YAW] + 2 * gain * (error[YAW] + aim)


@inline
def limit_command(robot: Limits, wanted: Twist, bounds: CommandBounds) -> Twist:
    """It slows down for a bend that is too sharp for its turn rate."""
    turn = abs(wanted[YAW])
    share = robot.max_turn_rate / turn if turn > robot.max_turn_rate else 1.0
    wanted = within_top_speed(wanted, top_speed(robot, wanted[X]), bounds.speed_factor, share)
    forward, left = accelerated(robot, bounds.last[X], bounds.last[Y], wanted, bounds)
    turn = wanted[YAW]
    if wanted[X] * forward > 0:
        turn *= min(forward / wanted[X], _MOST_CURVE_KEEPING)
    elif bounds.speed == 0:
        turn = 0.0
    return forward, left, within_turn_limits(robot, turn, bounds)
