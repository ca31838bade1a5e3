"""Where an agent goes if it carries on for a moment, and then brakes along its path to rest."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Record, record_type
from ..jit import inline, routine
from ..kinematics import STATE_SIZE, YAW, Twist, X, Y, advance, blend, length, wrap
from ..scenario import Pose
from .follower_state import BRAKING_EFFORT, NONE
from .limits import limited, slower
from .paths import Paths, move_reference
from .tracking import track

#: A sweep has at most this many samples.
SAMPLES = 96
#: The usual time between them, and the longest step of the simulation, in s.
STEP = 0.05

#: A sample's column after its pose: how far the body's outline has moved since it was last seen.
TRAVEL = STATE_SIZE
#: The sweeps beyond the agents' own: see `trial_rows`.
_TRIALS = 3
#: Sample 0 is where the agent was last seen, sample 1 where it is now, and so on in time.
NOW = 1


class SweepSummary(NamedTuple):
    """What is known of a sweep as a whole."""

    left: float  # a box round the poses
    bottom: float
    right: float
    top: float
    # The other extreme: it has braked straight on from this velocity since `age` ago.
    speed_x: float
    speed_y: float
    braking: float
    age: float
    length: int  # the number of samples
    first: int  # the first that a command sent now can change


_SUMMARY = record_type(SweepSummary)


class Sweeps(NamedTuple):
    """Bodies' poses until they rest. There is a row for each agent, and three for trials."""

    samples: Array  # (rows, SAMPLES, TRAVEL + 1)
    summaries: Array  # a SweepSummary each


def new_sweeps(agents: int) -> Sweeps:
    """Room for a team of this size."""
    rows = agents + _TRIALS
    return Sweeps(np.zeros((rows, SAMPLES, TRAVEL + 1)), np.zeros(rows, _SUMMARY))


class CycleTiming(NamedTuple):
    """The present time, the time between commands, and that between a sweep's samples."""

    time: float
    period: float
    step: float


@inline
def sample_pose(sweeps: Sweeps, row: int, k: int) -> Pose:
    """The pose of sample k, which after the last is the pose at rest."""
    sample = sweeps.samples[row, min(k, sweeps.summaries[row].length - 1)]
    return sample[X], sample[Y], sample[YAW]


@inline
def append_sample(sweeps: Sweeps, row: int, follower: Record, pose: Pose) -> None:
    """Add a pose to a sweep."""
    summary, samples = sweeps.summaries[row], sweeps.samples[row]
    k, travel = summary.length, 0.0
    if k:
        before = samples[k - 1]
        travel = before[TRAVEL] + length(pose[X] - before[X], pose[Y] - before[Y])
        travel += follower.swing * abs(wrap(pose[YAW] - before[YAW]))
    samples[k, X], samples[k, Y], samples[k, YAW] = pose
    samples[k, TRAVEL], summary.length = travel, k + 1
    summary.left, summary.right = min(summary.left, pose[X]), max(summary.right, pose[X])
    summary.bottom, summary.top = min(summary.bottom, pose[Y]), max(summary.top, pose[Y])


@routine
def begin_sweep(sweeps: Sweeps, row: int, follower: Record, seen: Pose, pose: Pose) -> None:
    """Start a sweep with where the agent was last seen, and where it is now."""
    summary = sweeps.summaries[row]
    summary.length = 0
    summary.left = summary.bottom = math.inf
    summary.right = summary.top = -math.inf
    append_sample(sweeps, row, follower, seen)
    append_sample(sweeps, row, follower, pose)


@inline
def _append_line(sweeps: Sweeps, row: int, follower: Record, end: Pose, count: int) -> None:
    """Add `count` poses that lead evenly from the sweep's last one to `end`."""
    start = sample_pose(sweeps, row, sweeps.summaries[row].length - 1)
    for k in range(1, count + 1):
        append_sample(sweeps, row, follower, blend(start, end, k / count))


@inline
def stopping_time(follower: Record, command: Twist) -> float:
    """About how long a simulated stop lasts, at most."""
    speed = length(command[X], command[Y])
    turning = abs(command[YAW]) / (BRAKING_EFFORT * follower.max_turn_accel)
    waiting = follower.response + 3 * follower.carry_time + follower.hold_time + 3 * STEP
    return float(waiting + max(speed / follower.braking, turning))


@routine
def simulate_stop(
    sweeps: Sweeps,
    row: int,
    follower: Record,
    paths: Paths,
    path_row: int,
    timing: CycleTiming,
    command: Twist,
    carry_time: float,
) -> None:
    """Fill a sweep that has been begun: the agent holds `command`, tracks its path for
    `carry_time` more, and then brakes along it.

    The simulation runs one response time ahead of the base, where commands act at once. The body
    trails that pose as its motors catch up, and so cuts each corner.
    """
    pose = (follower.lead_x, follower.lead_y, follower.lead_yaw)
    delay, body = follower.response - follower.lag, pose
    if follower.lag > 0:
        body = blend(sample_pose(sweeps, row, NOW), pose, delay / follower.response)
    on_the_way = int(delay / timing.step)
    _append_line(sweeps, row, follower, body, on_the_way)
    sweeps.summaries[row].first = sweeps.summaries[row].length

    # A base that has been slow may be itself again at any time.
    recovery = max(1 / follower.speed_gain, 1.0)
    speed_gain, turn_gain = recovery * follower.speed_gain, recovery * follower.turn_gain
    progress = paths.progress[path_row] if path_row != NONE else 0.0
    substeps = math.ceil(timing.step / STEP - 1e-6)
    step, elapsed = timing.step / substeps, 0.0
    while sweeps.summaries[row].length < SAMPLES - math.ceil(follower.lag / timing.step):
        for _ in range(substeps):
            # The step in which the hold ends is split there.
            held = min(max(follower.hold_time - elapsed, 0.0), step)
            for duration, holding in ((held, True), (step - held, False)):
                if duration <= 0:
                    continue
                if not holding:
                    wanted = command
                    if path_row != NONE:
                        path = paths.knots[path_row, : paths.counts[path_row]]
                        time = timing.time + follower.response + elapsed
                        progress = move_reference(follower, path, progress, time, pose)
                        wanted = track(follower, path, progress, step, pose)
                    if elapsed < follower.hold_time + carry_time - 1e-6:
                        command = limited(follower, wanted, command, duration, math.inf)
                    else:
                        command = slower(follower, wanted, command, duration, follower.braking)
                motion = (
                    speed_gain * command[X],
                    speed_gain * command[Y],
                    turn_gain * command[YAW],
                )
                pose, elapsed = advance(pose, motion, duration), elapsed + duration
                body = blend(body, pose, duration / (duration + follower.lag))
        append_sample(sweeps, row, follower, body)
        stands = command[X] == 0 and command[Y] == 0 and command[YAW] == 0
        if stands and elapsed >= follower.hold_time + carry_time:
            break
    _append_line(sweeps, row, follower, pose, math.ceil(follower.lag / timing.step))


@inline
def earliest_stop(sweeps: Sweeps, row: int, ahead: float) -> tuple[Pose, float]:
    """The pose `ahead` seconds from now of an agent that has braked at once, and its travel."""
    summary, (x, y, yaw) = sweeps.summaries[row], sample_pose(sweeps, row, 0)
    speed = length(summary.speed_x, summary.speed_y)
    if speed == 0:
        return (x, y, yaw), 0.0
    time = min(summary.age + ahead, speed / summary.braking)
    way = time - summary.braking * time * time / (2 * speed)
    return (x + way * summary.speed_x, y + way * summary.speed_y, yaw), way * speed
