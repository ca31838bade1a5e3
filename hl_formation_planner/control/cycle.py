"""One cycle of the followers: predict, track, simulate each stop, and cut what is not safe."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Array, Record
from ..error_budget import NOISE_BOUND
from ..estimation.command_log import settling_time
from ..estimation.pose_filter import SILENCE, Estimates, keep_up, predict, seen_pose, velocity_at
from ..estimation.response import LAG, SPEED_GAIN, TIME, TIME_DOUBT, TURN_GAIN
from ..jit import inline, kernel, routine
from ..kinematics import YAW, Twist, X, Y, into_disc, length, pose_in, put_pose, rotate
from ..problem.zones import ZoneTree, has_zones
from ..scenario import Pose
from ..validation.scene import CollisionScene
from .brake_check import BrakeScene, begin_trial, first_blocker, trial_rows, update_leeway
from .carrying import PayloadScene, hold_together, match_brakes
from .follower_state import NONE, last_command, wanted_command
from .limits import limited, slower
from .paths import Paths, locate, move_reference, offer_when_due, pose_on, velocity_on
from .steering import steered
from .stopping import (
    SAMPLES,
    STEP,
    CycleTiming,
    Sweeps,
    begin_sweep,
    simulate_stop,
    stopping_time,
)
from .tracking import track, update_parking
from .zones import zone_speed

# A change of velocity shows in the pose filter after this many of its time constants.
_FILTER_LAG = 1.5
# How often the range between braking and the wanted command is halved.
_BISECTIONS = 4
# The samples of a sweep that a stop cannot use: the two that it begins with, and three for
# rounding.
_SPARE_SAMPLES = 5
_STOP = (0.0, 0.0, 0.0)


class CycleTimes(NamedTuple):
    """When a cycle runs, in s."""

    now: float
    elapsed: float  # since the last
    usual_wait: float  # until the next
    longest_wait: float


@inline
def _lead_pose(follower: Record) -> Pose:
    return follower.lead_x, follower.lead_y, follower.lead_yaw


@inline
def _seen_velocity(team: Estimates, i: int) -> Twist:
    return velocity_at(team, i, team.filters[i].stamp) if team.filters[i].samples else _STOP


@routine
def _follow(follower: Record, paths: Paths, row: int, time: float, period: float) -> Twist:
    """Move the reference on along a path, and return the command that tracks it."""
    if row == NONE:
        return last_command(follower)
    path = paths.knots[row, : paths.counts[row]]
    pose, time = _lead_pose(follower), time + follower.response
    if math.isnan(paths.progress[row]):
        paths.progress[row] = locate(follower, path, time, pose)
    paths.progress[row] = move_reference(follower, path, paths.progress[row], time, pose)
    return track(follower, path, paths.progress[row], period, pose)


@inline
def _predict_own(
    follower: Record, team: Estimates, i: int, time: float, longest_wait: float
) -> None:
    """Look ahead through the commands that are still on their way."""
    response = team.responses.values[i]
    follower.response, follower.speed_gain = response[TIME], response[SPEED_GAIN]
    follower.turn_gain, follower.lag = response[TURN_GAIN], response[LAG]
    settled = time + settling_time(response[TIME] - response[LAG], response[LAG])
    follower.lead_x, follower.lead_y, follower.lead_yaw = predict(team, i, settled, time)
    estimate = team.filters[i]
    follower.noise = math.sqrt(
        estimate.position_variance + follower.swing**2 * estimate.yaw_variance
    )
    follower.hold_time = longest_wait + response[TIME_DOUBT]


@inline
def _predict_other(
    follower: Record, team: Estimates, paths: Paths, i: int, time: float, pose: Pose
) -> Pose:
    """Without its commands, a teammate has its measured velocity. A silent one is on its path."""
    velocity = _seen_velocity(team, i)
    row = follower.offered
    if row != NONE and follower.silent:
        path = paths.knots[row, : paths.counts[row]]
        pose = pose_on(follower, path, time)
        velocity = velocity_on(follower, path, time, pose[YAW])
    follower.forward, follower.left, follower.turn = velocity
    follower.lead_x, follower.lead_y, follower.lead_yaw = pose
    return pose


@inline
def _note_earliest_stop(
    summary: Record, follower: Record, team: Estimates, i: int, time: float
) -> None:
    """It may have begun to brake before the filter could tell, and more so the longer it is silent.
    In the end it may be where it was last seen."""
    estimate = team.filters[i]
    summary.age, summary.braking = max(time - estimate.stamp, 0.0), follower.max_accel
    forward, left, _ = _seen_velocity(team, i)
    unseen = _FILTER_LAG * estimate.memory + summary.age + 1e-9
    speed = max(length(forward, left) - follower.max_accel * unseen, 0.0)
    forward, left = into_disc(forward, left, speed)
    summary.speed_x, summary.speed_y = rotate(forward, left, estimate.seen_yaw)


@inline
def _note_pace(follower: Record, path: Array, progress: float, pose: Pose, velocity: Twist) -> None:
    """The velocity of the path where the agent is, and the share of it that the agent makes."""
    time = progress - follower.response
    yaw = pose_on(follower, path, time)[YAW]
    forward, left, _ = velocity_on(follower, path, time, yaw)
    x, y = rotate(forward, left, yaw)
    follower.course_x, follower.course_y = x, y
    made_x, made_y = rotate(velocity[X], velocity[Y], pose[YAW])
    follower.pace = (made_x * x + made_y * y) / max(x * x + y * y, 1e-12)


@routine
def _prepare(
    followers: Array,
    team: Estimates,
    paths: Paths,
    sweeps: Sweeps,
    i: int,
    times: CycleTimes,
    zones: ZoneTree,
) -> None:
    """Find where agent i is, and the command that it wants."""
    follower, (time, elapsed, _, longest_wait) = followers[i], times
    keep_up(team, i, time)
    estimate = team.filters[i]
    follower.silent = time - estimate.heard > SILENCE
    follower.near = max(
        follower.parking_distance, NOISE_BOUND * math.sqrt(estimate.position_variance)
    )
    follower.aligned = max(follower.yaw_tolerance, NOISE_BOUND * math.sqrt(estimate.yaw_variance))
    pose = predict(team, i, time, math.inf)
    if follower.commanded:
        _predict_own(follower, team, i, time, longest_wait)
    else:
        pose = _predict_other(follower, team, paths, i, time, pose)
        elapsed = _FILTER_LAG * estimate.memory + STEP  # It may be speeding up.
    seen = seen_pose(estimate) if estimate.samples else pose
    begin_sweep(sweeps, i, follower, seen, pose)
    _note_earliest_stop(sweeps.summaries[i], follower, team, i, time)

    row, last = follower.offered, last_command(follower)
    follower.course_x = follower.course_y = 0.0
    if row == NONE:
        wanted = _follow(follower, paths, follower.accepted, time, elapsed)
        wanted = (
            slower(follower, wanted, last, elapsed, follower.braking)
            if follower.commanded
            else last
        )
    else:
        wanted = _follow(follower, paths, row, time, elapsed)
        path = paths.knots[row, : paths.counts[row]]
        update_parking(follower, path, paths.progress[row], _lead_pose(follower), times.elapsed)
        most = follower.most_speed if follower.commanded else math.inf
        if follower.commanded and has_zones(zones):
            most = min(most, zone_speed(zones, follower, path, paths.progress[row], pose))
        wanted = limited(follower, wanted, last, elapsed, 0.0 if follower.parked else most)
        if follower.carries:
            _note_pace(follower, path, paths.progress[row], pose, velocity_at(team, i, time))
    follower.wanted_forward, follower.wanted_left, follower.wanted_turn = wanted


@routine
def _safe_command(scene: BrakeScene, i: int, elapsed: float) -> Twist:
    """The command nearest to the wanted one that passes the brake check."""
    follower, paths, sweeps, timing = scene.followers[i], scene.paths, scene.sweeps, scene.timing
    wanted, last, (now, trial, _) = (
        wanted_command(follower),
        last_command(follower),
        trial_rows(scene),
    )
    at_rest = last == _STOP
    update_leeway(scene, i, at_rest)
    follower.held = at_rest and follower.held
    if follower.offered == NONE or (at_rest and wanted == _STOP):
        return wanted
    if at_rest or not follower.commanded:
        follower.accepted = follower.offered

    curve = _follow(follower, paths, follower.accepted, timing.time, elapsed)
    braking = slower(follower, curve, last, elapsed, follower.braking)
    begin_trial(scene, i, now)
    simulate_stop(sweeps, now, follower, paths, follower.accepted, timing, braking, 0.0)
    follower.blocker = first_blocker(scene, i, i)
    follower.held = follower.blocker != NONE
    if follower.blocker == NONE or not follower.commanded:
        follower.accepted = follower.offered
        return wanted

    safe, low, high = slower(follower, curve, last, elapsed, follower.max_accel), 0.0, 1.0
    for _ in range(_BISECTIONS):
        share = (low + high) / 2
        command = (
            braking[X] + share * (wanted[X] - braking[X]),
            braking[Y] + share * (wanted[Y] - braking[Y]),
            braking[YAW] + share * (wanted[YAW] - braking[YAW]),
        )
        begin_trial(scene, i, trial)
        simulate_stop(sweeps, trial, follower, paths, follower.offered, timing, command, 0.0)
        if first_blocker(scene, i, trial) == NONE:
            safe, low, follower.accepted = command, share, follower.offered
        else:
            high = share
    return safe


@inline
def _braked(scene: BrakeScene, i: int, command: Twist, elapsed: float) -> Twist:
    """The command that brakes along the path, unless `command` is slower still."""
    follower = scene.followers[i]
    curve = _follow(follower, scene.paths, follower.accepted, scene.timing.time, elapsed)
    braking = slower(follower, curve, last_command(follower), elapsed, follower.braking)
    return command if length(command[X], command[Y]) < length(braking[X], braking[Y]) else braking


@kernel
def run_cycle(
    world: CollisionScene,
    payload: PayloadScene,
    zones: ZoneTree,
    followers: Array,
    team: Estimates,
    paths: Paths,
    sweeps: Sweeps,
    times: CycleTimes,
    least_gap: float,
    checked: Array,
    commands: Array,
) -> None:
    """Write a command for each commanded agent, and find the blocker of each `checked` one."""
    time, elapsed, usual_wait, _ = times
    longest = 0.0
    match_brakes(followers)
    for i in range(len(followers)):
        follower = followers[i]
        offer_when_due(follower, paths, time + usual_wait / 2)
        follower.located, follower.blocker = team.filters[i].samples > 0, NONE
        follower.located |= not follower.commanded and follower.offered != NONE
        if follower.located:
            _prepare(followers, team, paths, sweeps, i, times, zones)
            longest = max(longest, stopping_time(follower, wanted_command(follower)))
    timing = CycleTiming(time, elapsed, max(STEP, longest / (SAMPLES - _SPARE_SAMPLES)))
    for i in range(len(followers)):
        follower = followers[i]
        if follower.located:
            row = follower.accepted if follower.offered == NONE else follower.offered
            simulate_stop(
                sweeps,
                i,
                follower,
                paths,
                row,
                timing,
                wanted_command(follower),
                follower.carry_time,
            )

    scene = BrakeScene(world, followers, paths, sweeps, timing, least_gap)
    for i in range(len(followers)):
        is_checked = followers[i].located and checked[i]
        put_pose(commands, i, _safe_command(scene, i, elapsed) if is_checked else _STOP)
    hold_together(scene, payload)
    for i in range(len(followers)):
        follower, command = followers[i], pose_in(commands, i)
        if not follower.commanded:
            put_pose(commands, i, _STOP)
        else:
            if follower.carries and follower.blocker != NONE:
                command = _braked(scene, i, command, elapsed)
            follower.forward, follower.left, follower.turn = command
            # Holding the steering back could break a limit on the turn's acceleration.
            if follower.turning_radius > 0 and follower.max_turn_accel == math.inf:
                command = steered(follower, command, follower.lag, elapsed)
            put_pose(commands, i, command)
