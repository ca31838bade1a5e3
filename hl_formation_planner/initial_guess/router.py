"""Routes for single robots, through the still obstacles and round given traffic."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..problem.models import OMNI
from ..problem.types import Array, Problem
from .braking import braking_trajectory
from .connectivity import inscribed_centres
from .fast_marching import cost_to_go
from .grid import Grid
from .hybrid_astar import search
from .moves import moves_of
from .search_space import SearchQuery, SearchSpace
from .traffic import MOVER, NEVER, Traffic
from .trajectories import TIME, YAW, X, sample


@dataclass(frozen=True)
class SearchSettings:
    """How hard a search tries."""

    resolution: float  # of its steps
    extra_clearance: float  # kept from still obstacles beyond the margin
    slack: float  # by which a path may cut into the margin of traffic, for the solver to mend
    heuristic_weight: float
    max_nodes: int  # of nodes


@dataclass(frozen=True)
class Heuristic:
    """The cost of time in each place, and the cost to go that follows from it."""

    cost_multiplier: Array
    to_go: Array


@dataclass(frozen=True)
class Router:
    """Searches on one grid, from one time on. `check_deadline` raises once time is up."""

    problem: Problem
    grid: Grid
    now: float
    settings: SearchSettings
    check_deadline: Callable[[], None]

    def heuristic(
        self, robot: Array, start: Array, goal: Array, cost_multiplier: Array | None = None
    ) -> Heuristic:
        """The heuristic for one trip of `robot`, an array of one record."""
        self.check_deadline()
        cost_multiplier = (
            np.ones_like(self.grid.clearance) if cost_multiplier is None else cost_multiplier
        )
        required_gap = (
            float(robot["inscribed_radius"][0])
            + self.problem.rules.margin
            + self.settings.extra_clearance
            + 0.03 * self.grid.cell
        )
        if self.problem.field.distance.size:
            required_gap += float(robot["field_radius"][0] - robot["radius"][0])
        start = braking_trajectory(self.problem, robot, start)[0][-1, X : YAW + 1]
        ends = inscribed_centres(robot, start[None])[0], inscribed_centres(robot, goal[None])[0]
        return Heuristic(
            cost_multiplier, cost_to_go(self.grid, cost_multiplier, required_gap, *ends)
        )

    def route(
        self,
        robot: Array,
        start: Array,
        goal: Array,
        heuristic: Heuristic,
        traffic: Traffic,
        delay: float = 0.0,
        hold: float = 0.0,
    ) -> Array | None:
        """A track with times from 0, or None. Its end is clear of obstacles until time `hold`."""
        self.check_deadline()
        record, margin, settings = robot[0], self.problem.rules.margin, self.settings
        size = max(record["inscribed_radius"] + margin, 0.7)
        step = max(1.4 * size / settings.resolution, 0.8 * self.grid.cell)
        moves, turn = moves_of(record, step)
        forward = record["vx"] * math.cos(start[2]) + record["vy"] * math.sin(start[2])
        rolling = record["model"] != OMNI and abs(forward) > 0.05 * record["max_speed"]
        braking = braking_trajectory(self.problem, robot, start)[0]
        delay += braking[-1, TIME]
        query = SearchQuery(
            tuple(braking[-1, X : YAW + 1].tolist()),
            tuple(goal.tolist()),
            int(np.sign(forward)) if rolling else 0,
            float(delay + (0.0 if rolling else 0.5 * record["max_speed"] / record["max_accel"])),
            float(step),
            float(turn),
            margin + settings.extra_clearance,
            float(1.0 * size / record["max_speed"] + record["max_speed"] / record["max_accel"]),
            settings.heuristic_weight,
            int(hold / traffic.tick),
        )
        traffic = traffic._replace(movers=traffic.movers.copy())
        space = SearchSpace(
            self.problem,
            robot,
            self.grid,
            heuristic.cost_multiplier,
            heuristic.to_go,
            traffic,
            query,
        )
        trajectory = search(space, moves, settings.max_nodes, self.check_deadline)
        if trajectory is None or len(braking) == 1:
            return trajectory
        # The search's first row waits where the braking ends, unless traffic cut that wait short.
        trajectory[1:, TIME] += max(braking[-1, TIME] - trajectory[1, TIME], 0.0)
        return np.concatenate((braking, trajectory[1:]))


class ReservationTable:
    """The moving obstacles, and the robots whose tracks are settled."""

    def __init__(self, router: Router, starts: Array, duration: float) -> None:
        problem = self._problem = router.problem
        moving = np.flatnonzero(problem.pieces["speed"] > 0)
        fastest = np.r_[problem.robots["max_speed"], problem.pieces["speed"]].max()
        self._now, self._tick = router.now, max(1 / fastest, 0.25, duration / 2000)
        self._need = problem.rules.margin - router.settings.slack
        self._trajectories = np.repeat(starts[:, None], 8, axis=1)
        # A robot whose turn has not come is given a moment to get out of the way.
        moment = np.ceil((2 / problem.robots["max_speed"]) / self._tick)
        waiting = [(1.0, self._need, i, -1, 0, moment[i]) for i in range(len(starts))]
        leaves = int((4 * duration + 100) / self._tick)
        strides = problem.pieces["speed"] * self._tick
        pieces = [(strides[k], max(self._need, 0.0), -1, k, NEVER, leaves) for k in moving]
        self._movers = np.array(waiting + pieces, MOVER)
        self.trajectories: dict[int, Array] = {}

    def settle(self, trajectories: Mapping[int, Array]) -> None:
        """Fix some robots' tracks."""
        for agent, trajectory in trajectories.items():
            self.trajectories[agent] = trajectory
            poses = sample(
                trajectory, np.arange(math.ceil(trajectory[-1, TIME] / self._tick) + 2) * self._tick
            )
            if (missing := len(poses) - self._trajectories.shape[1]) > 0:
                self._trajectories = np.pad(self._trajectories, ((0, 0), (0, 2 * missing), (0, 0)))
            self._trajectories[agent, : len(poses)] = poses
            robot, steps = self._problem.robots[agent], np.abs(np.diff(poses, axis=0))
            stride = np.hypot(*steps[:, :2].T) + (robot["reach"] - robot["radius"]) * steps[:, 2]
            self._movers[agent] = (
                stride.max() + 1e-9,
                self._need,
                agent,
                -1,
                len(poses) - 1,
                NEVER,
            )

    def pieces(self) -> Traffic:
        """The moving obstacles alone."""
        return Traffic(
            self._movers[self._movers["robot"] < 0], self._trajectories, self._now, self._tick
        )

    def seen_by(self, agent: int) -> Traffic:
        """All that one robot must avoid."""
        reach, avoid = self._problem.robots["reach"], np.ones(len(self._movers), bool)
        avoid[: len(reach)] = reach + reach[agent] > 0
        avoid[agent] = False
        return Traffic(self._movers[avoid], self._trajectories, self._now, self._tick)


NO_TRAFFIC = Traffic(np.empty(0, MOVER), np.empty((0, 0, 3)), 0.0, 1.0)
