"""Prioritized planning: one robot after another, each giving way to those before it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..kinematics import distances
from ..problem.targets import goals_clear_at
from .connectivity import inscribed_centres
from .grid import cell_of, path_preference
from .reservations import ReservationTable
from .router import Heuristic, Router
from .trajectories import TIME

#: By agent.
Trajectories = dict[int, Array]

#: Heuristics are kept up to this many samples in all, and past that are made again each time.
_KEPT_SAMPLES = 30_000_000
#: The solver's horizon is likely to be within this many times the longest trip and the recovery
#: time.
_LIKELY_HORIZON = 1.3
#: A robot was held up if it took over this many times its time alone. Letting it go first is worth
#: a try if it lost this share of the whole team's time.
_HELD_UP, _WORTH_REORDERING = 1.1, 0.02
#: A robot keeps to a preferred path if it is within this many body radii of it.
_PATH_HALF_WIDTH = 0.8


class Stuck(NamedTuple):
    """In place of the team's trajectories: the agent for which the search found none."""

    agent: int


class PrioritizedPlanner:
    """Plans the robots from `starts` to `goals`, near their `preferred_paths` if they have any."""

    def __init__(
        self, router: Router, starts: Array, goals: Array, preferred_paths: Mapping[int, Array]
    ) -> None:
        self._router, self._starts, self._goals = router, starts, goals
        self._preferred_paths = preferred_paths
        self._heuristics: dict[int, Heuristic] = {}
        self._no_preference = np.ones_like(router.grid.clearance)
        self._straight = distances(goals, starts) / router.problem.robots["max_speed"]

    def duration(self, agent: int) -> float:
        """About how long the agent would take alone."""
        robots = self._router.problem.robots
        start = inscribed_centres(robots[agent : agent + 1], self._starts[agent : agent + 1])[0]
        cost = self._heuristic(agent).to_go[cell_of(self._router.grid, *start)]
        speed = robots["max_speed"][agent]
        return float(cost / speed if np.isfinite(cost) else self._straight[agent])

    def plan(
        self,
        order: Sequence[int],
        tries: int,
        settled: Mapping[int, Array],
        delays: Array | None = None,
    ) -> Trajectories | Stuck:
        """Plan the robots in `order` round the `settled` ones. One that fails goes first next."""
        order, problem, now = list(order), self._router.problem, self._router.now
        longest = max(float(self._straight.max()), self.duration(order[-1]) if order else 0.0)
        # The goals must be safe for as long as the solver's horizon is likely to last.
        hold = _LIKELY_HORIZON * longest + _LIKELY_HORIZON * problem.rules.recovery
        hold = goals_clear_at(problem, now + (hold + (0 if delays is None else delays.max()))) - now
        for _ in range(tries):
            reservations = ReservationTable(self._router, self._starts, hold)
            reservations.settle(settled)
            for agent in order:
                trajectory = self._router.route(
                    problem.robots[agent : agent + 1],
                    self._starts[agent],
                    self._goals[agent],
                    self._heuristic(agent),
                    reservations.seen_by(agent),
                    0.0 if delays is None else delays[agent],
                    hold,
                )
                if trajectory is None:
                    break
                reservations.settle({agent: trajectory})
            else:
                return reservations.trajectories
            if agent == order[0]:
                break
            order.remove(agent)
            order.insert(0, agent)
        return Stuck(agent)

    def improve(self, trajectories: Trajectories, tries: int) -> Trajectories:
        """Let the robots that were held up most go first, and keep what arrives sooner in sum."""
        alone = {agent: self.duration(agent) for agent in trajectories}
        tried: set[int] = set()
        for _ in range(tries):
            order = list(trajectories)
            lost = {
                agent: trajectories[agent][-1, TIME] - _HELD_UP * alone[agent]
                for agent in order[1:]
                if agent not in tried
            }
            if not lost or max(lost.values()) < _WORTH_REORDERING * sum(alone.values()):
                break
            tried.add(first := max(lost, key=lost.__getitem__))
            other = self.plan([first, *(agent for agent in order if agent != first)], 1, {})
            if not isinstance(other, Stuck) and _total_time(other) < _total_time(trajectories):
                trajectories = other
        return trajectories

    def _heuristic(self, agent: int) -> Heuristic:
        if agent in self._heuristics:
            return self._heuristics[agent]
        router, preference = self._router, self._no_preference
        if agent in self._preferred_paths:
            preference = path_preference(
                router.grid, self._preferred_paths[agent], _PATH_HALF_WIDTH
            )
        robot = router.problem.robots[agent : agent + 1]
        heuristic = router.heuristic(robot, self._starts[agent], self._goals[agent], preference)
        if len(self._heuristics) * preference.size < _KEPT_SAMPLES:
            self._heuristics[agent] = heuristic
        return heuristic


def _total_time(trajectories: Trajectories) -> float:
    return float(sum(trajectory[-1, TIME] for trajectory in trajectories.values()))
