"""What a robot may do in one step, given its gear, its place and its first velocity."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Record
from ..jit import inline, routine
from ..kinematics import YAW, X, Y, clip, length, rotate
from ..models import project
from ..models.interface import Control, StepBounds
from ..scenario import Point, Pose
from .speed_map import SpeedMap, speed_factor
from .zones import RAMP_STEPS, ZoneTree, has_zones, ramped_limit

#: The most that a robot turns in one step, in rad. Past half a radian, a chord no longer stands for
#: an arc.
MAX_STEP_TURN = 0.495
#: The share of an acceleration limit that the iteration uses. The rest lets the rollout track it.
ACCEL_SHARE = 0.96
#: The share with which a robot that starts over a limit must brake. It is less than `ACCEL_SHARE`,
#: so that the two constraints leave some room between them.
BRAKING_SHARE = 0.95
#: The share of a zone's limit that the iteration uses. A rollout that fell behind in a zone would
#: be much further behind after it.
ZONE_SHARE = 0.98
#: The share of a zone's berth that a robot keeps even while it brakes as hard as it can.
_LEAST_BERTH = 0.5
#: Its way to a stop is looked up at this many speeds.
_BRAKING_LOOKUPS = 64


class StepPace(NamedTuple):
    """What multiplies the speed limits in one step, and its gradient at the step's middle."""

    factor: float
    x: float
    y: float
    zoned: bool  # whether a speed zone sets it, and not the speed field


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
def first_speed(robot: Record, yaw: float) -> float:
    """The robot's present speed."""
    v1, v2, _ = present_rates(robot, yaw)
    return length(v1, v2)


@inline
def braked_speed(robot: Record, first: float, elapsed: float) -> float:
    """What is left of the speed `first` after braking hard. No zone asks for less than this."""
    return float(first - BRAKING_SHARE * robot.max_accel * elapsed)


@inline
def pace_at(
    speeds: SpeedMap, robot: Record, gear: int, x: float, y: float, dt: float, braked: float
) -> StepPace:
    """The pace of a step that lasts `dt` and has its middle at (x, y).

    A robot that brakes hard from its start has the speed `braked`. At that speed it may use up
    part of a zone's berth, and may enter the zone if `note_excess` has found no other way.
    """
    factor, factor_x, factor_y = speed_factor(speeds, x, y)
    zones, most = speeds.zones, robot.max_speed
    if not has_zones(zones):
        return StepPace(factor, factor_x, factor_y, False)
    own = robot.reverse_speed if gear < 0 < robot.reverse_speed else most
    top, braked = own * (1 + abs(speeds.amplitude)) / ZONE_SHARE, braked / ZONE_SHARE
    found = ramped_limit(zones, most, top, x, y, zones.berth, RAMP_STEPS * top * dt)
    if found[0] < braked:
        found = ramped_limit(zones, most, top, x, y, _LEAST_BERTH * zones.berth, top * dt)
        if found[0] > braked or robot.over_speed + robot.over_reverse > 0:
            found = braked, 0.0, 0.0
    (limit, slope_x, slope_y), scale = found, ZONE_SHARE / own
    if limit < top and scale * limit < factor:
        return StepPace(scale * limit, scale * slope_x, scale * slope_y, True)
    return StepPace(factor, factor_x, factor_y, False)


@routine
def _too_fast_for_zones(zones: ZoneTree, robot: Record, pose: Pose, velocity: Point) -> bool:
    """Whether the robot would be over a zone's limit even if it braked hard, straight on."""
    first, most = length(velocity[X], velocity[Y]), robot.max_speed
    berth, top = _LEAST_BERTH * zones.berth, max(first, most) / ZONE_SHARE
    for lookup in range(_BRAKING_LOOKUPS if first > 0 else 0):
        speed = first * (1 - lookup / _BRAKING_LOOKUPS)
        time = (first**2 - speed**2) / (2 * BRAKING_SHARE * robot.max_accel * first)
        x, y = pose[X] + time * velocity[X], pose[Y] + time * velocity[Y]
        limit = ramped_limit(zones, most, top, x, y, berth, RAMP_STEPS)[0]
        if limit < top and speed > ZONE_SHARE * limit:
            return True
    return False


@inline
def note_excess(speeds: SpeedMap, robot: Record, pose: Pose) -> None:
    """Note the rates that are over their limits and that the robot needs time to bring down."""
    v1, v2, yaw_rate = present_rates(robot, pose[YAW])
    factor, _, _ = speed_factor(speeds, pose[X], pose[Y])
    forward, reverse = (v1, -v1) if robot.wheeled else (math.hypot(v1, v2), 0.0)
    brakes, turn_brakes = robot.max_accel < math.inf, robot.max_turn_accel < math.inf
    robot.over_speed = forward if brakes and forward > factor * robot.max_speed else 0.0
    robot.over_reverse = reverse if brakes and reverse > factor * robot.reverse_speed else 0.0
    if brakes and has_zones(speeds.zones):
        velocity = rotate(v1, v2, pose[YAW] * robot.wheeled)
        if _too_fast_for_zones(speeds.zones, robot, pose, velocity):
            robot.over_speed, robot.over_reverse = max(forward, 0.0), max(reverse, 0.0)
    turn = abs(yaw_rate)
    robot.over_turn_rate = turn if turn_brakes and turn > robot.max_turn_rate else 0.0
