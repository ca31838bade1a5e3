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
def _speed(driver: Record, error: Pose, reference: Twist) -> float:
    """Close the gap along the heading, but wait for the reference rather than change gear."""
    speed = reference[0] * math.cos(error[2]) + driver.gain * error[0]
    still = _STILL * driver.max_speed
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
def _omni(driver: Record, error: Pose, reference: Twist) -> Twist:
    gain, (forward, left) = driver.gain, rotate(reference[0], reference[1], error[2])
    return forward + gain * error[0], left + gain * error[1], reference[2] + gain * error[2]


@inline
def _diff_drive(driver: Record, error: Pose, reference: Twist) -> Twist:
    settling = driver.max_speed / driver.gain
    aim = math.atan(_offset(error) / (2 * settling)) * reference[0] / driver.max_speed
    return _speed(driver, error, reference), 0.0, reference[2] + 2 * driver.gain * (error[2] + aim)


@inline
def _ackermann(driver: Record, error: Pose, reference: Twist) -> Twist:
    speed = _speed(driver, error, reference)
    settling = max(abs(speed) / driver.gain, driver.turning_radius / 2)
    curvature = reference[2] / reference[0] if reference[0] else 0.0
    aim = math.atan(_offset(error) / (2 * settling))
    curvature += 2 / settling * (math.copysign(1.0, speed) * error[2] + aim)
    return speed, 0.0, speed * curvature


@routine
def track(driver: Record, path: Array, progress: float, period: float, pose: Pose) -> Twist:
    """The command, before any limit, that brings `pose` to the path's pose at time `progress`."""
    target = pose_on(driver, path, progress)
    forward, left, turn = velocity_on(driver, path, progress + period / 2, target[2])
    # Only the feed-forward makes up for the base's gains, so a wrong gain cannot upset the loop.
    reference = (forward / driver.speed_gain, left / driver.speed_gain, turn / driver.turn_gain)
    error = relative(target, pose)
    if driver.model == OMNI:
        return _omni(driver, error, reference)
    if driver.model == DIFF_DRIVE:
        return _diff_drive(driver, error, reference)
    return _ackermann(driver, error, reference)


@routine
def update_parking(driver: Record, path: Array, progress: float, pose: Pose, step: float) -> None:
    """Park an agent that is where its path ends or waits, and is not about to be led away.

    With noisy poses there is always a little way to go, which is not worth going.
    """
    here, end = pose_on(driver, path, progress), pose_on(driver, path, math.inf)
    to_go, to_turn = length(here[0] - end[0], here[1] - end[1]), abs(wrap(here[2] - end[2]))
    waits = ends = True
    for k in range(1, _LOOKAHEAD_SAMPLES + 1):
        ahead = pose_on(driver, path, progress + _LOOKAHEAD * k / _LOOKAHEAD_SAMPLES)
        waits &= separation(driver, ahead, here) < _WAITING * driver.near
        ends &= length(ahead[0] - end[0], ahead[1] - end[1]) <= to_go + _PARK * driver.near
        ends &= abs(wrap(ahead[2] - end[2])) <= to_turn + _PARK * driver.aligned
    if waits:
        end, to_go, to_turn = here, 0.0, 0.0
    elif not ends or not (driver.parked or separation(driver, here, end) < _AT_END * driver.near):
        driver.parked = False
        return

    along, across, turn = relative(end, pose)
    # Wheels mend no more of a sideways gap than the path has left to go; the rest needs a new
    # plan. The same goes for a car's heading.
    if driver.model != OMNI:
        across = min(abs(across), to_go)
    if driver.model == ACKERMANN:
        turn = min(abs(turn), to_turn)
    share = 1.0 if driver.parked else _PARK
    if length(along, across) <= share * driver.near and abs(turn) <= share * driver.aligned:
        driver.parked, driver.displaced_for = True, 0.0
    else:
        driver.displaced_for += step
        driver.parked = driver.parked and driver.displaced_for < _DISPLACED_TIME
