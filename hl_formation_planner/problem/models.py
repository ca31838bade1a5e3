"""Motion models: what each can do in one step.

A model's control is u = (u1, u2, u3). For a wheeled model these are the speeds along and across its
heading, for the others along x and y; u3 is the turn rate times the robot's `yaw_scale`. A model is its
reachable set U, given by the projection on it. That is all that its Hamiltonian, the support
function H(p) = max over U of p.u, needs: by Moreau's identity the prox of sH at b is
b - s project(b / s).

To add a model, write its projection, call it in `project`, and list it in `MODELS`.
"""

from __future__ import annotations

import math

from ..jit import inline
from .types import Record

Control = tuple[float, float, float]

OMNI, DIFF_DRIVE, ACKERMANN = range(3)
MODELS = {"omni": OMNI, "diff_drive": DIFF_DRIVE, "ackermann": ACKERMANN}

#: Past half a radian in one step, a chord no longer stands for an arc.
MAX_STEP_TURN = 0.495
#: The share of an acceleration limit that the iteration uses. The rest lets `rollout` track it.
ACCEL_SHARE = 0.96
#: The share with which a robot that starts over a limit must brake. It is less than `ACCEL_SHARE`,
#: so that the two constraints leave some room between them.
BRAKING_SHARE = 0.95


@inline
def clamp(value: float, low: float, high: float) -> float:
    """The nearest number to `value` in [low, high]."""
    return min(max(value, low), high)


@inline
def into_disc(x: float, y: float, radius: float) -> tuple[float, float]:
    """The nearest point to (x, y) within `radius` of the origin."""
    squared = x * x + y * y
    shrink = radius / math.sqrt(squared) if squared > radius * radius else 1.0
    return x * shrink, y * shrink


@inline
def wheeled(robot: Record) -> bool:
    """Whether the robot moves only along its heading."""
    return bool(robot.model != OMNI)


@inline
def limits_at(robot: Record, gear: int, gain: float, elapsed: float) -> tuple[float, float, float]:
    """The greatest forward speed, reverse speed and turn rate, `elapsed` after the start.

    They are the robot's own in a speed field of `gain`, once it has braked down to them. `gear` is
    1 for forward, -1 for reverse and 0 for either.
    """
    forward = gain * robot.max_speed if gear >= 0 or not wheeled(robot) else 0.0
    reverse = gain * robot.reverse_speed if gear <= 0 else 0.0
    if robot.over_speed + robot.over_reverse + robot.over_turn_rate == 0:
        return forward, reverse, robot.max_turn_rate
    braked = BRAKING_SHARE * elapsed
    return (
        max(forward, robot.over_speed - braked * robot.max_accel),
        max(reverse, robot.over_reverse - braked * robot.max_accel),
        max(robot.max_turn_rate, robot.over_turn_rate - braked * robot.max_turn_accel),
    )


@inline
def project_omni(b: Control, speed: float, turn: float) -> Control:
    """U is a cylinder: |(u1, u2)| <= speed and |u3| <= turn."""
    u1, u2 = into_disc(b[0], b[1], speed)
    return u1, u2, clamp(b[2], -turn, turn)


@inline
def project_diff_drive(b: Control, forward: float, reverse: float, turn: float) -> Control:
    """U is a rectangle: -reverse <= u1 <= forward, u2 = 0 and |u3| <= turn."""
    return clamp(b[0], -reverse, forward), 0.0, clamp(b[2], -turn, turn)


@inline
def project_ackermann(b: Control, forward: float, reverse: float, turn: float) -> Control:
    """U is the rectangle cut to |u3| <= |u1|, because the yaw_scale is the turning radius.

    That is a bow tie, which is convex only once a gear has set `forward` or `reverse` to 0.
    """
    sign = 1.0 if reverse == 0 or (forward > 0 and b[0] >= 0) else -1.0
    speed = forward if sign > 0 else reverse
    along, across, top = sign * b[0], abs(b[2]), min(speed, turn)
    if across <= along or along >= top:
        along, across = min(along, speed), min(across, top)
    else:
        along = across = clamp((along + across) / 2, 0.0, top)
    return sign * along, 0.0, math.copysign(across, b[2])


@inline
def project(
    robot: Record, b: Control, gear: int, rate: float, gain: float, elapsed: float
) -> Control:
    """The nearest control to `b` for a step lasting 1 / `rate`, under its `limits_at`.

    The speeds in a control are divided by `gain`.
    """
    forward, reverse, turn_rate = limits_at(robot, gear, gain, elapsed)
    if gain != 1:
        forward, reverse = forward / gain, reverse / gain
    turn = robot.yaw_scale * min(turn_rate, MAX_STEP_TURN * rate)
    if robot.model == OMNI:
        return project_omni(b, forward, turn)
    if robot.model == DIFF_DRIVE:
        return project_diff_drive(b, forward, reverse, turn)
    return project_ackermann(b, forward, reverse, turn)
