"""Carrying an iterate over to a later start: states, costates and multipliers alike."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..jit import inline, kernel
from ..kinematics import STATE_SIZE, YAW, X, Y, clip, wrap
from ..parallel import in_slices
from .steps import present_step, step_of
from .variables import DUALS, Iterate, new_iterate

#: The shortest first step, as a share of a usual one. A shorter one would make the metric stiff.
_SHORTEST = 0.35
#: A step about to be driven is split if it is this many times a usual one; its halves are usual.
_LONGEST = 1.7
#: The steps over which an error in the start's pose is blended away.
_FADE = 10
#: A lag is a distance over a speed, which means nothing at rest. So this is added to the team's
#: squared speed.
_SPEED_OFFSET = 1e-3
#: For the same reason, that sum counts as at least this.
_LEAST_SPEED = 0.05


def later_times(old: Array, now: float, end: float, step: float, near: int) -> Array:
    """The knots of `old` that are still ahead, so that the solution on them needs no resampling.

    Steps are added up to `end`, and long steps are split once they are within `near` steps of
    `now`.
    """
    ahead = old[old.searchsorted(now + _SHORTEST * step) :]
    last = ahead[-1] if len(ahead) else now
    extra = last + step * np.arange(1, math.ceil((end - last) / step - 1e-6) + 1)
    times = np.concatenate(((now,), ahead, extra))
    while True:
        first = times[: near + 1]
        (long,) = (first[1:] - first[:-1] > _LONGEST * step).nonzero()
        if not len(long):
            return times
        times = np.insert(times, long + 1, (times[long] + times[long + 1]) / 2)


def shifted(robots: Array, old: Iterate, lag: float, times: Array, poses: Array) -> Iterate:
    """`old` delayed by `lag`, on new `times`, and bent to begin at `poses`."""
    paths = np.empty((len(robots), len(times), STATE_SIZE))
    gears = np.empty((len(robots), len(times)), np.int64)
    new = new_iterate(times, paths, gears, np.empty(len(robots)), len(old.contacts))

    def resample(agents: slice) -> None:
        steps = np.zeros(len(old.times), np.int64)
        _resample(robots, old, lag, poses, new, agents.start, agents.stop, steps)

    in_slices(resample, len(robots), gears.size)
    return new


@inline
def _locate(times: Array, time: float, step: int) -> tuple[int, float]:
    """The step that holds `time`, looking on from `step`, and how far through it that is."""
    while step < len(times) - 1 and times[step] < time:
        step += 1
    return step, clip((time - times[step - 1]) / (times[step] - times[step - 1]), 0.0, 1.0)


@kernel
def _resample(
    robots: Array,
    old: Iterate,
    lag: float,
    poses: Array,
    new: Iterate,
    first: int,
    stop: int,
    new_steps: Array,
) -> None:
    """Carry over agents first..stop-1, and with the team's first agent its contacts too."""
    for i in range(first, stop):
        knot = step = 1
        for j in range(len(new.times)):
            knot, share = _locate(old.times, new.times[j] - lag, knot)
            step = _locate(old.times, (new.times[j] + new.times[max(j - 1, 0)]) / 2 - lag, step)[0]
            for k in range(STATE_SIZE):
                before, after = old.paths[i, knot - 1, k], old.paths[i, knot, k]
                new.paths[i, j, k] = (1 - share) * before + share * after
            for k in range(DUALS):
                new.duals[i, j, k] = old.duals[i, step if j or share > 1 / 2 else step - 1, k]
            new.gears[i, j], new_steps[step] = old.gears[i, step], j
        turn = wrap(poses[i, YAW] - new.paths[i, 0, YAW])
        turns = poses[i, YAW] - turn - new.paths[i, 0, YAW]
        dx, dy = poses[i, X] - new.paths[i, 0, X], poses[i, Y] - new.paths[i, 0, Y]
        for j in range(len(new.times)):
            fade = max(1 - j / min(_FADE, len(new.times)), 0.0)
            new.paths[i, j, X] += fade * dx
            new.paths[i, j, Y] += fade * dy
            new.paths[i, j, YAW] += turns + (fade if robots[i].max_turn_rate > 0 else 1.0) * turn
        for k in range(STATE_SIZE):
            new.paths[i, 0, k], new.ends[i, k] = poses[i, k], old.ends[i, k]
        new.swings[i].floor, new.swings[i].since = old.swings[i].floor, old.swings[i].since + lag
        end = new.paths[i, len(new.times) - 1, YAW]
        new.goal_yaws[i] = end + wrap(robots[i].goal_yaw - end)
    if first > 0:
        return
    status = new.status[0]
    for c in range(old.status[0].contacts):
        if old.contacts[c].multiplier > 0 and new_steps[old.contacts[c].step] > 0:
            new.contacts[status.contacts] = old.contacts[c]
            new.contacts[status.contacts].step = new_steps[old.contacts[c].step]
            status.contacts += 1
    status.sigma, status.padding = old.status[0].sigma, old.status[0].padding


@kernel
def measure_lag(
    robots: Array, times: Array, paths: Array, now: float, poses: Array, velocities: Array
) -> float:
    """Compare poses with the paths being driven, whose first velocities `robots` still hold.

    Writes the velocities that the paths have at `now`. Returns how long the team is behind them.
    """
    j, share = _locate(times, now, 1)
    # A step's velocity is the one at its middle.
    first, last = (j, j + 1) if share > 1 / 2 else (j - 1, j)
    early = (times[first] + times[max(first - 1, 0)]) / 2
    late = (times[last - 1] + times[min(last, len(times) - 1)]) / 2
    blend, behind, weight = clip((now - early) / (late - early), 0.0, 1.0), 0.0, _SPEED_OFFSET
    for i in range(len(robots)):
        robot = robots[i]
        before = (
            step_of(robot, times, paths, i, first)
            if first
            else present_step(robot, paths[i, 0, YAW])
        )
        v1 = (1 - blend) * before.v1
        v2 = (1 - blend) * before.v2
        yaw_rate = (1 - blend) * before.yaw_rate
        if last < len(times):
            after = step_of(robot, times, paths, i, last)
            v1 = v1 + blend * after.v1
            v2 = v2 + blend * after.v2
            yaw_rate = yaw_rate + blend * after.yaw_rate
        if robot.wheeled:
            v1, v2 = v1 * math.cos(poses[i, YAW]), v1 * math.sin(poses[i, YAW])
        velocities[i, X], velocities[i, Y], velocities[i, YAW] = v1, v2, yaw_rate
        for k in range(STATE_SIZE):
            error = (1 - share) * paths[i, j - 1, k] + share * paths[i, j, k] - poses[i, k]
            scale = robot.yaw_scale**2 if k == YAW else 1.0
            behind += scale * velocities[i, k] * (wrap(error) if k == YAW else error)
            weight += scale * velocities[i, k] ** 2
    return behind / max(weight, _LEAST_SPEED)
