"""One agent's pose and velocity, from late and noisy poses and the commands that it was sent.

It is an alpha-beta filter. The velocity is the base's answer to its commands plus a *residual*,
which takes up whatever else happens, such as a jam. Where the commands are not known, the residual
is the whole velocity.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..jit import inline, kernel, routine
from ..kinematics import Twist, advance, clip, compose, length, relative, wrap
from ..problem.types import Array, Record, record_type
from ..scenario import Pose
from .command_log import MEMORY, Commands, answer
from .response import LAG, SPEED_GAIN, TIME, TURN_GAIN, WINDOW, Responses, learn

ESTIMATE = record_type(
    "max_speed max_turn_rate smoothing "
    # The time of the newest pose that was believed, and the filtered pose then.
    "stamp seen_x seen_y seen_yaw "
    # When that pose was received.
    "heard "
    # The filter's state. Its time is the stamp, unless that is older than the command log.
    "time x y yaw residual_forward residual_left residual_turn "
    # The variances of a measured x or y and of a yaw, and the last errors of the prediction.
    "position_variance yaw_variance error_x error_y error_yaw "
    # The time constant in use for positions.
    "memory "
    # A pose that was too far off to believe, and the first pose of the response's window.
    "wild_stamp wild_x wild_y wild_yaw window_stamp window_x window_y window_yaw",
    "wheeled commanded samples",
)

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
        response[SPEED_GAIN] * asked[0] + share * estimate.residual_forward,
        response[SPEED_GAIN] * asked[1] + share * estimate.residual_left,
        response[TURN_GAIN] * asked[2] + turn_share * estimate.residual_turn,
    )


@inline
def velocity_at(team: Estimates, i: int, time: float) -> Twist:
    """The velocity at `time`."""
    return velocity_over(team, i, (time - 1e-3, time), math.inf)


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
    estimate, time = team.filters[i], now - MEMORY / 4
    if estimate.samples and estimate.time < time:
        estimate.x, estimate.y, estimate.yaw = predict(team, i, time, math.inf)
        estimate.time = time


@inline
def _is_plausible(estimate: Record, error: Pose, elapsed: float) -> bool:
    """Whether noise and the agent's own motion in `elapsed` seconds can explain an error."""
    elapsed = max(elapsed, _STEP)  # Poses that are stamped on receipt may come in bursts.
    far = _GATE * math.sqrt(estimate.position_variance) + estimate.max_speed * elapsed
    turned = _GATE * math.sqrt(estimate.yaw_variance) + estimate.max_turn_rate * elapsed
    return bool(length(error[0], error[1]) <= far and abs(error[2]) <= turned + _GATE * FIRST_NOISE)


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
    dx, dy = error[0] - estimate.error_x, error[1] - estimate.error_y
    turn = error[2] - estimate.error_yaw
    estimate.error_x, estimate.error_y, estimate.error_yaw = error
    weight, floor = 1 / min(estimate.samples + 1, _NOISE_SAMPLES), _LEAST_NOISE**2
    # The difference of two errors holds two poses' noise, and about one's more of the filter's own.
    position, yaw = max((dx * dx + dy * dy) / 6, floor), max(turn * turn / 3, floor)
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
    estimate.residual_forward = kept * estimate.residual_forward + beta * error[0]
    if not estimate.wheeled:
        estimate.residual_left = kept * estimate.residual_left + beta * error[1]
    estimate.residual_turn = kept * estimate.residual_turn + yaw_beta * error[2]
    return compose(expected, (alpha * error[0], alpha * error[1], yaw_alpha * error[2]))


@inline
def _begin_window(estimate: Record, stamp: float, pose: Pose) -> None:
    estimate.window_stamp = stamp
    estimate.window_x, estimate.window_y, estimate.window_yaw = pose


@kernel
def take_pose(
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
        if estimate.commanded and stamp - estimate.window_stamp > WINDOW - 1e-3:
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
            # Or a source that has grown noisier would be disbelieved for ever.
            estimate.position_variance *= 1.5
            estimate.yaw_variance *= 1.5
            return False
        filtered = (pose[0], pose[1], wrap(pose[2]))
        _begin_window(estimate, stamp, pose)

    estimate.stamp, estimate.time, estimate.wild_stamp = stamp, max(stamp, estimate.time), -math.inf
    estimate.x, estimate.y, estimate.yaw = filtered
    estimate.seen_x, estimate.seen_y, estimate.seen_yaw = filtered
    estimate.heard = heard
    estimate.samples += 1
    if not math.isnan(twist[0]):
        # Wheels may spin while the robot stands, so a reported velocity is only half believed.
        velocity, share = velocity_at(team, i, stamp), 0.5 if estimate.samples > 1 else 1.0
        estimate.residual_forward += share * (twist[0] - velocity[0])
        estimate.residual_left += 0.0 if estimate.wheeled else share * (twist[1] - velocity[1])
        estimate.residual_turn += share * (twist[2] - velocity[2])
    return True


@kernel
def predict_team(team: Estimates, time: float, poses: Array, velocities: Array) -> None:
    """Write each agent's pose at `time`, and its velocity in its own frame."""
    for i in range(len(team.filters)):
        poses[i, 0], poses[i, 1], poses[i, 2] = predict(team, i, time, math.inf)
        velocities[i, 0], velocities[i, 1], velocities[i, 2] = velocity_at(team, i, time)
