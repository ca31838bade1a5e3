"""Each base's delay, lag and gains, learnt from its commands and poses.

It is a multiple-model estimator. Each candidate delay and lag has its own Kalman filters for the
gains, and a score for how well it has explained the motion between poses. A single filter for them
all can settle on a wrong time with gains to match, and the follower then oscillates.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import Twist, chord_ratio, clip, length, relative, rotate
from ..scenario import Pose
from .command_log import Commands, answer

#: The columns of `Responses.values`: the shares that the base makes of a commanded speed and turn
#: rate, its response time in s, the standard deviation of that, and the part of it that is lag.
SPEED_GAIN, TURN_GAIN, TIME, TIME_DOUBT, LAG = range(5)

#: Poses are compared this many seconds apart, so that the motion stands out from their noise.
WINDOW = 0.4
# A window over which poses were missing for longer than this many seconds is not used.
_LONGEST_WINDOW = 1.2
# There are this many candidate response times, this many seconds apart from 0 on. Each is tried
# with each of these shares of lag.
_TIMES, _SPACING = 21, 0.04
_LAG_SHARES = (0.25, 0.6, 0.85)
_CANDIDATES = _TIMES * len(_LAG_SHARES)
#: The response time of a usual base, in s. It is assumed until the base has shown its own.
USUAL_RESPONSE = 0.25
_RESPONSE_SPREAD = 0.12
# The gains that are assumed at first, their standard deviations, and their range.
_FIRST_GAINS, _GAIN_SPREADS, _LEAST_GAIN, _MOST_GAIN = (1.0, 0.9), (0.05, 0.15), 0.3, 1.5
# How far a gain may wander in a window, as with the load or the floor.
_GAIN_DRIFT = 0.007
# The share of a motion that so simple a model cannot explain.
_MODEL_ERROR = 0.04
# An error of this many standard deviations means that the gain has changed.
_SURPRISE = 3.0
# Each comparison keeps this share of the old scores, so that a wrong verdict does not last.
_FORGETTING = 0.99
# Only a commanded motion of this many times the noise is used. Smaller ones are the follower's own
# answer to that noise, and would bias the estimate.
_SIGNAL_TO_NOISE = 4.0
# A window's commands are integrated in this many steps, each short beside a base's lag.
_INTEGRATION_STEPS = 8


class Responses(NamedTuple):
    """The estimates, (agents, 5), and for each agent and candidate what they are made from."""

    values: Array
    costs: Array  # the negative logarithm of the likelihood
    gains: Array  # (agents, candidates, 2)
    variances: Array


def first_responses(agents: int) -> Responses:
    """The estimates for bases that have not moved yet."""
    lag = USUAL_RESPONSE * sum(_LAG_SHARES) / len(_LAG_SHARES)
    return Responses(
        np.tile((*_FIRST_GAINS, USUAL_RESPONSE, _RESPONSE_SPREAD, lag), (agents, 1)),
        np.zeros((agents, _CANDIDATES)),
        np.tile(_FIRST_GAINS, (agents, _CANDIDATES, 1)),
        np.tile(np.square(_GAIN_SPREADS), (agents, _CANDIDATES, 1)),
    )


@inline
def _candidate(k: int) -> tuple[float, float]:
    """Its response time, and the lag in that."""
    time = k % _TIMES * _SPACING
    return time, time * _LAG_SHARES[k // _TIMES]


@routine
def _commanded(
    commands: Commands, i: int, response: tuple[float, float], start: float, end: float
) -> Twist:
    """The way, forward, left and about z, that the commands ask for between two times."""
    steps, (time, lag) = _INTEGRATION_STEPS, response
    forward = left = turn = 0.0
    duration = (end - start) / steps
    for k in range(steps):
        step = (start + k * duration, start + (k + 1) * duration)
        velocity = answer(commands, i, time - lag, lag, step, math.inf)
        forward, left, turn = forward + velocity[0], left + velocity[1], turn + velocity[2]
    return forward * duration, left * duration, turn * duration


@routine
def _compare(
    responses: Responses, i: int, k: int, axis: int, made: float, asked: float, noise: float
) -> None:
    """Score candidate k by the way that was `made` and `asked` for, and update one of its gains."""
    gain, variance = responses.gains[i, k, axis], responses.variances[i, k, axis] + _GAIN_DRIFT**2
    error, scatter = made - gain * asked, 2 * noise**2 + (_MODEL_ERROR * made) ** 2
    expected = scatter + variance * asked**2
    # Student's t distribution, for which one window of nonsense is no disaster.
    cost = 2 * math.log(1 + error**2 / (3 * expected)) + math.log(expected) / 2
    responses.costs[i, k] = _FORGETTING * responses.costs[i, k] + cost
    if error**2 > _SURPRISE**2 * expected:
        variance += _GAIN_SPREADS[axis] ** 2
        expected = scatter + variance * asked**2
    gain += variance * asked * error / expected
    responses.gains[i, k, axis] = clip(gain, _LEAST_GAIN, _MOST_GAIN)
    responses.variances[i, k, axis] = variance * scatter / expected


@inline
def _is_telling(made: float, asked: float, noise: float) -> bool:
    """Whether a motion stands out from the noise. A jammed base's says nothing of its gain."""
    signal = _SIGNAL_TO_NOISE * noise
    jammed = abs(made) < min(signal, _LEAST_GAIN / 2 * abs(asked))
    return abs(asked) > signal and not jammed


@inline
def _posterior_cost(responses: Responses, i: int, k: int) -> float:
    prior = (_candidate(k)[0] - USUAL_RESPONSE) / _RESPONSE_SPREAD
    return float(responses.costs[i, k] + prior**2 / 2)


@inline
def _summarise(responses: Responses, i: int) -> None:
    """Average the candidates by their probabilities."""
    least = math.inf
    for k in range(_CANDIDATES):
        least = min(least, _posterior_cost(responses, i, k))
    total = time = square = lag = speed_gain = turn_gain = 0.0
    for k in range(_CANDIDATES):
        weight = math.exp(least - _posterior_cost(responses, i, k))
        total += weight
        its_time, its_lag = _candidate(k)
        time += weight * its_time
        square += weight * its_time**2
        lag += weight * its_lag
        speed_gain += weight * responses.gains[i, k, SPEED_GAIN]
        turn_gain += weight * responses.gains[i, k, TURN_GAIN]
    values = responses.values[i]
    values[SPEED_GAIN], values[TURN_GAIN] = speed_gain / total, turn_gain / total
    values[TIME], values[LAG] = time / total, lag / total
    values[TIME_DOUBT] = math.sqrt(max(square / total - values[TIME] ** 2, 0.0) + _SPACING**2 / 4)


@routine
def learn(
    responses: Responses,
    commands: Commands,
    i: int,
    times: tuple[float, float],
    poses: tuple[Pose, Pose],
    noise: tuple[float, float],
) -> None:
    """Take in agent i's poses at two times. `noise` is that of a position and of a yaw."""
    start, end = times
    if end - start > _LONGEST_WINDOW:
        return
    x, y, turn = relative(poses[1], poses[0])
    forward, left = rotate(x / chord_ratio(turn), y / chord_ratio(turn), -turn / 2)
    known = responses.values[i]
    likely = _commanded(commands, i, (known[TIME], known[LAG]), start, end)
    size = max(length(likely[0], likely[1]), 1e-12)
    along_x, along_y = likely[0] / size, likely[1] / size
    made = forward * along_x + left * along_y
    for k in range(_CANDIDATES):
        way = _commanded(commands, i, _candidate(k), start, end)
        if _is_telling(made, size, noise[0]):
            _compare(
                responses, i, k, SPEED_GAIN, made, way[0] * along_x + way[1] * along_y, noise[0]
            )
        if _is_telling(turn, likely[2], noise[1]):
            _compare(responses, i, k, TURN_GAIN, turn, way[2], noise[1])
    _summarise(responses, i)
