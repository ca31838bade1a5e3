"""The reservation table: where the moving obstacles and the robots already planned will be."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..kinematics import YAW, X, Y, distances
from ..problem import tracks
from .router import Router
from .traffic import MOVER, NEVER, Mover, Traffic
from .trajectories import TIME, sample

#: A tick is the time in which the fastest body moves one body radius. To bound the work, it is at
#: least this many units of time, and a trip has at most this many.
_SHORTEST_TICK, _MOST_TICKS = 0.25, 2000
#: A robot whose turn has not come is given the time to move this many body radii out of the way.
_GETTING_CLEAR = 2
#: Moving obstacles are ignored after this many times the trip's duration, and this much more time.
_TRIPS_AHEAD, _TIME_AHEAD = 4, 100


class ReservationTable:
    """The moving obstacles, and the robots whose trajectories are settled."""

    def __init__(self, router: Router, starts: Array, duration: float) -> None:
        problem = self._problem = router.problem
        speeds, piece_speeds = problem.robots["max_speed"], problem.pieces["speed"]
        fastest = max(speeds.max(), piece_speeds.max(initial=0.0))
        self._now = router.now
        self._tick = tick = max(1 / fastest, _SHORTEST_TICK, duration / _MOST_TICKS)
        self._gap = gap = problem.rules.margin - router.settings.traffic_slack
        self._poses = starts[:, None].copy()
        clear_at = np.ceil(_GETTING_CLEAR / speeds / tick)
        movers = [
            Mover(stride=1.0, required_gap=gap, robot=i, parks=0, leaves=clear_at[i])
            for i in range(len(starts))
        ]
        leaves = int((_TRIPS_AHEAD * duration + _TIME_AHEAD) / tick)
        movers += [self._piece(k, leaves) for k in np.flatnonzero(piece_speeds > 0).tolist()]
        self._movers = np.array(movers, MOVER)
        self.trajectories: dict[int, Array] = {}

    def _piece(self, index: int, leaves: int) -> Mover:
        """One on a track stands from its end on, unless it fades there."""
        piece, parks = self._problem.pieces[index], NEVER
        if piece["track_last"]:
            end = self._problem.tracks[piece["track_last"] - 1, tracks.TIME]
            ends = max(math.ceil((end - self._now) / self._tick), 0)
            if ends < leaves:
                parks, leaves = (NEVER, ends + 1) if piece["until"] < math.inf else (ends, NEVER)
        stride, gap = piece["speed"] * self._tick, max(self._gap, 0.0)
        return Mover(stride, gap, piece=index, parks=parks, leaves=leaves)

    def settle(self, trajectories: Mapping[int, Array]) -> None:
        """Fix some robots' trajectories."""
        for agent, trajectory in trajectories.items():
            self.trajectories[agent] = trajectory
            ticks = math.ceil(trajectory[-1, TIME] / self._tick) + 2
            poses = sample(trajectory, np.arange(ticks) * self._tick)
            if (missing := ticks - self._poses.shape[1]) > 0:
                self._poses = np.pad(self._poses, ((0, 0), (0, 2 * missing), (0, 0)))
            self._poses[agent, :ticks] = poses
            robot, turns = self._problem.robots[agent], np.abs(np.diff(poses[:, YAW]))
            strides = distances(poses[1:], poses[:-1]) + (robot["reach"] - robot["radius"]) * turns
            self._movers[agent] = Mover(
                stride=strides.max() + 1e-9,
                required_gap=self._gap,
                robot=agent,
                parks=ticks - 1,
                left=poses[:, X].min() - robot["reach"],
                bottom=poses[:, Y].min() - robot["reach"],
                right=poses[:, X].max() + robot["reach"],
                top=poses[:, Y].max() + robot["reach"],
            )

    def pieces(self) -> Traffic:
        """The moving obstacles alone."""
        return Traffic(self._movers[self._movers["robot"] < 0], self._poses, self._now, self._tick)

    def seen_by(self, agent: int) -> Traffic:
        """All that one robot must avoid."""
        reach, avoid = self._problem.robots["reach"], np.ones(len(self._movers), bool)
        avoid[: len(reach)] = reach + reach[agent] > 0
        avoid[agent] = False
        return Traffic(self._movers[avoid], self._poses, self._now, self._tick)
