"""What the team's lasers have hit and not yet seen past: one layer of marks for all of them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, record_type
from ..error_budget import POSE_SHARE
from ..kinematics import YAW, braking_time
from ..scenario import Pose, Scenario
from .bodies import PlacedBody, TeamBodies
from .cell_lookup import cell_keys
from .placed_scan import PlacedScan, during
from .scan import Scan
from .stamps import mixed_clocks

#: A laser is silent once its newest scan is this many seconds old.
SCAN_TIMEOUT = 1.0
# A scan waits this many seconds for a pose from after its end. Then the pose is predicted.
_POSE_WAIT = 0.1
# This many scans of each laser may wait.
_BACKLOG = 8
# Returns are merged in squares of this side, in m, which is about a laser's noise.
_SPACING = 0.025
# Returns are marked within this many metres, or twice the way in which a robot with a silent laser
# stops, if that is more. Further off, a small error in the yaw would close a door.
_MARKING_RANGE = 5.0
# A return this many metres from a body is the body. That covers the noise of a range.
_RANGE_ERROR = 0.04
# For another robot's body, the errors of the poses are added, and this many radians of bearing.
_BEARING_ERROR = 0.03
# A laser does not clear what another has hit in this many seconds: it may look over the top.
_OTHERS_WORD = 0.5
# A mark that no laser sees lasts this many times as long as it was seen, within these seconds. So a
# passer-by is soon forgotten, and the far side of a dead end is not.
_MEMORY_FACTOR, _SHORTEST_MEMORY, _LONGEST_MEMORY = 20.0, 3.0, 120.0
# A mark within this many metres of a robot, beyond the margin, is never forgotten. It may be in the
# laser's blind spot.
_BLIND_SPOT = 0.5


class Mark(NamedTuple):
    """The newest return in one square."""

    x: float
    y: float
    first_seen: float
    last_seen: float
    laser: int


_MARK = record_type(Mark)


class _Reading(NamedTuple):
    stamp: float
    scan: Scan
    mount: Pose


class ScanLayer:
    """Scans are handed to `add` as they come, and take effect in `refresh`."""

    def __init__(self, scenario: Scenario, bodies: TeamBodies) -> None:
        self._agents, self._bodies, self._margin = scenario.agents, bodies, scenario.margin
        stops = (a.max_speed * (braking_time(a) / 2 + SCAN_TIMEOUT) for a in scenario.agents)
        self._marking_range = max(_MARKING_RANGE, 2 * max(stops))
        self._marks: Array = np.empty(0, _MARK)
        self._waiting: dict[int, deque[_Reading]] = {}
        #: The stamp of the newest scan that was used, for each agent that has a laser.
        self._stamps = {k: -math.inf for k, agent in enumerate(self._agents) if agent.scan_topic}
        self._refusals: dict[int, str] = {}
        #: The marks, as x + iy. It is the same array for as long as they do not change.
        self.points: Array = np.empty(0, complex)

    @property
    def in_use(self) -> bool:
        """Whether any agent has a laser."""
        return bool(self._stamps)

    def add(self, index: int, stamp: float, scan: Scan, mount: Pose | None = None) -> None:
        """Take in a scan by the laser at `mount` in an agent's frame, or at its `scan_pose`."""
        mount = mount or self._agents[index].laser_pose
        self._stamps.setdefault(index, -math.inf)
        self._waiting.setdefault(index, deque(maxlen=_BACKLOG)).append(_Reading(stamp, scan, mount))

    def refuse(self, index: int, reason: str) -> None:
        """Note why an agent's newest scan is of no use."""
        self._refusals[index] = reason

    def restart(self, now: float) -> None:
        """The clock has jumped. The marks stay, as if they had just been seen."""
        self._waiting.clear()
        self._stamps = dict.fromkeys(self._stamps, -math.inf)
        self._marks["first_seen"] += now - self._marks["last_seen"]
        self._marks["last_seen"] = now

    def faults(self, now: float) -> dict[int, tuple[str, bool]]:
        """By agent, why its laser is silent, and whether it has merely yet to begin."""
        found = {}
        for index, stamp in self._stamps.items():
            name, age = self._agents[index].name, now - stamp
            if age <= SCAN_TIMEOUT:
                continue
            if index in self._refusals:
                found[index] = f"the scan of {name} is refused: {self._refusals[index]}", False
            elif math.isinf(age):
                found[index] = f"{name} has sent no scan", True
            else:
                found[index] = f"the scan of {name} is stale: {age:.1f} s old", False
        return found

    def refresh(
        self,
        now: float,
        pose_timeout: float,
        team: Mapping[int, PlacedBody],
        others: Sequence[PlacedBody],
    ) -> None:
        """Mark, clear and forget. Returns from the `team` and from `others` mark nothing."""
        before = self._marks
        for body in team.values():
            if body.new_here:  # Until now its returns could not be told from an obstacle's.
                self._keep(body.gaps(_points(self._marks)) > self._doubt(self._marking_range))
        for index in self._waiting:
            for reading in self._ready(index, now, pose_timeout):
                self._use(index, reading, team, others)
        self._forget(now, team)
        if self._marks is not before:
            self.points = _points(self._marks)

    def _ready(self, index: int, now: float, pose_timeout: float) -> Iterator[_Reading]:
        """Those of an agent's scans that need wait no longer, and can be placed."""
        waiting, team = self._waiting[index], self._bodies.team
        while waiting:
            stamp, scan, _ = waiting[0]
            age, end = now - stamp, stamp + max(scan.duration, 0.0)
            refusal = mixed_clocks(age) or _uselessness(scan, age)
            unplaced = team.fault(index, now, pose_timeout)
            early = end > max(team.stamps[index], now - _POSE_WAIT) and len(waiting) < _BACKLOG
            if early and not refusal:
                return
            reading = waiting.popleft()
            if refusal:
                self.refuse(index, refusal)
            elif not unplaced:  # That is reported as the pose's fault.
                self._stamps[index] = max(self._stamps[index], stamp)
                self._refusals.pop(index, None)
                yield reading

    def _use(
        self,
        index: int,
        reading: _Reading,
        team: Mapping[int, PlacedBody],
        others: Sequence[PlacedBody],
    ) -> None:
        stamp, scan, mount = reading

        def poses_of(agent: int) -> Array:
            first = self._bodies.pose_at(agent, stamp)
            last = self._bodies.pose_at(agent, stamp + scan.duration) if scan.duration else first
            return during(scan, first, last)

        placed, marks = PlacedScan(scan, mount, poses_of(index)), self._marks
        settled = marks["last_seen"] < stamp - _OTHERS_WORD * (marks["laser"] != index)
        self._keep(~(settled & placed.sees_past(_points(marks), _RANGE_ERROR)))

        beams = np.flatnonzero(placed.ranges <= self._marking_range)
        hits, doubt = placed.hits(beams), self._doubt(placed.ranges[beams])
        real = np.ones(len(beams), bool)
        for agent, body in team.items():
            travel = self._agents[agent].max_speed * SCAN_TIMEOUT
            apart = math.dist(body.pose[:YAW], team[index].pose[:YAW])
            if apart < self._marking_range + body.footprint.reach + 2 * travel:
                gaps = body.footprint.gaps(poses_of(agent)[:, beams], hits)
                real &= gaps > (_RANGE_ERROR if agent == index else doubt)
        for body in others:
            real &= body.gaps(hits) > doubt
        self._mark(hits[real], stamp, index)

    def _doubt(self, ranges: Array | float) -> Array | float:
        """How far from another robot's body its returns may seem to be."""
        return _RANGE_ERROR + POSE_SHARE * self._margin + _BEARING_ERROR * ranges

    def _mark(self, hits: Array, stamp: float, laser: int) -> None:
        if not len(hits):
            return
        new = np.empty(len(hits), _MARK)
        new["x"], new["y"], new["laser"] = hits.real, hits.imag, laser
        new["first_seen"] = new["last_seen"] = stamp
        marks = np.concatenate((self._marks, new))
        squares = cell_keys(*(np.floor(marks[axis] / _SPACING).astype(np.int64) for axis in "yx"))
        order = np.argsort(squares, kind="stable")
        newest = np.flatnonzero(np.diff(squares[order], append=~squares[order[-1]]))
        oldest = np.r_[0, newest[:-1] + 1]
        self._marks = marks.take(order[newest])
        self._marks["first_seen"] = marks["first_seen"][order[oldest]]

    def _forget(self, now: float, team: Mapping[int, PlacedBody]) -> None:
        marks = self._marks
        memory = _MEMORY_FACTOR * (marks["last_seen"] - marks["first_seen"])
        old = now - marks["last_seen"] > np.clip(memory, _SHORTEST_MEMORY, _LONGEST_MEMORY)
        for body in team.values() if old.any() else ():
            old[old] = body.gaps(_points(marks[old])) > self._margin + _BLIND_SPOT
        self._keep(~old)

    def _keep(self, kept: Array) -> None:
        if not kept.all():
            self._marks = self._marks.compress(kept)


def _uselessness(scan: Scan, age: float) -> str | None:
    if age > SCAN_TIMEOUT:
        return f"it is {age:.1f} s old"
    return "none of its ranges is within its limits" if np.isnan(scan.returns()).all() else None


def _points(marks: Array) -> Array:
    return np.asarray(marks["x"] + 1j * marks["y"])
