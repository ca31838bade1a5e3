"""A simulated laser that sees all round: the obstacles, the map and the other robots."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..estimation.cell_lookup import blocked_at
from ..estimation.scan import Scan
from ..kinematics import YAW, X, Y, compose
from ..scenario import Agent, Circle, Obstacle, OccupancyMap, Pose, Scenario
from ..scenario.limits import SMALLEST
from ..scenario.occupancy import grid_coordinates

#: Those of a small robot's lidar: a beam for each degree, and its limits in m.
BEAMS, RANGE_MIN, RANGE_MAX = 360, 0.05, 8.0
ANGLE_MIN, ANGLE_INCREMENT = -math.pi, math.tau / BEAMS
# A beam is looked up this share of a cell after it has entered it.
_INTO_CELL = 1e-6


def simulated_scan(
    scenario: Scenario, index: int, poses: Sequence[Pose], obstacles: Sequence[Obstacle]
) -> Scan:
    """What an agent's laser measures, with the team at `poses`."""
    x, y, yaw = compose(poses[index], scenario.agents[index].laser_pose)
    origin = complex(x, y)
    beams = np.exp(1j * (yaw + ANGLE_MIN + ANGLE_INCREMENT * np.arange(BEAMS)))
    ranges = _to_map(scenario.map, origin, beams) if scenario.map else np.full(BEAMS, math.inf)
    outlines = [_body(*pair) for pair in zip(scenario.agents, poses, strict=True)]
    del outlines[index]
    for corners, radius in (*outlines, *map(_outline, obstacles)):
        # Seen from here, each beam is the positive real axis.
        local = (corners - origin) / beams[:, None]
        ranges = np.minimum(ranges, _to_disc(local, radius) if radius else _to_polygon(local))
    ranges[ranges > RANGE_MAX] = math.inf
    ranges[ranges < RANGE_MIN] = -math.inf
    return Scan(ranges, ANGLE_MIN, ANGLE_INCREMENT, RANGE_MIN, RANGE_MAX)


def _body(agent: Agent, pose: Pose) -> tuple[Array, float]:
    corners = np.array(agent.footprint or [(0.0, 0.0)]) @ (1, 1j)
    return complex(pose[X], pose[Y]) + corners * np.exp(1j * pose[YAW]), agent.radius or 0.0


def _outline(obstacle: Obstacle) -> tuple[Array, float]:
    if isinstance(obstacle, Circle):
        return np.array([complex(*obstacle.center)]), obstacle.radius
    return np.array(obstacle.points) @ (1, 1j), 0.0


def _to_disc(local: Array, radius: float) -> Array:
    along, across = local[:, 0].real, local[:, 0].imag
    half_chord = np.sqrt(np.maximum(radius**2 - across**2, 0.0))
    return np.where((half_chord > 0) & (along + half_chord > 0), along - half_chord, math.inf)


def _to_polygon(local: Array) -> Array:
    after = np.roll(local, -1, axis=1)
    crosses = (local.imag > 0) != (after.imag > 0)
    share = local.imag / np.where(crosses, (local - after).imag, 1.0)
    along = local.real + share * (after - local).real
    return np.asarray(np.where(crosses & (along > 0), along, math.inf).min(axis=1))


def _to_map(grid: OccupancyMap, origin: complex, beams: Array) -> Array:
    """The first of the lines between cells behind which a beam finds a blocked one."""
    start = grid_coordinates(grid, origin)[:, None, None]
    rates = grid_coordinates(grid, origin + beams)[..., None] - start
    lines = np.where(rates > 0, -start % 1, start % 1) + np.arange(RANGE_MAX / grid.resolution)
    ranges = np.hstack(list(lines / np.maximum(np.abs(rates), SMALLEST)))
    points = origin + beams[:, None] * (ranges + _INTO_CELL * grid.resolution)
    return np.asarray(np.where(blocked_at(grid, points), ranges, math.inf).min(axis=1))
