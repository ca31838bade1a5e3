"""Commands that keep an agent's limits. To keep one, the agent slows down on the same curve."""

from __future__ import annotations

from ..arrays import Record
from ..jit import inline, routine
from ..kinematics import Twist, X, Y, length
from ..models import limit_command
from ..models.interface import CommandBounds


@routine
def limited(follower: Record, wanted: Twist, last: Twist, elapsed: float, most: float) -> Twist:
    """The command nearest to `wanted` that may follow `last` after `elapsed` seconds.

    Its speed is `most` or less, as far as the acceleration limit allows. With 0, it does not turn
    on the spot either.
    """
    return limit_command(
        follower, wanted, CommandBounds(last, elapsed, follower.speed_factor, most)
    )


@inline
def slower(follower: Record, wanted: Twist, last: Twist, elapsed: float, braking: float) -> Twist:
    """The command that brakes along the curve of `wanted`, with this deceleration."""
    most = max(length(last[X], last[Y]) - braking * elapsed, 0.0)
    return limited(follower, wanted, last, elapsed, most)
