"""One agent's pose and velocity, from late and noisy poses and the commands that it was sent.

It is an alpha-beta filter. The velocity is the base's answer to its commands plus a *residual*,
which takes up whatever else happens, such as a jam. Where the commands are not known, the residual
is the whole velocity.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Array, Record, record_type
from ..jit import inline, kernel, routine
from ..kinematics import YAW, Twist, X, Y, advance, clip, compose, length, put_pose, relative, wrap
from ..scenario import Pose
from .command_log import MEMORY, Commands, answer
from .response import LAG, SPEED_GAIN, TIME, TURN_GAIN, WINDOW, Responses, learn


class Estimate(NamedTuple):
    """One agent's filter."""

    max_speed: float
    max_turn_rate: float
    wheeled: bool
    commanded: bool
    smoothing: float
    memory: float  # the time constant in use for positions
    samples: int

    stamp: float  # of the newest pose that was believed
    heard: float  # when that pose was received
    seen_x: float  # the filtered pose at that stamp
    seen_y: float
    seen_yaw: float

    time: float  # of the filter's state: the stamp, unless that is older than the command log
    x: float
    y: float
    yaw: float
    residual_forward: float
    residual_left: float
    residual_turn: float

    position_variance: float  # of a measured x or y
    yaw_variance: float
    error_x: float  # the last errors of the prediction
    error_y: float
    error_yaw: float

    wild_stamp: float  # a pose that was too far off to believe
    wild_x: float
    wild_y: float
    wild_yaw: float
    window_stamp: float  # the first pose of the response's window
    window_x: float
    window_y: float
    window_yaw: float


ESTIMATE = record_type(Estimate)

#: The noise that is assumed before any is seen, in m and rad.
FIRST_NOISE = 0.01
# The least that is assumed. It stands for the jitter of the stamps.
_LEAST_NOISE = 0.001
# The noise is averaged over this many poses.
_NOISE_SAMPLES = 40
# A pose is wild if it is this many standard deviations further off than the agent could have gone.
_GATE = 6.0
# The filter is tuned for a change of velocity by the top speed in this many seconds.
_MANOEUVRE_TIME = 0.5
#: An agent is silent when no pose has come for this many seconds: several have been lost.
SILENCE = 0.3
_STEP = 0.05  # s, the longest step of dead reckoning
# A velocity at an instant is the mean over this many seconds, which is also the jitter of a stamp.
_INSTANT = 1e-3
# A silent agent's state is kept within this share of the command log's memory.
_KEPT_UP = 1 / 4
# The difference of two errors holds two poses' noise, and about one's more of the filter's own.
_NOISES_IN_DIFFERENCE = 3
# A wild pose raises the variances by this factor, or a source that has grown noisier would be
# disbelieved for ever.
_WILD_GROWTH = 1.5
# Wheels may spin while the robot stands, so only this share of a reported velocity is believed.
_TWIST_TRUST = 0.5


class Estimates(NamedTuple):
    """All that the filters of a team read and write."""

    filters: Array  # ESTIMATE
    responses: Responses
    commands: Commands


@inline
def seen_pose(estimate: Record) -> Pose:
    """The filtered pose at the newest stamp."""
    return estimate.seen_x, estimate.seen_y, estimate.seen_yaw


@routine
def velocity_over(team: Estimates, i: int, step: tuple[float, float], cutoff: float) -> Twist:
    """The mean velocity over `step`. Commands and the residual both end at time `cutoff`."""
    estimate, response = team.filters[i], team.responses.values[i]
    end = min(estimate.heard + SILENCE, cutoff) + (response[TIME] if estimate.commanded else 0.0)
    share = clip((end - step[0]) / (step[1] - step[0]), 0.0, 1.0)
    # A residual turn is mostly noise, which a look ahead would feed to the steering.
    turn_share = clip((min(end, cutoff) - step[0]) / (step[1] - step[0]), 0.0, 1.0)
    asked = answer(team.commands, i, response[TIME] - response[LAG], response[LAG], step, cutoff)
    return (
        response[SPEED_GAIN] * asked[X] + share * estimate.residual_forward,
        response[SPEED_GAIN] * asked[Y] + share * estimate.residual_left,
        response[TURN_GAIN] * asked[YAW] + turn_share * estimate.residual_turn,
    )


@inline
def velocity_at(team: Estimates, i: int, time: float) -> Twist:
    """The velocity at `time`."""
    return velocity_over(team, i, (time - _INSTANT, time), math.inf)


@routine
def predict(team: Estimates, i: int, time: float, cutoff: float) -> Pose:
    """The pose at `time` by dead reckoning, if the commands end at time `cutoff`."""
    estimate = team.filters[i]
    pose, start = (estimate.x, estimate.y, estimate.yaw), max(estimate.time, time - MEMORY)
    steps = math.ceil((time - start) / _STEP - 1e-6)
    for k in range(steps):
        duration = (time - start) / steps
        step = (start + k * duration, start + (k + 1) * duration)
        pose = advance(pose, velocity_over(team, i, step, cutoff), duration)
    return pose


@inline
def keep_up(team: Estimates, i: int, now: float) -> None:
    """Move a silent agent's state on, before the log forgets the commands that it needs."""
    estimate, time = team.filters[i], now - _KEPT_UP * MEMORY
    if estimate.samples and estimate.time < time:
        estimate.x, estimate.y, estimate.yaw = predict(team, i, time, math.inf)
        estimate.time = time


@inline
def _is_plausible(estimate: Record, error: Pose, elapsed: float) -> bool:
    """Whether noise and the agent's own motion in `elapsed` seconds can explain an error."""
    elapsed = max(elapsed, _STEP)  # Poses that are stamped on receipt may come in bursts.
    far = _GATE * math.sqrt(estimate.position_variance) + estimate.max_speed * elapsed
    turned = _GATE * math.sqrt(estimate.yaw_variance) + estimate.max_turn_rate * elapsed
    return bool(
        length(error[X], error[Y]) <= far and abs(error[YAW]) <= turned + _GATE * FIRST_NOISE
    )


@inline
def _time_constant(estimate: Record, variance: float, top_rate: float) -> float:
    """About the time that a manoeuvre takes to show above the noise, and at most `smoothing`."""
    showing = 2 * math.sqrt(math.sqrt(variance) * _MANOEUVRE_TIME / max(top_rate, 1e-9))
    return float(min(showing, estimate.smoothing))


@inline
def _gains(memory: float, elapsed: float) -> tuple[float, float]:
    """The critically damped alpha, and beta per second. Poses in a burst tell no velocity."""
    kept = math.exp(-elapsed / memory) if memory > 0 else 0.0
    return 1 - kept * kept, (1 - kept) ** 2 / max(elapsed, _STEP / 2)


@inline
def _note_noise(estimate: Record, error: Pose) -> None:
    """Noise is what changes from one error to the next; a lag changes slowly."""
    dx, dy = error[X] - estimate.error_x, error[Y] - estimate.error_y
    turn = error[YAW] - estimate.error_yaw
    estimate.error_x, estimate.error_y, estimate.error_yaw = error
    weight, floor = 1 / min(estimate.samples + 1, _NOISE_SAMPLES), _LEAST_NOISE**2
    position = max((dx * dx + dy * dy) / (2 * _NOISES_IN_DIFFERENCE), floor)
    yaw = max(turn * turn / _NOISES_IN_DIFFERENCE, floor)
    estimate.position_variance += weight * (position - estimate.position_variance)
    estimate.yaw_variance += weight * (yaw - estimate.yaw_variance)


@inline
def _correct(estimate: Record, expected: Pose, error: Pose, elapsed: float) -> Pose:
    """Update the residual, and return the filtered pose."""
    estimate.memory = _time_constant(estimate, estimate.position_variance, estimate.max_speed)
    alpha, beta = _gains(estimate.memory, elapsed)
    yaw_memory = _time_constant(estimate, estimate.yaw_variance, estimate.max_turn_rate)
    yaw_alpha, yaw_beta = _gains(yaw_memory, elapsed)
    # `predict` has used the residual for no longer than SILENCE.
    kept = min(SILENCE / max(elapsed, 1e-9), 1.0)
    estimate.residual_forward = kept * estimate.residual_forward + beta * error[X]
    if not estimate.wheeled:
        estimate.residual_left = kept * estimate.residual_left + beta * error[Y]
    estimate.residual_turn = kept * estimate.residual_turn + yaw_beta * error[YAW]
    return compose(expected, (alpha * error[X], alpha * error[Y], yaw_alpha * error[YAW]))


@inline
def _begin_window(estimate: Record, stamp: float, pose: Pose) -> None:
    estimate.window_stamp = stamp
    estimate.window_x, estimate.window_y, estimate.window_yaw = pose


@inline
def _take_pose(
    team: Estimates, i: int, stamp: float, heard: float, pose: Pose, twist: Twist
) -> bool:
    """Take in a pose, and a reported velocity unless that is NaN. Returns whether it is believed.

    A wild pose is believed only if the next agrees with it: the agent has then been relocalised.
    """
    estimate = team.filters[i]
    expected, elapsed = predict(team, i, stamp, math.inf), stamp - estimate.stamp
    error = relative(pose, expected)
    if estimate.samples and _is_plausible(estimate, error, elapsed):
        if elapsed < SILENCE:
            _note_noise(estimate, error)
        filtered = _correct(estimate, expected, error, elapsed)
        if estimate.commanded and stamp - estimate.window_stamp > WINDOW - _INSTANT:
            first = (estimate.window_x, estimate.window_y, estimate.window_yaw)
            noise = (math.sqrt(estimate.position_variance), math.sqrt(estimate.yaw_variance))
            times = (estimate.window_stamp, stamp)
            learn(team.responses, team.commands, i, times, (first, pose), noise)
            _begin_window(estimate, stamp, pose)
    else:
        wild, since = (estimate.wild_x, estimate.wild_y, estimate.wild_yaw), estimate.wild_stamp
        confirmed = since >= estimate.stamp and _is_plausible(
            estimate, relative(pose, wild), stamp - since
        )
        if estimate.samples and not confirmed:
            estimate.wild_stamp = stamp
            estimate.wild_x, estimate.wild_y, estimate.wild_yaw = pose
            estimate.position_variance *= _WILD_GROWTH
            estimate.yaw_variance *= _WILD_GROWTH
            return False
        filtered = (pose[X], pose[Y], wrap(pose[YAW]))
        _begin_window(estimate, stamp, pose)

    estimate.stamp, estimate.time, estimate.wild_stamp = stamp, max(stamp, estimate.time), -math.inf
    estimate.x, estimate.y, estimate.yaw = filtered
    estimate.seen_x, estimate.seen_y, estimate.seen_yaw = filtered
    estimate.heard = heard
    estimate.samples += 1
    if not math.isnan(twist[X]):
        velocity, share = velocity_at(team, i, stamp), _TWIST_TRUST if estimate.samples > 1 else 1.0
        estimate.residual_forward += share * (twist[X] - velocity[X])
        estimate.residual_left += 0.0 if estimate.wheeled else share * (twist[Y] - velocity[Y])
        estimate.residual_turn += share * (twist[YAW] - velocity[YAW])
    return True


@kernel
def take_poses(team: Estimates, readings: Array, believed: Array) -> None:
    """Take in rows of (agent, stamp, time of receipt, *pose, *twist), and mark those believed.

    One that is older than its agent's newest is left out.
    """
    for n in range(len(readings)):
        row = readings[n]
        i, stamp, heard = int(row[0]), row[1], row[2]
        pose, twist = (row[3], row[4], row[5]), (row[6], row[7], row[8])
        in_order = stamp >= team.filters[i].stamp
        believed[n] = in_order and _take_pose(team, i, stamp, heard, pose, twist)


@kernel
def predict_team(team: Estimates, time: float, poses: Array, velocities: Array) -> None:
    """Write each agent's pose at `time`, and its velocity in its own frame."""
    for i in range(len(team.filters)):
        put_pose(poses, i, predict(team, i, time, math.inf))
        put_pose(velocities, i, velocity_at(team, i, time))
