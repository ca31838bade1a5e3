"""Seeded scenarios for the benchmarks."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import label

from hl_formation_planner import (
    Agent,
    Box,
    Circle,
    Formation,
    GoalTolerance,
    OccupancyMap,
    Scenario,
)

PAPER_RUNS = ("triangle_fast", "triangle_tight", "mixed_square", "orbiting_obstacles")

_SPACING, _MARGIN = 0.8, 0.05
_TEAMS = (("polygon", 3), ("grid", 4), ("wedge", 5), ("grid", 8))


def pillars(count: int, seed: int = 0) -> Scenario:
    """A square grid of agents crosses a band of pillars. 16 times the agents go twice as far."""
    rng = np.random.default_rng(seed)
    agents, formation = _team("grid", count)
    width = _SPACING * (math.ceil(math.sqrt(count)) - 1)
    trip = 7.0 + width
    circles: list[Circle] = []
    while len(circles) < 2 + round(width):
        center = (trip / 2 + rng.uniform(-2, 2), rng.uniform(-1, 1) * (width / 2 + 1))
        if all(math.dist(center, other.center) > 1.2 for other in circles):
            circles.append(Circle(center, rng.uniform(0.12, 0.3)))
    return Scenario(agents, formation, (trip, 0.0, 0.0), margin=_MARGIN, obstacles=tuple(circles))


def clutter(shape: str, count: int, movers: int, seed: int = 0) -> Scenario:
    """A small team goes 10 m through 22 discs, and `movers` more cross its way."""
    rng = np.random.default_rng([seed, count])
    agents, formation = _team(shape, count)
    trip, room = 10.0, max(math.hypot(*slot) for slot in formation.slots.values()) + 0.5
    circles: list[Circle] = []
    while len(circles) < 22:
        new = Circle((rng.uniform(-1, trip + 1), rng.uniform(-5, 5)), rng.uniform(0.2, 0.65))
        taken = [Circle((0.0, 0.0), room), Circle((trip, 0.0), room), *circles]
        if all(math.dist(new.center, old.center) > new.radius + old.radius for old in taken):
            circles.append(new)
    for _ in range(movers):
        x, speed = (
            rng.uniform(room + 1, trip - room - 1),
            rng.choice([-1, 1]) * rng.uniform(0.3, 0.6),
        )
        circles.append(Circle((x, -speed * (x + rng.uniform(-2, 2))), 0.3, velocity=(0.0, speed)))
    return Scenario(agents, formation, (trip, 0.0, 0.0), margin=_MARGIN, obstacles=tuple(circles))


def cluttered_teams() -> dict[str, Scenario]:
    """Teams of three to eight among still discs, and among moving ones too."""
    return {
        f"{shape} of {count}" + (", movers" if movers else ""): clutter(shape, count, movers)
        for shape, count in _TEAMS
        for movers in (0, 4)
    }


def with_far_obstacles(scenario: Scenario, factor: int, seed: int = 0) -> Scenario:
    """The same task with `factor` times the obstacles; the new ones are 8 to 40 m to the side."""
    rng = np.random.default_rng(seed)
    far = (
        Circle((rng.uniform(-20, 30), rng.choice([-1, 1]) * rng.uniform(8, 40)), 0.4)
        for _ in range((factor - 1) * len(scenario.obstacles))
    )
    return replace(scenario, obstacles=(*scenario.obstacles, *far))


def warehouse(
    count: int, size: tuple[float, float], cell: float, goal: tuple[float, float]
) -> Scenario:
    """A team starts at (4, 4) in a hall with rows of ragged racks, and a free lane round them."""
    rng, lane = np.random.default_rng(0), 7.0
    blocked = np.zeros((round(size[1] / cell), round(size[0] / cell)), bool)
    for y in np.arange(lane, size[1] - lane, 4.0):
        for x in np.arange(lane, size[0] - lane, 0.5):
            if (x - lane) % 10 < 7:
                low, high = np.array((y, y + 1.0)) + rng.uniform(-0.15, 0.15, 2)
                blocked[
                    round(low / cell) : round(high / cell),
                    round(x / cell) : round((x + 0.5) / cell),
                ] = True
    agents, formation = _team("grid", count)
    agents = tuple(
        replace(agent, max_accel=1.0, start=(agent.start[0] + 4, agent.start[1] + 4, 0.0))
        for agent in agents
    )
    return Scenario(agents, formation, (*goal, 0.0), margin=0.1, map=OccupancyMap(blocked, cell))


def doorway(count: int, door: float) -> Scenario:
    """A square grid goes through a door this wide, from 2 m before a wall to 2 m beyond it."""
    agents, formation = _team("grid", count)
    wall = _SPACING * (math.ceil(math.sqrt(count)) - 1) / 2 + 2.0
    side = wall + 1.0
    leaves = [Box((wall, sign * (side + door / 2) / 2), (0.2, side - door / 2)) for sign in (-1, 1)]
    bounds = (-side, -side, 2 * wall + side, side)
    goal = (2 * wall, 0.0, 0.0)
    return Scenario(agents, formation, goal, margin=_MARGIN, obstacles=tuple(leaves), bounds=bounds)


def circle_swap(count: int) -> Scenario:
    """Mixed robots stand 1 m apart on a circle, facing in, and each goes to the far side."""
    agents = []
    for index, agent in enumerate(_team("grid", count)[0]):
        yaw = math.tau * index / count
        x, y = count / math.tau * math.cos(yaw), count / math.tau * math.sin(yaw)
        agents.append(replace(agent, start=(-x, -y, yaw), goal=(x, y)))
    return Scenario(tuple(agents), margin=_MARGIN)


def random_map(count: int, seed: int = 0) -> Scenario:
    """Omni robots go between random cells of a map of 32 by 32 m, of which a tenth are blocked."""
    rng, side = np.random.default_rng(seed), 32
    blocked = rng.permutation(side * side).reshape(side, side) < round(side * side / 10)
    regions = label(~blocked)[0]
    centres = np.argwhere(regions == np.bincount(regions[~blocked]).argmax())[:, ::-1] + 0.5
    starts, goals = (rng.permutation(centres)[:count].tolist() for _ in range(2))
    agents = tuple(
        Agent(f"r{index}", "omni", 1.0, radius=0.3, start=(*start, 0.0), goal=tuple(goal))
        for index, (start, goal) in enumerate(zip(starts, goals, strict=True))
    )
    return Scenario(agents, margin=_MARGIN, map=OccupancyMap(blocked, 1.0))


def car_field(count: int, seed: int = 0) -> Scenario:
    """Cars of 4 by 1.8 m go between random poses, at least 10 m apart, on a field of 300 m."""
    rng = np.random.default_rng(seed)

    def poses() -> list[tuple[float, float, float]]:
        found: list[tuple[float, float, float]] = []
        while len(found) < count:
            x, y, yaw = rng.uniform((0, 0, -math.pi), (300, 300, math.pi)).tolist()
            if all(math.dist((x, y), other[:2]) > 10 for other in found):
                found.append((x, y, yaw))
        return found

    body = ((-0.8, -0.9), (3.2, -0.9), (3.2, 0.9), (-0.8, 0.9))
    car = Agent("car", "ackermann", 5.0, footprint=body, min_turning_radius=5.0)
    agents = tuple(
        replace(car, name=f"car{index}", start=start, goal=goal)
        for index, (start, goal) in enumerate(zip(poses(), poses(), strict=True))
    )
    return Scenario(agents, margin=0.3, goal_tolerance=GoalTolerance(position=0.3))


def _team(shape: str, count: int) -> tuple[tuple[Agent, ...], Formation]:
    """Omni and differential-drive agents in turn, in formation about the origin."""
    formation = Formation.from_shape(shape, _SPACING, [f"r{index}" for index in range(count)])
    agents = tuple(
        Agent(name, "diff_drive", 1.0, radius=0.17, max_turn_rate=2.0, start=(x, y, 0.0))
        if index % 2
        else Agent(name, "omni", 1.0, radius=0.15, start=(x, y, 0.0))
        for index, (name, (x, y)) in enumerate(formation.slots.items())
    )
    return agents, formation
