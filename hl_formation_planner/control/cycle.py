"""One cycle of the followers: predict, track, rehearse each stop, and cut what is not safe."""

from __future__ import annotations

import math

from ..budget import NOISE_BOUND
from ..check.tables import World
from ..estimation.command_log import settling_time
from ..estimation.pose_filter import SILENCE, Estimates, keep_up, predict, seen_pose, velocity_at
from ..estimation.response import LAG, SPEED_GAIN, TIME, TIME_DOUBT, TURN_GAIN
from ..jit import inline, kernel, routine
from ..kinematics import Twist, length, rotate, shorten
from ..problem.models import ACKERMANN
from ..problem.types import Array, Record
from ..scenario import Pose
from .brake_check import Scene, begin_trial, first_blocker, trial_rows, update_leeway
from .drivers import NONE, last_command
from .limits import limited, slower
from .paths import Paths, locate, move_reference, pose_on, velocity_on
from .steering import steered
from .stopping import (
    BRAKING_EFFORT,
    SAMPLES,
    STEP,
    Moment,
    Sweeps,
    begin_sweep,
    rehearse,
    stopping_time,
)
from .tracking import track, update_parking

# A change of velocity shows in the pose filter after this many of its time constants.
_FILTER_LAG = 1.5
# How often the range between braking and the wanted command is halved.
_BISECTIONS = 4
_STOP = (0.0, 0.0, 0.0)


@inline
def _lead_pose(driver: Record) -> Pose:
    return driver.lead_x, driver.lead_y, driver.lead_yaw


@inline
def _seen_velocity(team: Estimates, i: int) -> Twist:
    return velocity_at(team, i, team.filters[i].stamp) if team.filters[i].samples else _STOP


@routine
def _follow(driver: Record, paths: Paths, row: int, time: float, period: float) -> Twist:
    """Move the reference on along a path, and return the command that tracks it."""
    if row == NONE:
        return last_command(driver)
    path = paths.knots[row, : paths.counts[row]]
    pose, time = _lead_pose(driver), time + driver.response
    if math.isnan(paths.progress[row]):
        paths.progress[row] = locate(driver, path, time, pose)
    paths.progress[row] = move_reference(driver, path, paths.progress[row], time, pose)
    return track(driver, path, paths.progress[row], period, pose)


@inline
def _predict_own(driver: Record, team: Estimates, i: int, time: float, longest_wait: float) -> None:
    """Look ahead through the commands that are still on their way."""
    response = team.responses.values[i]
    driver.response, driver.speed_gain = response[TIME], response[SPEED_GAIN]
    driver.turn_gain = response[TURN_GAIN]
    settled = time + settling_time(response[TIME] - response[LAG], response[LAG])
    driver.lead_x, driver.lead_y, driver.lead_yaw = predict(team, i, settled, time)
    estimate = team.filters[i]
    driver.noise = math.sqrt(estimate.position_variance + driver.swing**2 * estimate.yaw_variance)
    driver.hold_time = longest_wait + response[TIME_DOUBT]


@inline
def _predict_other(
    driver: Record, team: Estimates, paths: Paths, i: int, time: float, pose: Pose
) -> Pose:
    """Without its commands, a teammate has its measured velocity. A silent one is on its path."""
    velocity = _seen_velocity(team, i)
    row = driver.offered
    if row != NONE and time - team.filters[i].heard > SILENCE:
        path = paths.knots[row, : paths.counts[row]]
        pose = pose_on(driver, path, time)
        velocity = velocity_on(driver, path, time, pose[2])
    driver.forward, driver.left, driver.turn = velocity
    driver.lead_x, driver.lead_y, driver.lead_yaw = pose
    return pose


@inline
def _note_earliest_stop(
    summary: Record, driver: Record, team: Estimates, i: int, time: float
) -> None:
    """It may have begun to brake before the filter could tell, and more so the longer it is silent.
    In the end it may be where it was last seen."""
    estimate = team.filters[i]
    summary.age, summary.braking = max(time - estimate.stamp, 0.0), driver.max_accel
    forward, left, _ = _seen_velocity(team, i)
    unseen = _FILTER_LAG * estimate.memory + summary.age + 1e-9
    speed = max(length(forward, left) - driver.max_accel * unseen, 0.0)
    forward, left = shorten(forward, left, speed)
    summary.speed_x, summary.speed_y = rotate(forward, left, estimate.seen_yaw)


@routine
def _prepare(
    drivers: Array, team: Estimates, paths: Paths, sweeps: Sweeps, i: int, times: Twist
) -> None:
    """Find where agent i is, and the command that it wants. `times` is as in `run_cycle`."""
    driver, (time, elapsed, longest_wait) = drivers[i], times
    keep_up(team, i, time)
    estimate = team.filters[i]
    driver.near = max(driver.parking_distance, NOISE_BOUND * math.sqrt(estimate.position_variance))
    driver.aligned = max(driver.yaw_tolerance, NOISE_BOUND * math.sqrt(estimate.yaw_variance))
    pose = predict(team, i, time, math.inf)
    if driver.commanded:
        _predict_own(driver, team, i, time, longest_wait)
    else:
        pose = _predict_other(driver, team, paths, i, time, pose)
        elapsed = _FILTER_LAG * estimate.memory + STEP  # It may be speeding up.
    seen = seen_pose(estimate) if estimate.samples else pose
    begin_sweep(sweeps, i, driver, seen, pose)
    _note_earliest_stop(sweeps.summaries[i], driver, team, i, time)

    row, last = driver.offered, last_command(driver)
    if row == NONE:
        wanted = _follow(driver, paths, driver.accepted, time, elapsed)
        wanted = slower(driver, wanted, last, elapsed, BRAKING_EFFORT) if driver.commanded else last
    else:
        wanted = _follow(driver, paths, row, time, elapsed)
        path = paths.knots[row, : paths.counts[row]]
        update_parking(driver, path, paths.progress[row], _lead_pose(driver), times[1])
        wanted = limited(driver, wanted, last, elapsed, 0.0 if driver.parked else math.inf)
    driver.wanted_forward, driver.wanted_left, driver.wanted_turn = wanted


@inline
def _wanted(driver: Record) -> Twist:
    return driver.wanted_forward, driver.wanted_left, driver.wanted_turn


@routine
def _safe_command(scene: Scene, i: int, elapsed: float) -> Twist:
    """The command nearest to the wanted one that passes the brake check."""
    driver, paths, sweeps, moment = scene.drivers[i], scene.paths, scene.sweeps, scene.moment
    wanted, last, (now, trial, _) = _wanted(driver), last_command(driver), trial_rows(scene)
    at_rest = last == _STOP
    update_leeway(scene, i, at_rest)
    driver.held = at_rest and driver.held
    if driver.offered == NONE or (at_rest and wanted == _STOP):
        return wanted
    if at_rest or not driver.commanded:
        driver.accepted = driver.offered

    curve = _follow(driver, paths, driver.accepted, moment.time, elapsed)
    braking = slower(driver, curve, last, elapsed, BRAKING_EFFORT)
    begin_trial(scene, i, now)
    rehearse(sweeps, now, driver, paths, driver.accepted, moment, braking, 0.0)
    driver.blocker = first_blocker(scene, i, i)
    driver.held = driver.blocker != NONE
    if driver.blocker == NONE or not driver.commanded:
        driver.accepted = driver.offered
        return wanted

    safe, low, high = slower(driver, curve, last, elapsed, 1.0), 0.0, 1.0
    for _ in range(_BISECTIONS):
        share = (low + high) / 2
        command = (
            braking[0] + share * (wanted[0] - braking[0]),
            braking[1] + share * (wanted[1] - braking[1]),
            braking[2] + share * (wanted[2] - braking[2]),
        )
        begin_trial(scene, i, trial)
        rehearse(sweeps, trial, driver, paths, driver.offered, moment, command, 0.0)
        if first_blocker(scene, i, trial) == NONE:
            safe, low, driver.accepted = command, share, driver.offered
        else:
            high = share
    return safe


@kernel
def run_cycle(
    world: World,
    drivers: Array,
    team: Estimates,
    paths: Paths,
    sweeps: Sweeps,
    times: tuple[float, float, float],
    least_gap: float,
    checked: Array,
    commands: Array,
) -> None:
    """Write a command for each commanded agent, and find the blocker of each `checked` one.

    `times` holds the present time, that since the last cycle, and the longest until the next.
    """
    time, elapsed, _ = times
    longest = 0.0
    for i in range(len(drivers)):
        driver = drivers[i]
        driver.located, driver.blocker = team.filters[i].samples > 0, NONE
        driver.located |= not driver.commanded and driver.offered != NONE
        if driver.located:
            _prepare(drivers, team, paths, sweeps, i, times)
            longest = max(longest, stopping_time(driver, _wanted(driver)))
    moment = Moment(time, elapsed, max(STEP, longest / (SAMPLES - 4)))
    for i in range(len(drivers)):
        driver = drivers[i]
        if driver.located:
            row = driver.accepted if driver.offered == NONE else driver.offered
            rehearse(sweeps, i, driver, paths, row, moment, _wanted(driver), driver.carry_time)

    scene = Scene(world, drivers, paths, sweeps, moment, least_gap)
    for i in range(len(drivers)):
        driver, command = drivers[i], _STOP
        if driver.located and checked[i]:
            command = _safe_command(scene, i, elapsed)
        if driver.commanded:
            driver.forward, driver.left, driver.turn = command
            # Holding the steering back could break a limit on the turn's acceleration.
            if driver.model == ACKERMANN and driver.max_turn_accel == math.inf:
                command = steered(driver, command, team.responses.values[i, LAG], elapsed)
            commands[i, 0], commands[i, 1], commands[i, 2] = command
