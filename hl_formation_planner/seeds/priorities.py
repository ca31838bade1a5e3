"""Tracks for a whole team, one robot after another, each giving way to those before it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..problem.aims import goals_clear_at
from ..problem.types import Array
from .grid import cell_of, lane_toll
from .router import Guide, Router, Timetable
from .survey import cores
from .tracks import TIME

_KEPT_SAMPLES = 30_000_000  # of guides, past which they are made again each time


class Priorities:
    """Plans the robots from `starts` to `goals`. Those with a lane prefer to keep to it."""

    def __init__(
        self, router: Router, starts: Array, goals: Array, lanes: Mapping[int, Array]
    ) -> None:
        self._router, self._starts, self._goals, self._lanes = router, starts, goals, lanes
        self._guides: dict[int, Guide] = {}
        self._plain = np.ones_like(router.grid.clearance)
        robots = router.problem.robots
        self._straight = np.hypot(*(goals - starts)[:, :2].T) / robots["speed"]

    def duration(self, agent: int) -> float:
        """About how long the agent would take alone."""
        robots = self._router.problem.robots
        start = cores(robots[agent : agent + 1], self._starts[agent : agent + 1])[0]
        cost = self._guide(agent).to_go[cell_of(self._router.grid, *start)]
        return float(cost / robots["speed"][agent] if np.isfinite(cost) else self._straight[agent])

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
            timetable = Timetable(self._router, self._starts, hold)
            timetable.settle(settled)
            for agent in order:
                track = self._router.route(
                    robots[agent : agent + 1],
                    self._starts[agent],
                    self._goals[agent],
                    self._guide(agent),
                    timetable.seen_by(agent),
                    0.0 if delays is None else delays[agent],
                    hold,
                )
                if track is None:
                    break
                timetable.settle({agent: track})
            else:
                return timetable.tracks
            if agent == order[0]:
                break
            order.remove(agent)
            order.insert(0, agent)
        return agent

    def improve(self, tracks: dict[int, Array], tries: int) -> dict[int, Array]:
        """Let the robots that were held up most go first, and keep what arrives sooner in sum."""
        alone = {agent: self.duration(agent) for agent in tracks}
        tried: set[int] = set()
        for _ in range(tries):
            order = list(tracks)
            lost = {
                agent: tracks[agent][-1, TIME] - 1.1 * alone[agent]
                for agent in order[1:]
                if agent not in tried
            }
            if not lost or max(lost.values()) < 0.02 * sum(alone.values()):
                break
            tried.add(first := max(lost, key=lost.__getitem__))
            other = self.plan([first, *(agent for agent in order if agent != first)], 1, {})
            if isinstance(other, dict) and _total_time(other) < _total_time(tracks):
                tracks = other
        return tracks

    def _guide(self, agent: int) -> Guide:
        guide = self._guides.get(agent)
        if guide is None:
            robot = self._router.problem.robots[agent : agent + 1]
            toll = self._plain
            if agent in self._lanes:
                toll = lane_toll(self._router.grid, self._lanes[agent], 0.8)
            guide = self._router.guide(robot, self._starts[agent], self._goals[agent], toll)
            if len(self._guides) * toll.size < _KEPT_SAMPLES:
                self._guides[agent] = guide
        return guide


def _total_time(tracks: Mapping[int, Array]) -> float:
    return float(sum(track[-1, TIME] for track in tracks.values()))
