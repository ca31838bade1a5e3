"""A car's steering, held back to match its drive.

The followers take a base's speed and turn rate to lag alike. But a car's servo is usually quicker
than its motor, so it would turn early, and at a cusp it would change lock while still rolling on.
"""

from __future__ import annotations

import math

from ..arrays import Record
from ..jit import inline
from ..kinematics import Twist, clip

# The time constant of a usual steering servo, in s.
_SERVO_LAG = 0.08
# Below this share of the top speed, the ratio of turn rate to speed means little.
_CREEPING = 0.03


@inline
def steered(follower: Record, command: Twist, lag: float, elapsed: float) -> Twist:
    """`command`, on the curve that the car should be on while its speed follows with `lag`."""
    forward, _, turn = command
    share = 1 - math.exp(-elapsed / max(lag - _SERVO_LAG, 1e-9))
    follower.lagged_forward += share * (forward - follower.lagged_forward)
    follower.lagged_turn += share * (turn - follower.lagged_turn)
    speed, creeping = follower.lagged_forward, (_CREEPING * follower.max_speed) ** 2
    turn = (follower.lagged_turn * speed * forward + creeping * turn) / (speed * speed + creeping)
    sharpest = min(abs(forward) / follower.turning_radius, follower.max_turn_rate)
    return forward, 0.0, clip(turn, -sharpest, sharpest)
