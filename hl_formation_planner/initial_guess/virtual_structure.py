"""The members' trajectories about a leader's route, from their own starts to their own goals.

Points in the plane are complex numbers here, and arrays of them are (members, rows).
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..kinematics import YAW, X, Y, wrap_all
from ..problem.shape import fit_shape
from ..problem.task import Task
from .formation_heading import formation_headings
from .grid import Grid
from .slowing import slowed_together
from .trajectories import COLUMNS, GEAR, TIME, running_total, shared_durations, stacked_trajectories

#: A leader that moves by less than this many body radii stands still.
_NO_TRAVEL = 1e-3
#: The rows of a turn or a gathering on the spot.
_ROWS_ON_THE_SPOT = 24
#: A car's heading is blended into those at its ends by this power of the share of the way, which
#: keeps the blend near the ends.
_BLEND_POWER = 4
#: The most that a member heads off the leader's direction, in rad. It shares the leader's gear.
_MOST_VEER = 1.4


def shape_turn(task: Task, starts: Array, goals: Array) -> tuple[float, float]:
    """The yaws of the shapes that best fit the members' starts and goals, the short way round."""
    members = task.problem.robots[task.members]
    first, last = fit_shape(members, starts)[0][YAW], fit_shape(members, goals)[0][YAW]
    return first, first + float(wrap_all(last - first))


def member_trajectories(
    task: Task, grid: Grid, route: Array, starts: Array, goals: Array, turn: tuple[float, float]
) -> tuple[Array, bool]:
    """Trajectories that keep the shape, whatever they hit, and whether they can be driven.

    `turn` holds the shape's first and last yaw.
    """
    members = task.problem.robots[task.members]
    first, last = turn
    centre = route[:, X] + 1j * route[:, Y]
    along = running_total(np.abs(np.diff(centre)))
    wander = np.abs(_points(goals) - _points(starts) - centre[-1] + centre[0]).max()
    if travels := bool(along[-1] > max(wander, _NO_TRAVEL)):
        share, yaws = along / along[-1], formation_headings(task, grid, centre, turn)
    else:  # The shape turns or gathers on the spot, so the leader's heading says nothing.
        share = np.linspace(0, 1, _ROWS_ON_THE_SPOT)
        route = np.zeros((len(share), COLUMNS))
        centre, yaws = centre[0] + share * (centre[-1] - centre[0]), first + share * (last - first)

    points = centre + np.exp(1j * yaws) * (members["slot_x"] + 1j * members["slot_y"])[:, None]
    off_start, off_goal = _points(starts) - points[:, :1], _points(goals) - points[:, -1:]
    points += _faded(off_start, share, along[-1]) + _faded(off_goal, 1 - share, along[-1])
    wheeled = members["wheeled"][:, None] > 0
    facing = route[:, YAW] + _veer(points, centre) * wheeled
    headings = _headings(members, facing, starts, goals, share)
    trajectories = stacked_trajectories(points, headings, starts, goals, members)
    trajectories[:, 1:-1, GEAR] = route[:, GEAR] * wheeled
    durations = shared_durations(trajectories, members)
    durations[1:-1] = np.maximum(durations[1:-1], np.diff(route[:, TIME]))
    trajectories[:, 1:, TIME] = np.cumsum(durations)
    trajectories = slowed_together(task.problem.speed_map.zones, members, trajectories)
    return trajectories, travels or not wheeled.any()


def _points(poses: Array) -> Array:
    return poses[:, X, None] + 1j * poses[:, Y, None]


def _faded(offsets: Array, share: Array, length: float) -> Array:
    """Offsets from the slots at one end, which are made good over twice the largest of them."""
    left = 1 - share * length / (2 * np.abs(offsets).max() + 1e-9)
    return np.asarray(offsets * np.clip(left, 0, 1 - share))


def _onward(points: Array) -> Array:
    """From the point before each to the point after it, along the last axis."""
    padded = np.concatenate((points[..., :1], points, points[..., -1:]), axis=-1)
    return np.asarray(padded[..., 2:] - padded[..., :-2])


def _veer(points: Array, centre: Array) -> Array:
    """The angle from the leader's direction to each member's; while it stands, the next one."""
    lead = _onward(centre)
    moving = np.flatnonzero(np.abs(lead) > 1e-6)
    if not len(moving):
        return np.zeros(points.shape)
    rows = moving[np.minimum(moving.searchsorted(np.arange(len(lead))), len(moving) - 1)]
    veer = np.angle(_onward(points) * lead.conj())[:, rows]
    return np.asarray(np.clip(veer, -_MOST_VEER, _MOST_VEER))


def _headings(members: Array, facing: Array, starts: Array, goals: Array, share: Array) -> Array:
    """A wheeled member faces its way, a car steering into its ends; an omni turns evenly."""
    start = starts[:, YAW, None]
    goal = goals[:, YAW, None]
    wanted = members["has_goal_yaw"][:, None]
    facing = facing + 2 * math.pi * np.round((start - facing[:, :1]) / (2 * math.pi))
    steered = facing + (start - facing[:, :1]) * (1 - share) ** _BLEND_POWER
    steered += wanted * wrap_all(goal - facing[:, -1:]) * share**_BLEND_POWER
    even = start + wanted * wrap_all(goal - start) * share
    wheeled, steers = members["wheeled"][:, None] > 0, members["turning_radius"][:, None] > 0
    return np.where(steers, steered, np.where(wheeled, facing, even))
