"""Ways out of deadlocks that priorities alone cannot undo, such as changing places in a dead end.

Some robots first go to places drawn at random, and the team is then planned from there.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..kinematics import POSITION, YAW
from .grid import cell_of
from .legs import plan_legs
from .prioritized import Stuck, Trajectories
from .router import Router

#: The most orders of priority that each leg tries. A fresh draw is a better bet than more.
_MOST_ORDERS = 6
#: At least this many robots are drawn: the stuck one, and those nearest it.
_FEWEST_DRAWN = 2
#: A deadlock holds few robots, so fewer than this many are.
_TOO_MANY_DRAWN = 8
#: The probability with which each of them makes a detour.
_DETOUR_CHANCE = 0.85
#: The places from which a robot's stop is chosen.
_CANDIDATES = 300
#: A stop is this many body radii clear of the margin of obstacles, and this many of other stops'.
_OBSTACLE_ROOM, _ROBOT_ROOM = 0.1, 0.2
#: A place this many body radii away is half as likely as one beside the robot.
_USUAL_DETOUR = 10
#: Half a cell's diagonal, rounded up: how much more room a cell may have than its sample.
_CELL_DOUBT = 0.71


def via_random_detours(
    router: Router, starts: Array, goals: Array, stuck: int, random: np.random.Generator
) -> Trajectories | Stuck:
    """Trajectories in two legs. In the first, `stuck` and some neighbours make way."""
    agents, tries = len(starts), min(len(starts) + 1, _MOST_ORDERS)
    ends = np.stack((starts, goals))[..., POSITION]
    apart = np.linalg.norm(ends[:, None] - ends[None, :, stuck, None], axis=-1).min(axis=(0, 1))
    chosen = np.argsort(apart)[: random.integers(_FEWEST_DRAWN, _TOO_MANY_DRAWN)]
    stops = starts.copy()
    for agent in chosen[random.random(len(chosen)) < _DETOUR_CHANCE]:
        stops[agent] = _random_stop(router, agent, stops, random)
    return plan_legs(
        router, starts, [stops, goals], lambda _: random.permutation(agents).tolist(), tries
    )


def _random_stop(router: Router, agent: int, stops: Array, random: np.random.Generator) -> Array:
    """A free place that the agent can probably reach, more likely near and roomy than not."""
    grid, robots, margin = router.grid, router.problem.robots, router.problem.rules.margin
    passable = grid.clearance > robots["inscribed_radius"][agent] + margin - _CELL_DOUBT * grid.cell
    labels, _ = ndimage.label(passable)
    home = labels[cell_of(grid, *stops[agent, POSITION])]
    roomy = grid.clearance > robots["reach"][agent] + margin + _OBSTACLE_ROOM
    rows, columns = np.nonzero((labels == home) & roomy)
    if not len(rows):
        return np.array(stops[agent])
    drawn = random.integers(len(rows), size=_CANDIDATES)
    points = np.c_[columns[drawn], rows[drawn]] * grid.cell + (grid.x, grid.y)
    apart = np.linalg.norm(points[:, None] - stops[:, POSITION], axis=2)
    free = (apart > robots["reach"] + robots["reach"][agent] + margin + _ROBOT_ROOM).all(axis=1)
    clearance = grid.clearance[rows[drawn], columns[drawn]]
    odds = 1e-12 + free * clearance**2 / (apart[:, agent] + _USUAL_DETOUR)
    return np.r_[points[random.choice(len(points), p=odds / odds.sum())], stops[agent, YAW]]
