"""Tracking a path by the motion model's control law, and when to park."""

from __future__ import annotations

import math

from ..arrays import Array, Record
from ..jit import routine
from ..kinematics import YAW, Twist, X, Y, length, relative, wrap
from ..models import control_law
from ..scenario import Pose
from .paths import pose_on, separation, velocity_on

# A parked agent sets off when its path is about to leave within this many seconds, which is
# judged from this many samples.
_LOOKAHEAD, _LOOKAHEAD_SAMPLES = 1.0, 8
# An agent parks within this share of the tolerance, and stays parked within all of it.
_PARK = 0.3
# A path that moves by less than this share of the tolerance stands still.
_WAITING = 0.02
# An agent does not park before its path is within this share of the tolerance of its end.
_AT_END = 0.1
# A parked agent has to be out of place for this many seconds before it moves. Noise does not last.
_DISPLACED_TIME = 0.4


@routine
def track(follower: Record, path: Array, progress: float, period: float, pose: Pose) -> Twist:
    """The command, before any limit, that brings `pose` to the path's pose at time `progress`."""
    target = pose_on(follower, path, progress)
    forward, left, turn = velocity_on(follower, path, progress + period / 2, target[YAW])
    # Only the feed-forward makes up for the base's gains, so a wrong gain cannot upset the loop.
    reference = (
        forward / follower.speed_gain,
        left / follower.speed_gain,
        turn / follower.turn_gain,
    )
    return control_law(follower, follower.gain, relative(target, pose), reference)


@routine
def update_parking(follower: Record, path: Array, progress: float, pose: Pose, step: float) -> None:
    """Park an agent that is where its path ends or waits, and is not about to be led away.

    With noisy poses there is always a little way to go, which is not worth going.
    """
    here, end = pose_on(follower, path, progress), pose_on(follower, path, math.inf)
    to_go, to_turn = length(here[X] - end[X], here[Y] - end[Y]), abs(wrap(here[YAW] - end[YAW]))
    waits = ends = True
    for k in range(1, _LOOKAHEAD_SAMPLES + 1):
        ahead = pose_on(follower, path, progress + _LOOKAHEAD * k / _LOOKAHEAD_SAMPLES)
        waits &= separation(follower, ahead, here) < _WAITING * follower.near
        ends &= length(ahead[X] - end[X], ahead[Y] - end[Y]) <= to_go + _PARK * follower.near
        ends &= abs(wrap(ahead[YAW] - end[YAW])) <= to_turn + _PARK * follower.aligned
    if waits:
        end, to_go, to_turn = here, 0.0, 0.0
    elif not ends or not (
        follower.parked or separation(follower, here, end) < _AT_END * follower.near
    ):
        follower.parked = False
        return

    along, across, turn = relative(end, pose)
    # Wheels mend no more of a sideways gap than the path has left to go; the rest needs a new
    # plan. The same goes for a car's heading.
    if follower.wheeled:
        across = min(abs(across), to_go)
    if follower.turning_radius > 0:
        turn = min(abs(turn), to_turn)
    share = 1.0 if follower.parked else _PARK
    if length(along, across) <= share * follower.near and abs(turn) <= share * follower.aligned:
        follower.parked, follower.displaced_for = True, 0.0
    else:
        follower.displaced_for += step
        follower.parked = follower.parked and follower.displaced_for < _DISPLACED_TIME
