"""A naive check that samples time densely and asks Shapely, and random cases to try it on."""

import itertools
from dataclasses import replace

import numpy as np
import shapely

from hl_formation_planner.scenario import (
    Agent,
    Box,
    Circle,
    OccupancyMap,
    Orbit,
    Polygon,
    Scenario,
)


def _turned(points, yaw):
    turned = (np.asarray(points) @ [1, 1j]) * np.exp(1j * np.asarray(yaw))
    return np.stack([turned.real, turned.imag], axis=-1)


def _agent_shapes(agent, poses):
    if agent.footprint is None:
        return shapely.points(poses[:, :2]), agent.radius
    return shapely.polygons(poses[:, None, :2] + _turned(agent.footprint, poses[:, 2:])), 0.0


def _obstacle_shapes(obstacle, times):
    shift = times[:, None] * obstacle.velocity
    if not isinstance(obstacle, Circle):
        return shapely.polygons(shift[:, None] + obstacle.points), 0.0
    if obstacle.orbit is None:
        return shapely.points(shift + obstacle.center), obstacle.radius
    hub = np.array(obstacle.orbit.center)
    centers = hub + _turned(obstacle.center - hub, obstacle.orbit.rate * times)
    return shapely.points(centers), obstacle.radius


def _map_shape(grid):
    rows, columns = grid.blocked.shape
    cells = [shapely.box(x, y, x + 1, y + 1) for y, x in np.argwhere(grid.blocked)]
    outside = shapely.box(-99, -99, columns + 99, rows + 99) - shapely.box(0, 0, columns, rows)
    return shapely.transform(
        shapely.union_all([*cells, outside]),
        lambda points: grid.origin[:2] + _turned(points * grid.resolution, grid.origin[2]),
    )


def dense_gaps(scenario, times, paths, cuts):
    """The least gap at each of `cuts` times per step; -inf where two outlines or centres meet."""
    fine = np.interp(np.arange((len(times) - 1) * cuts + 1) / cuts, np.arange(len(times)), times)
    agents = []
    for agent, (x, y, yaw) in zip(scenario.agents, paths.transpose(0, 2, 1), strict=True):
        poses = np.stack([np.interp(fine, times, v) for v in (x, y, np.unwrap(yaw))], axis=-1)
        agents.append((*_agent_shapes(agent, poses), agent.radius == 0))
    others = [(*_obstacle_shapes(obstacle, fine), False) for obstacle in scenario.obstacles]
    if scenario.map is not None:
        others.append((_map_shape(scenario.map), 0.0, False))
    gaps = np.full(len(fine), np.inf)
    for a, b in [*itertools.combinations(agents, 2), *itertools.product(agents, others)]:
        if not (a[2] and b[2]):
            distance = shapely.distance(a[0], b[0])
            gaps = np.minimum(gaps, np.where(distance > 0, distance - a[1] - b[1], -np.inf))
    return gaps


def _random_agent(rng, name, size):
    agent = Agent(name, "omni", 1e3 * size, radius=0.0, max_turn_rate=1e3)
    kind = rng.choice(["point", "disc", "footprint"], p=[0.1, 0.35, 0.55])
    if kind == "footprint":
        angles = (np.arange(count := rng.integers(3, 7)) + rng.uniform(0, 0.6, count)) / count
        corners = _turned([1, 0], 2 * np.pi * angles) * rng.uniform(0.1, 0.6, 2) + (0.15, 0)
        return replace(agent, radius=None, footprint=(size * corners).tolist())
    return replace(agent, radius=size * rng.uniform(0.05, 0.4)) if kind == "disc" else agent


def _random_obstacle(rng, size, origin):
    center = origin + size * rng.uniform(-3, 3, 2)
    velocity = size * rng.normal(0, 0.4, 2) * rng.integers(2)
    kind = rng.integers(4)
    if kind == 0:
        return Circle(center, size * rng.uniform(0.02, 0.5), velocity)
    if kind == 1:
        orbit = Orbit(center + size * rng.normal(0, 0.6, 2), rng.normal(0, 3))
        return Circle(center, size * rng.uniform(0.02, 0.3), orbit=orbit)
    if kind == 2:
        return Box(center, size * rng.uniform(0.01, 1.5, 2), rng.uniform(-3, 3), velocity)
    angles = 2 * np.pi * (np.arange(8) + rng.uniform(0, 0.9, 8)) / 8 * rng.choice([-1, 1])
    star = _turned([1, 0], angles) * rng.uniform(0.1, 1.3, (8, 1))
    return Polygon((center + size * star).tolist(), velocity)


def random_case(seed):
    """A scenario whose limits never bind, times, wandering paths, and the length scale."""
    rng = np.random.default_rng(seed)
    size, origin = [(1.0, (0, 0)), (0.05, (0, 0)), (200.0, (0, 0)), (1.0, (5e5, 9e6))][seed % 4]
    agents = [_random_agent(rng, f"a{i}", size) for i in range(rng.integers(1, 4))]
    obstacles = [_random_obstacle(rng, size, origin) for _ in range(rng.integers(0, 4))]
    grid = None
    if not obstacles or rng.random() < 0.2:
        yaw = rng.uniform(-3, 3) * rng.integers(2)
        corner = origin + size * _turned([-5, -4], yaw)
        grid = OccupancyMap(rng.random((20, 25)) < 0.012, 0.4 * size, (*corner, yaw))
        grid = replace(grid, blocked=grid.blocked | np.roll(grid.blocked, 1, rng.integers(2)))
    steps = rng.integers(1, 20)
    times = rng.uniform(-1, 1) + np.cumsum(rng.uniform(0.05, 0.3, steps + 1))
    moves = rng.normal(0, (0.2, 0.2, 0.5), (len(agents), steps + 1, 3))
    moves[:, 0] = rng.uniform(-2.5, 2.5, (len(agents), 3))
    paths = np.cumsum(moves, axis=1) * (size, size, 1) + (*origin, 0)
    paths[..., 2] %= 2 * np.pi
    return Scenario(agents, obstacles=obstacles, map=grid), times, paths, size
