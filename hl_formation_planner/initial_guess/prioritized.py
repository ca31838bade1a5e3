"""Tracks for a whole team, one robot after another, each giving way to those before it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..problem.targets import goals_clear_at
from ..problem.types import Array
from .connectivity import inscribed_centres
from .grid import cell_of, path_preference
from .router import Heuristic, ReservationTable, Router
from .trajectories import TIME

_KEPT_SAMPLES = 30_000_000  # of guides, past which they are made again each time


class PrioritizedPlanner:
    """Plans the robots from `starts` to `goals`. Those with a lane prefer to keep to it."""

    def __init__(
        self, router: Router, starts: Array, goals: Array, preferred_paths: Mapping[int, Array]
    ) -> None:
        self._router, self._starts, self._goals, self._preferred_paths = (
            router,
            starts,
            goals,
            preferred_paths,
        )
        self._heuristics: dict[int, Heuristic] = {}
        self._plain = np.ones_like(router.grid.clearance)
        robots = router.problem.robots
        self._straight = np.hypot(*(goals - starts)[:, :2].T) / robots["max_speed"]

    def duration(self, agent: int) -> float:
        """About how long the agent would take alone."""
        robots = self._router.problem.robots
        start = inscribed_centres(robots[agent : agent + 1], self._starts[agent : agent + 1])[0]
        cost = self._heuristic(agent).to_go[cell_of(self._router.grid, *start)]
        return float(
            cost / robots["max_speed"][agent] if np.isfinite(cost) else self._straight[agent]
        )

    def plan(
        self,
        order: Sequence[int],
        tries: int,
        settled: Mapping[int, Array],
        delays: Array | None = None,
    ) -> dict[int, Array] | int:
        """Every track, or the agent that last found none. One that fails goes first next time."""
        order, robots = list(order), self._router.problem.robots
        longest = max(float(self._straight.max()), self.duration(order[-1]) if order else 0.0)
        problem, now = self._router.problem, self._router.now
        # The goals must be safe for as long as the solver's horizon is likely to last.
        hold = (
            1.3 * longest + 1.3 * problem.rules.recovery + (0 if delays is None else delays.max())
        )
        hold = goals_clear_at(problem, now + hold) - now
        for _ in range(tries):
            reservations = ReservationTable(self._router, self._starts, hold)
            reservations.settle(settled)
            for agent in order:
                trajectory = self._router.route(
                    robots[agent : agent + 1],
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
        return agent

    def improve(self, trajectories: dict[int, Array], tries: int) -> dict[int, Array]:
        """Let the robots that were held up most go first, and keep what arrives sooner in sum."""
        alone = {agent: self.duration(agent) for agent in trajectories}
        tried: set[int] = set()
        for _ in range(tries):
            order = list(trajectories)
            lost = {
                agent: trajectories[agent][-1, TIME] - 1.1 * alone[agent]
                for agent in order[1:]
                if agent not in tried
            }
            if not lost or max(lost.values()) < 0.02 * sum(alone.values()):
                break
            tried.add(first := max(lost, key=lost.__getitem__))
            other = self.plan([first, *(agent for agent in order if agent != first)], 1, {})
            if isinstance(other, dict) and _total_time(other) < _total_time(trajectories):
                trajectories = other
        return trajectories

    def _heuristic(self, agent: int) -> Heuristic:
        heuristic = self._heuristics.get(agent)
        if heuristic is None:
            robot = self._router.problem.robots[agent : agent + 1]
            cost_multiplier = self._plain
            if agent in self._preferred_paths:
                cost_multiplier = path_preference(
                    self._router.grid, self._preferred_paths[agent], 0.8
                )
            heuristic = self._router.heuristic(
                robot, self._starts[agent], self._goals[agent], cost_multiplier
            )
            if len(self._heuristics) * cost_multiplier.size < _KEPT_SAMPLES:
                self._heuristics[agent] = heuristic
        return heuristic


def _total_time(trajectories: Mapping[int, Array]) -> float:
    return float(sum(trajectory[-1, TIME] for trajectory in trajectories.values()))
