"""Free places for a team round a point, where its slots there may lie in or behind a wall."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import map_coordinates

from ..arrays import Array
from ..kinematics import POSITION, X, Y
from ..problem.types import Problem
from .fast_marching import cost_to_go
from .grid import Grid, cells_of, sample_grid

#: The cell of the local grid in body radii, unless that would give more samples than this a side.
_CELL, _MOST_SAMPLES = 0.5, 150
#: A place is beside the point if the way to it is within this many times the straight line, and
#: this many body radii more. Otherwise it is in another room.
_DETOUR, _SHORT_DETOUR = 1.5, 3.0
#: Body radii that a place keeps beyond the margin, for the grid's error and the solver's padding.
_SPARE = 0.2


def local_grid(problem: Problem, point: Array, extent: float) -> Grid:
    """The clearance within `extent` of a point."""
    limit = float(problem.robots["reach"].max()) + problem.rules.margin + 2
    region = point[POSITION] + np.array([[-extent], [extent]])
    return sample_grid(problem, region, max(_CELL, 2 * extent / _MOST_SAMPLES), limit)


def clearance_at(grid: Grid, points: Array) -> Array:
    """The grid's clearance between its samples, at points (count, 2 or more)."""
    cells = (points[:, Y] - grid.y) / grid.cell, (points[:, X] - grid.x) / grid.cell
    return np.asarray(map_coordinates(grid.clearance, cells, order=1, mode="nearest"))


def free_places(problem: Problem, anchor: Array, wanted: Array, movable: Array) -> Array:
    """`wanted`, a pose for each robot, with the `movable` ones put where there is room for them."""
    robots, rules, anchor = problem.robots, problem.rules, anchor[POSITION]
    sizes = robots["reach"] + rules.margin + _SPARE
    extent = np.abs(wanted[movable][:, POSITION] - anchor).max() + 2 * sizes[movable].sum() ** 0.5
    grid = local_grid(problem, anchor, float(extent + 2 * sizes.max()))
    rows, columns = np.indices(grid.clearance.shape)
    samples = np.stack((columns, rows), axis=-1) * grid.cell + (grid.x, grid.y)
    smallest = float(robots["inscribed_radius"].min())
    ways = cost_to_go(grid, np.ones_like(grid.clearance), smallest, samples[0, 0], anchor)
    beside = ways < _DETOUR * np.linalg.norm(samples - anchor, axis=-1) + _SHORT_DETOUR
    low, high = (rules.x_min, rules.y_min), (rules.x_max, rules.y_max)
    beside &= ((samples > low) & (samples < high)).all(axis=-1)

    places = wanted.copy()
    roomy = beside[cells_of(grid, wanted[:, POSITION])] & (clearance_at(grid, wanted) >= sizes)
    placed = roomy | ~movable
    points, clearances = samples[beside], grid.clearance[beside]
    for agent in np.flatnonzero(~placed):
        apart = np.linalg.norm(points[:, None] - places[placed][:, POSITION], axis=-1)
        free = (apart >= robots["reach"][placed] + sizes[agent]).all(axis=1)
        if len(options := points[free & (clearances >= sizes[agent])]):
            nearest = np.linalg.norm(options - wanted[agent, POSITION], axis=1).argmin()
            places[agent, POSITION] = options[nearest]
        placed[agent] = True
    return places
