"""A car's steering, held back to match its drive.

The followers take a base's speed and turn rate to lag alike. But a car's servo is usually quicker
than its motor, so it would turn early, and at a cusp it would change lock while still rolling on.
"""

from __future__ import annotations

import math

from ..jit import inline
from ..kinematics import Twist, clip
from ..problem.types import Record

# The time constant of a usual steering servo, in s.
_SERVO_LAG = 0.08
# Below this share of the top speed, the ratio of turn rate to speed means little.
_CREEPING = 0.03


@inline
def steered(driver: Record, command: Twist, lag: float, elapsed: float) -> Twist:
    """`command`, on the curve that the car should be on while its speed follows with `lag`."""
    forward, _, turn = command
    share = 1 - math.exp(-elapsed / max(lag - _SERVO_LAG, 1e-9))
    driver.lagged_forward += share * (forward - driver.lagged_forward)
    driver.lagged_turn += share * (turn - driver.lagged_turn)
    speed, creeping = driver.lagged_forward, (_CREEPING * driver.max_speed) ** 2
    turn = (driver.lagged_turn * speed * forward + creeping * turn) / (speed * speed + creeping)
    sharpest = min(abs(forward) / driver.turning_radius, driver.max_turn_rate)
    return forward, 0.0, clip(turn, -sharpest, sharpest)
