"""The feedback law of each motion model, and when to park.

Each law takes the reference pose as the agent sees it (`error`) and the reference's own velocity.
The wheeled laws are of the kind in Kanayama et al., "A stable tracking control method for an
autonomous mobile robot" (1990), critically damped over a length that suits the agent.
"""

from __future__ import annotations

import math

from ..jit import inline, routine
from ..kinematics import Twist, clip, length, relative, rotate, wrap
from ..problem.models import ACKERMANN, DIFF_DRIVE, OMNI
from ..problem.types import Array, Record
from ..scenario import Pose
from .paths import pose_on, separation, velocity_on

# Below this share of its top speed, a reference has no direction of travel.
_STILL = 0.01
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


@inline
def _speed(follower: Record, error: Pose, reference: Twist) -> float:
    """Close the gap along the heading, but wait for the reference rather than change gear."""
    speed = reference[0] * math.cos(error[2]) + follower.gain * error[0]
    still = _STILL * follower.max_speed
    return clip(
        speed,
        0.0 if reference[0] > still else -math.inf,
        0.0 if reference[0] < -still else math.inf,
    )


@inline
def _offset(error: Pose) -> float:
    """How far the reference's line of travel lies to the agent's left."""
    return rotate(error[0], error[1], -error[2])[1]


@inline
def _omni(follower: Record, error: Pose, reference: Twist) -> Twist:
    gain, (forward, left) = follower.gain, rotate(reference[0], reference[1], error[2])
    return forward + gain * error[0], left + gain * error[1], reference[2] + gain * error[2]


@inline
def _diff_drive(follower: Record, error: Pose, reference: Twist) -> Twist:
    settling = follower.max_speed / follower.gain
    aim = math.atan(_offset(error) / (2 * settling)) * reference[0] / follower.max_speed
    return (
        _speed(follower, error, reference),
        0.0,
        reference[2] + 2 * follower.gain * (error[2] + aim),
    )


@inline
def _ackermann(follower: Record, error: Pose, reference: Twist) -> Twist:
    speed = _speed(follower, error, reference)
    settling = max(abs(speed) / follower.gain, follower.turning_radius / 2)
    curvature = reference[2] / reference[0] if reference[0] else 0.0
    aim = math.atan(_offset(error) / (2 * settling))
    curvature += 2 / settling * (math.copysign(1.0, speed) * error[2] + aim)
    return speed, 0.0, speed * curvature


@routine
def track(follower: Record, path: Array, progress: float, period: float, pose: Pose) -> Twist:
    """The command, before any limit, that brings `pose` to the path's pose at time `progress`."""
    target = pose_on(follower, path, progress)
    forward, left, turn = velocity_on(follower, path, progress + period / 2, target[2])
    # Only the feed-forward makes up for the base's gains, so a wrong gain cannot upset the loop.
    reference = (
        forward / follower.speed_gain,
        left / follower.speed_gain,
        turn / follower.turn_gain,
    )
    error = relative(target, pose)
    if follower.model == OMNI:
        return _omni(follower, error, reference)
    if follower.model == DIFF_DRIVE:
        return _diff_drive(follower, error, reference)
    return _ackermann(follower, error, reference)


@routine
def update_parking(follower: Record, path: Array, progress: float, pose: Pose, step: float) -> None:
    """Park an agent that is where its path ends or waits, and is not about to be led away.

    With noisy poses there is always a little way to go, which is not worth going.
    """
    here, end = pose_on(follower, path, progress), pose_on(follower, path, math.inf)
    to_go, to_turn = length(here[0] - end[0], here[1] - end[1]), abs(wrap(here[2] - end[2]))
    waits = ends = True
    for k in range(1, _LOOKAHEAD_SAMPLES + 1):
        ahead = pose_on(follower, path, progress + _LOOKAHEAD * k / _LOOKAHEAD_SAMPLES)
        waits &= separation(follower, ahead, here) < _WAITING * follower.near
        ends &= length(ahead[0] - end[0], ahead[1] - end[1]) <= to_go + _PARK * follower.near
        ends &= abs(wrap(ahead[2] - end[2])) <= to_turn + _PARK * follower.aligned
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
    if follower.model != OMNI:
        across = min(abs(across), to_go)
    if follower.model == ACKERMANN:
        turn = min(abs(turn), to_turn)
    share = 1.0 if follower.parked else _PARK
    if length(along, across) <= share * follower.near and abs(turn) <= share * follower.aligned:
        follower.parked, follower.displaced_for = True, 0.0
    else:
        follower.displaced_for += step
        follower.parked = follower.parked and follower.displaced_for < _DISPLACED_TIME
