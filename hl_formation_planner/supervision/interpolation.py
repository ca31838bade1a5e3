"""The poses and velocities of a team between the knots of its paths."""

from __future__ import annotations

from typing import NamedTuple

from ..arrays import Array
from ..jit import inline, kernel, routine
from ..kinematics import YAW, Twist, X, Y, chord_ratio, clip, pose_at, pose_in, put_pose, rotate
from ..scenario import Pose


class TeamMotion(NamedTuple):
    """Paths, (agents, times, 3), whose yaws do not wrap."""

    times: Array
    paths: Array
    first_velocities: Array  # (vx, vy, yaw rate)
    wheeled: Array


@inline
def _pose(motion: TeamMotion, i: int, step: int, time: float) -> Pose:
    """A wheeled agent drives the arcs whose chords its path holds."""
    times = motion.times
    share = clip((time - times[step]) / (times[step + 1] - times[step]), 0.0, 1.0)
    before, after = pose_at(motion.paths, i, step), pose_at(motion.paths, i, step + 1)
    turn = after[YAW] - before[YAW]
    bend = turn if motion.wheeled[i] else 0.0
    x, y = rotate(after[X] - before[X], after[Y] - before[Y], (share - 1) * bend / 2)
    chord = share * chord_ratio(share * bend) / chord_ratio(bend)
    return before[X] + chord * x, before[Y] + chord * y, before[YAW] + share * turn


@routine
def _middle(motion: TeamMotion, i: int, step: int) -> tuple[float, Twist]:
    """The time of a step's middle, and the velocity then: a wheeled agent's is along x.

    The steps before the first and after the last stand for the start and the end.
    """
    times, paths = motion.times, motion.paths
    if step >= len(times) - 1:
        return times[len(times) - 1], (0.0, 0.0, 0.0)
    time, heading = times[0], paths[i, 0, YAW]
    x, y, turn = pose_in(motion.first_velocities, i)
    if step >= 0:
        before, after = pose_at(paths, i, step), pose_at(paths, i, step + 1)
        time, duration = (times[step] + times[step + 1]) / 2, times[step + 1] - times[step]
        x, y = (after[X] - before[X]) / duration, (after[Y] - before[Y]) / duration
        turn, heading = (after[YAW] - before[YAW]) / duration, (before[YAW] + after[YAW]) / 2
    if motion.wheeled[i]:
        x, y = rotate(x, y, -heading)[X], 0.0
    return time, (x, y, turn)


@kernel
def interpolate(
    motion: TeamMotion, step: int, time: float, poses: Array, velocities: Array
) -> None:
    """Write each agent's pose and (vx, vy, yaw rate) at `time`, which is in or nearest to `step`.

    A step's own velocity holds at its middle, and ramps to the next.
    """
    earlier = step - (2 * time < motion.times[step] + motion.times[step + 1])
    for i in range(len(poses)):
        pose = _pose(motion, i, step, time)
        (start, a), (end, b) = _middle(motion, i, earlier), _middle(motion, i, earlier + 1)
        share = 1.0 if time >= end else max(time - start, 0.0) / (end - start)
        x, y = (1 - share) * a[X] + share * b[X], (1 - share) * a[Y] + share * b[Y]
        x, y = rotate(x, y, pose[YAW] if motion.wheeled[i] else 0.0)
        put_pose(poses, i, pose)
        put_pose(velocities, i, (x, y, (1 - share) * a[YAW] + share * b[YAW]))
