"""An initial guess for robots whose ways cross on open floor: all veer right, as at a roundabout.

One robot after another would each take the shortest gap, and leave the last ones a maze.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..kinematics import POSITION, YAW, X, Y, wrap_all
from ..problem.types import Problem
from .grid import Grid, cells_of
from .trajectories import GEAR, TIME, sample_team, stacked_trajectories

#: The angles by which the robots may set off to the right of their goals, in rad. The widest makes
#: a way 24% longer, which is about what the crowd's search loses.
_VEERS = np.linspace(0.0, 1.1, 12)
#: The rows of an arc.
_ROWS = 32
#: Robots are compared each time that the fastest has moved this many body radii, or less often if
#: that would be more than this many times.
_COMPARED_EVERY, _MOST_COMPARISONS = 0.5, 400
#: PDHG can part two robots that are nearer than they may be by this share.
_MENDABLE = 0.2


def roundabout(problem: Problem, grid: Grid, starts: Array, goals: Array) -> Array | None:
    """The trajectories on the flattest arcs that nearly miss each other and the still obstacles."""
    robots = problem.robots
    room = (robots["reach"] + problem.rules.margin)[:, None]
    for veer in _VEERS:
        trajectories = _arcs(robots, starts, goals, veer)
        times = np.linspace(0, trajectories[:, -1, TIME].max(), _comparisons(robots, trajectories))
        points = sample_team(robots, list(trajectories), times)[0][..., POSITION]
        if (grid.clearance[cells_of(grid, points)] < (1 - _MENDABLE) * room).any():
            return None
        if not _collide(points, (1 - _MENDABLE) * (room[:, 0] - problem.rules.margin / 2)):
            return trajectories
    return None


def _comparisons(robots: Array, trajectories: Array) -> int:
    longest = trajectories[:, -1, TIME].max() * robots["max_speed"].max()
    return min(int(longest / _COMPARED_EVERY) + 2, _MOST_COMPARISONS)


def _arcs(robots: Array, starts: Array, goals: Array, veer: float) -> Array:
    """Each robot turns on the spot, drives its arc at full speed, and turns to its goal's yaw."""
    first, last = (poses[:, X, None] + 1j * poses[:, Y, None] for poses in (starts, goals))
    share, trip = np.linspace(0, 1, _ROWS), last - first
    chords = share * np.sinc(veer * share / math.pi) / np.sinc(veer / math.pi)
    points = first + trip * chords * np.exp(1j * veer * (share - 1))
    start = starts[:, YAW, None]
    facing = start + wrap_all(np.angle(trip) - veer - start) + 2 * veer * share
    faces_way = (robots["wheeled"][:, None] > 0) & (np.abs(trip) > robots["goal_room"][:, None])
    trajectories = stacked_trajectories(
        points, np.where(faces_way, facing, start), starts, goals, robots
    )
    trajectories[:, 1:, GEAR] = robots["wheeled"][:, None]
    steps = np.diff(trajectories, axis=1)
    driving = np.hypot(steps[..., X], steps[..., Y]) / robots["max_speed"][:, None]
    turning = np.abs(steps[..., YAW]) / np.maximum(robots["max_turn_rate"], 1e-9)[:, None]
    durations = np.maximum(driving, turning)
    durations[:, 0] = durations[:, 0].max()  # They set off together, so as to keep their distances.
    trajectories[:, 1:, TIME] = durations.cumsum(axis=1)
    return trajectories


def _collide(points: Array, radii: Array) -> bool:
    """Whether any two discs overlap at the same time. `points` is (robots, times, 2)."""
    robots, times, _ = points.shape
    reach = 2 * radii.max()
    layers = np.tile(np.arange(times) * (reach + 1), robots)  # Different times lie far apart.
    spots = np.c_[points.reshape(-1, 2), layers]
    tree = cKDTree(spots, balanced_tree=False, compact_nodes=False)
    a, b = tree.query_pairs(reach, output_type="ndarray").T
    return bool(
        (np.linalg.norm(spots[a] - spots[b], axis=1) < radii[a // times] + radii[b // times]).any()
    )
