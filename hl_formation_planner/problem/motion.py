"""The speed field, and what a robot's present velocity means for its model and its limits."""

from __future__ import annotations

import math

from ..jit import inline
from .angles import direction
from .gaps import Pose
from .models import clamp, wheeled
from .types import Record, TeamRules


@inline
def speed_gain(rules: TeamRules, x: float, y: float) -> tuple[float, float, float]:
    """The speed field 1 + A sin(kx) sin(ky), and its gradient."""
    if rules.wave_amplitude == 0:
        return 1.0, 0.0, 0.0
    cos_x, sin_x = direction(rules.wavenumber * x + rules.wave_phase_x)
    cos_y, sin_y = direction(rules.wavenumber * y + rules.wave_phase_y)
    slope = rules.wave_amplitude * rules.wavenumber
    return 1 + rules.wave_amplitude * sin_x * sin_y, slope * cos_x * sin_y, slope * sin_x * cos_y


@inline
def present_rates(robot: Record, yaw: float) -> tuple[float, float, float]:
    """As much of the present velocity as the model can have; in its own axes if it is wheeled."""
    v1, v2, steerable = robot.vx, robot.vy, math.inf if robot.max_turn_rate > 0 else 0.0
    if wheeled(robot):
        v1, v2 = robot.vx * math.cos(yaw) + robot.vy * math.sin(yaw), 0.0
        if robot.turning_radius > 0:
            steerable = abs(v1) / robot.turning_radius
    return v1, v2, clamp(robot.yaw_rate, -steerable, steerable)


@inline
def note_excess(rules: TeamRules, robot: Record, pose: Pose) -> None:
    """Note the rates that are over their limits and that the robot needs time to bring down."""
    (v1, v2, yaw_rate), gain = present_rates(robot, pose[2]), speed_gain(rules, pose[0], pose[1])[0]
    forward, reverse = (v1, -v1) if wheeled(robot) else (math.hypot(v1, v2), 0.0)
    brakes, turn_brakes = robot.max_accel < math.inf, robot.max_turn_accel < math.inf
    robot.over_speed = forward if brakes and forward > gain * robot.max_speed else 0.0
    robot.over_reverse = reverse if brakes and reverse > gain * robot.reverse_speed else 0.0
    robot.over_turn_rate = (
        abs(yaw_rate) if turn_brakes and abs(yaw_rate) > robot.max_turn_rate else 0.0
    )
