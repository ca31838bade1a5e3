"""What a robot may do in one step, given its gear, its place and its first velocity."""

from __future__ import annotations

import math

from ..arrays import Record
from ..jit import inline
from ..kinematics import YAW, X, Y, clip
from ..models import project
from ..models.interface import Control, StepBounds
from ..scenario import Pose
from .speed_map import SpeedMap, speed_factor

#: The most that a robot turns in one step, in rad. Past half a radian, a chord no longer stands for
#: an arc.
MAX_STEP_TURN = 0.495
#: The share of an acceleration limit that the iteration uses. The rest lets the rollout track it.
ACCEL_SHARE = 0.96
#: The share with which a robot that starts over a limit must brake. It is less than `ACCEL_SHARE`,
#: so that the two constraints leave some room between them.
BRAKING_SHARE = 0.95


@inline
def has_inertia(robot: Record) -> bool:
    """Whether the robot has an acceleration limit."""
    return bool(min(robot.max_accel, robot.max_turn_accel) < math.inf)


@inline
def limits_at(robot: Record, gear: int, factor: float, elapsed: float) -> StepBounds:
    """The greatest forward speed, reverse speed and turn rate, `elapsed` after the start.

    They are the robot's own at a speed `factor`, once it has braked down to them. `gear` is 1 for
    forward, -1 for reverse and 0 for either.
    """
    forward = factor * robot.max_speed if gear >= 0 or not robot.wheeled else 0.0
    reverse = factor * robot.reverse_speed if gear <= 0 else 0.0
    if robot.over_speed + robot.over_reverse + robot.over_turn_rate == 0:
        return StepBounds(forward, reverse, robot.max_turn_rate, False)
    braked = BRAKING_SHARE * elapsed
    return StepBounds(
        max(forward, robot.over_speed - braked * robot.max_accel),
        max(reverse, robot.over_reverse - braked * robot.max_accel),
        max(robot.max_turn_rate, robot.over_turn_rate - braked * robot.max_turn_accel),
        robot.over_speed > 0,
    )


@inline
def nearest_control(
    robot: Record, control: Control, gear: int, rate: float, factor: float, elapsed: float
) -> Control:
    """The projection of `control` on what the robot can do in a step that lasts 1 / `rate`.

    The speeds in a control are divided by the speed `factor`.
    """
    forward, reverse, turn_rate, braking = limits_at(robot, gear, factor, elapsed)
    if factor != 1:
        forward, reverse = forward / factor, reverse / factor
    turn = robot.yaw_scale * min(turn_rate, MAX_STEP_TURN * rate)
    return project(robot, control, StepBounds(forward, reverse, turn, braking))


@inline
def present_rates(robot: Record, yaw: float) -> Control:
    """As much of the present velocity as the robot can have; in its own axes if it is wheeled."""
    v1, v2, steerable = robot.vx, robot.vy, math.inf if robot.max_turn_rate > 0 else 0.0
    if robot.wheeled:
        v1, v2 = robot.vx * math.cos(yaw) + robot.vy * math.sin(yaw), 0.0
        if robot.turning_radius > 0:
            steerable = abs(v1) / robot.turning_radius
    return v1, v2, clip(robot.yaw_rate, -steerable, steerable)


@inline
def note_excess(speeds: SpeedMap, robot: Record, pose: Pose) -> None:
    """Note the rates that are over their limits and that the robot needs time to bring down."""
    v1, v2, yaw_rate = present_rates(robot, pose[YAW])
    factor, _, _ = speed_factor(speeds, pose[X], pose[Y])
    forward, reverse = (v1, -v1) if robot.wheeled else (math.hypot(v1, v2), 0.0)
    brakes, turn_brakes = robot.max_accel < math.inf, robot.max_turn_accel < math.inf
    robot.over_speed = forward if brakes and forward > factor * robot.max_speed else 0.0
    robot.over_reverse = reverse if brakes and reverse > factor * robot.reverse_speed else 0.0
    turn = abs(yaw_rate)
    robot.over_turn_rate = turn if turn_brakes and turn > robot.max_turn_rate else 0.0
