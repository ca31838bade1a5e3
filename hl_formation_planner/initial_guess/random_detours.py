"""Tracks for knots that priorities alone cannot undo, such as changing places in a dead end.

Some robots first go to places drawn at random, and the team is then planned from there.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..problem.types import Array
from .grid import cell_of
from .prioritized import PrioritizedPlanner
from .router import Router
from .trajectories import TIME, YAW, X


def via_random_detours(
    router: Router, starts: Array, goals: Array, stuck: int, random: np.random.Generator
) -> dict[int, Array] | int:
    """Every track, or the agent that found none. `stuck` and some of its neighbours scatter."""
    agents, tries = len(starts), min(len(starts) + 1, 6)
    ends = np.stack((starts, goals))[..., :2]
    apart = np.linalg.norm(ends[:, None] - ends[None, :, stuck, None], axis=-1).min(axis=(0, 1))
    chosen = np.argsort(apart)[: random.integers(2, 8)]
    stops = starts.copy()
    for agent in chosen[random.random(len(chosen)) < 0.85]:
        stops[agent] = _somewhere(router, agent, stops, random)
    robots = router.problem.robots.copy()
    robots["has_goal_yaw"] = 0
    going = replace(router, problem=router.problem._replace(robots=robots))
    first = PrioritizedPlanner(going, starts, stops, {}).plan(
        random.permutation(agents).tolist(), tries, {}
    )
    if not isinstance(first, dict):
        return first

    pause = max(float(trajectory[-1, TIME]) for trajectory in first.values()) + 1
    stops = np.array([first[agent][-1, X : YAW + 1] for agent in range(agents)])
    robots = router.problem.robots.copy()
    robots["vx"] = robots["vy"] = 0
    onward = replace(router, problem=router.problem._replace(robots=robots), now=router.now + pause)
    second = PrioritizedPlanner(onward, stops, goals, {}).plan(
        random.permutation(agents).tolist(), tries, {}
    )
    if not isinstance(second, dict):
        return second
    for trajectory in second.values():
        trajectory[:, TIME] += pause
    return {agent: np.concatenate((first[agent], second[agent])) for agent in first}


def _somewhere(router: Router, agent: int, stops: Array, random: np.random.Generator) -> Array:
    """A free place that the agent can probably reach, more likely near and roomy than not."""
    grid, robots, margin = router.grid, router.problem.robots, router.problem.rules.margin
    labels, _ = ndimage.label(
        grid.clearance > robots["inscribed_radius"][agent] + margin - 0.71 * grid.cell
    )
    home = labels[cell_of(grid, *stops[agent, :2])]
    roomy = grid.clearance > robots["reach"][agent] + margin + 0.1
    rows, columns = np.nonzero((labels == home) & roomy)
    if not len(rows):
        return np.array(stops[agent])
    drawn = random.integers(len(rows), size=300)
    points = np.c_[columns[drawn], rows[drawn]] * grid.cell + (grid.x, grid.y)
    distances = np.linalg.norm(points[:, None] - stops[:, :2], axis=2)
    free = (distances > robots["reach"] + robots["reach"][agent] + margin + 0.2).all(axis=1)
    odds = 1e-12 + free * grid.clearance[rows[drawn], columns[drawn]] ** 2 / (
        distances[:, agent] + 10
    )
    return np.r_[points[random.choice(len(points), p=odds / odds.sum())], stops[agent, 2]]
