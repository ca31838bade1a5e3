"""Routes for single robots, through the still obstacles and round given traffic."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..problem.models import OMNI
from ..problem.types import Array, Problem
from .braking import braking_track
from .grid import Grid
from .lattice import search
from .marching import cost_to_go
from .moves import moves_of
from .space import Query, Space
from .survey import cores
from .tracks import TIME, YAW, X, sample
from .traffic import MOVER, NEVER, Traffic


@dataclass(frozen=True)
class Effort:
    """How hard a search tries."""

    fineness: float  # of its steps
    cushion: float  # kept from still obstacles beyond the margin
    slack: float  # by which a path may cut into the margin of traffic, for the solver to mend
    greed: float
    budget: int  # of nodes


@dataclass(frozen=True)
class Guide:
    """The cost of time in each place, and the cost to go that follows from it."""

    toll: Array
    to_go: Array


@dataclass(frozen=True)
class Router:
    """Searches on one grid, from one time on. `on_time` raises once time is up."""

    problem: Problem
    grid: Grid
    now: float
    effort: Effort
    on_time: Callable[[], None]

    def guide(self, robot: Array, start: Array, goal: Array, toll: Array | None = None) -> Guide:
        """The heuristic for one trip of `robot`, an array of one record."""
        self.on_time()
        toll = np.ones_like(self.grid.clearance) if toll is None else toll
        need = (
            float(robot["core"][0])
            + self.problem.rules.margin
            + self.effort.cushion
            + 0.03 * self.grid.cell
        )
        if self.problem.field.distance.size:
            need += float(robot["field_radius"][0] - robot["radius"][0])
        start = braking_track(self.problem, robot, start)[0][-1, X : YAW + 1]
        ends = cores(robot, start[None])[0], cores(robot, goal[None])[0]
        return Guide(toll, cost_to_go(self.grid, toll, need, *ends))

    def route(
        self,
        robot: Array,
        start: Array,
        goal: Array,
        guide: Guide,
        traffic: Traffic,
        delay: float = 0.0,
        hold: float = 0.0,
    ) -> Array | None:
        """A track with times from 0, or None. Its end is clear of obstacles until time `hold`."""
        self.on_time()
        record, margin, effort = robot[0], self.problem.rules.margin, self.effort
        size = max(record["core"] + margin, 0.7)
        step = max(1.4 * size / effort.fineness, 0.8 * self.grid.cell)
        moves, turn = moves_of(record, step)
        forward = record["vx"] * math.cos(start[2]) + record["vy"] * math.sin(start[2])
        rolling = record["model"] != OMNI and abs(forward) > 0.05 * record["speed"]
        braking = braking_track(self.problem, robot, start)[0]
        delay += braking[-1, TIME]
        query = Query(
            tuple(braking[-1, X : YAW + 1].tolist()),
            tuple(goal.tolist()),
            int(np.sign(forward)) if rolling else 0,
            float(delay + (0.0 if rolling else 0.5 * record["speed"] / record["accel"])),
            float(step),
            float(turn),
            margin + effort.cushion,
            float(1.0 * size / record["speed"] + record["speed"] / record["accel"]),
            effort.greed,
            int(hold / traffic.tick),
        )
        traffic = traffic._replace(movers=traffic.movers.copy())
        space = Space(self.problem, robot, self.grid, guide.toll, guide.to_go, traffic, query)
        track = search(space, moves, effort.budget, self.on_time)
        if track is None or len(braking) == 1:
            return track
        # The search's first row waits where the braking ends, unless traffic cut that wait short.
        track[1:, TIME] += max(braking[-1, TIME] - track[1, TIME], 0.0)
        return np.concatenate((braking, track[1:]))


class Timetable:
    """The moving obstacles, and the robots whose tracks are settled."""

    def __init__(self, router: Router, starts: Array, duration: float) -> None:
        problem = self._problem = router.problem
        moving = np.flatnonzero(problem.pieces["speed"] > 0)
        fastest = np.r_[problem.robots["speed"], problem.pieces["speed"]].max()
        self._now, self._tick = router.now, max(1 / fastest, 0.25, duration / 2000)
        self._need = problem.rules.margin - router.effort.slack
        self._tracks = np.repeat(starts[:, None], 8, axis=1)
        # A robot whose turn has not come is given a moment to get out of the way.
        moment = np.ceil((2 / problem.robots["speed"]) / self._tick)
        waiting = [(1.0, self._need, i, -1, 0, moment[i]) for i in range(len(starts))]
        leaves = int((4 * duration + 100) / self._tick)
        strides = problem.pieces["speed"] * self._tick
        pieces = [(strides[k], max(self._need, 0.0), -1, k, NEVER, leaves) for k in moving]
        self._movers = np.array(waiting + pieces, MOVER)
        self.tracks: dict[int, Array] = {}

    def settle(self, tracks: Mapping[int, Array]) -> None:
        """Fix some robots' tracks."""
        for agent, track in tracks.items():
            self.tracks[agent] = track
            poses = sample(
                track, np.arange(math.ceil(track[-1, TIME] / self._tick) + 2) * self._tick
            )
            if (missing := len(poses) - self._tracks.shape[1]) > 0:
                self._tracks = np.pad(self._tracks, ((0, 0), (0, 2 * missing), (0, 0)))
            self._tracks[agent, : len(poses)] = poses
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
        return Traffic(self._movers[self._movers["robot"] < 0], self._tracks, self._now, self._tick)

    def seen_by(self, agent: int) -> Traffic:
        """All that one robot must avoid."""
        reach, avoid = self._problem.robots["reach"], np.ones(len(self._movers), bool)
        avoid[: len(reach)] = reach + reach[agent] > 0
        avoid[agent] = False
        return Traffic(self._movers[avoid], self._tracks, self._now, self._tick)


NO_TRAFFIC = Traffic(np.empty(0, MOVER), np.empty((0, 0, 3)), 0.0, 1.0)
