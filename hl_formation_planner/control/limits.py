"""Commands that keep an agent's limits. To keep one, the agent slows down on the same curve."""

from __future__ import annotations

import math

from ..jit import inline, routine
from ..kinematics import Twist, clip, length, rotate, shorten
from ..problem.models import ACKERMANN, DIFF_DRIVE, OMNI
from ..problem.types import Record

# A base that cannot slow down as asked turns faster to keep its curve, but by at most this factor:
# the curve of a command that is nearly zero means nothing.
_MOST_CURVE_KEEPING = 1.5


@inline
def _within_top_rates(follower: Record, wanted: Twist) -> Twist:
    forward, left, turn = wanted
    top = follower.max_speed if follower.model == OMNI or forward >= 0 else follower.reverse_speed
    speed = length(forward, left)
    if top == 0:
        forward = 0.0
    share = min(1.0, top * follower.speed_scale / speed) if speed > 0 and top > 0 else 1.0
    if follower.model == DIFF_DRIVE and abs(turn) > follower.max_turn_rate:
        share = min(share, follower.max_turn_rate / abs(turn))
    return share * forward, share * left, share * turn


@routine
def limited(follower: Record, wanted: Twist, last: Twist, elapsed: float, most: float) -> Twist:
    """The command nearest to `wanted` that may follow `last` after `elapsed` seconds.

    Its speed is `most` or less, as far as the acceleration limit allows. With 0, it does not turn
    on the spot either.
    """
    forward, left, turn = _within_top_rates(follower, wanted)
    to_x, to_y = shorten(forward, left, most)
    x, y = last[0], last[1]
    if follower.model == OMNI:
        # The limit is on the change of velocity in the world, and the body has turned meanwhile.
        x, y = rotate(x, y, -last[2] * elapsed)
    by_x, by_y = shorten(to_x - x, to_y - y, follower.max_accel * elapsed)
    x, y = x + by_x, y + by_y

    if follower.model == ACKERMANN:
        sharpest = abs(x) / follower.turning_radius
        turn = clip(turn * x / forward if forward else 0.0, -sharpest, sharpest)
    elif follower.model == DIFF_DRIVE and forward * x > 0:
        turn *= min(x / forward, _MOST_CURVE_KEEPING)
    elif most == 0:
        turn = 0.0
    turn = clip(turn, -follower.max_turn_rate, follower.max_turn_rate)
    if follower.max_turn_accel < math.inf:
        change = follower.max_turn_accel * elapsed
        turn = clip(turn, last[2] - change, last[2] + change)
    return x, y, turn


@inline
def slower(follower: Record, wanted: Twist, last: Twist, elapsed: float, effort: float) -> Twist:
    """The command that brakes along the curve of `wanted`, with this share of `max_accel`."""
    most = max(length(last[0], last[1]) - effort * follower.max_accel * elapsed, 0.0)
    return limited(follower, wanted, last, elapsed, most)
