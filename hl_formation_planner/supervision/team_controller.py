"""The whole loop without ROS: poses and obstacles in, velocity commands out."""

from __future__ import annotations

import logging
import math
import warnings
import weakref
from collections import deque
from collections.abc import Collection, Hashable, Mapping, Sequence
from itertools import compress
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..control.follower import TeamFollower, compile_follower
from ..costs import Cost, ShiftedCost, checked_costs
from ..estimation.live_map import LiveMap
from ..estimation.obstacles import ObstacleTracker
from ..estimation.scan import Scan
from ..estimation.stamps import mixed_clocks
from ..estimation.surroundings import Surroundings, unloaded_obstacles
from ..estimation.team import PoseReading, TeamEstimator
from ..kinematics import Command, Twist
from ..scenario import (
    Box,
    Circle,
    Obstacle,
    OccupancyMap,
    Polygon,
    Pose,
    Scenario,
    ScenarioError,
    ScenarioWarning,
    SpeedMask,
    values,
)
from ..scenario.waypoints import checked_waypoints
from .mission import Mission
from .state import State, SupervisorSettings
from .supervisor import Supervisor
from .trajectory import Trajectory
from .worker import SlicedWorker, ThreadWorker, Worker
from .world import WorldModel

# `step` is expected this often, in s, until its calls show otherwise.
_FIRST_PERIOD = 0.05
# Between two steps, this many measurements of each kind are kept.
_BACKLOG = 100
_ROUNDING = 1e-6  # s
_LOG = logging.getLogger(__package__)


class TeamController:
    """Drives a team: it estimates, plans, supervises and follows, as the nodes do.

    With `planning_delay`, solving happens inside `step`, and a plan is used no sooner than that
    many seconds after it was asked for. The same calls then give the same commands. Without it, a
    thread solves. `costs` are added to the planner's objective. All times are seconds on one clock.
    A controller serves one thread at a time.
    """

    def __init__(
        self, scenario: Scenario, planning_delay: float | None = None, *, costs: Sequence[Cost] = ()
    ) -> None:
        scenario = values.under("scenario", values.instance_of(Scenario), scenario)
        delay = values.under("planning_delay", values.optional(values.not_negative), planning_delay)
        self._costs = [ShiftedCost(cost) for cost in checked_costs(costs)]
        if warning := unloaded_obstacles(scenario):
            warnings.warn(warning, ScenarioWarning, stacklevel=2)
        compile_follower()
        agents, self._settings = scenario.agents, SupervisorSettings()
        self._indices = {agent.name: index for index, agent in enumerate(agents)}
        self._obstacles = ObstacleTracker(scenario.margin)
        self._surroundings = Surroundings(scenario, self._obstacles, load_obstacles=True)

        # As between the nodes, the supervisor does not see the commands: only paths pass.
        team = TeamEstimator(agents)
        self._world = WorldModel(team, self._surroundings, LiveMap(scenario, team))
        self._mission = mission = Mission(scenario, self._settings.speed_reserve)
        self._driven_team = TeamEstimator(agents, np.flatnonzero(mission.driven).tolist())
        self._follower = follower = TeamFollower(
            scenario, self._driven_team, self._surroundings, period=_FIRST_PERIOD
        )

        def send(trajectory: Trajectory | None) -> None:
            if trajectory:
                follower.follow_team(mission.driven, trajectory.times, trajectory.paths)
            else:
                follower.brake(np.arange(len(agents)))

        self._worker: Worker = (
            ThreadWorker(lambda: None, _LOG.error, self._costs)
            if delay is None
            else SlicedWorker(delay, _LOG.error, self._costs)
        )
        weakref.finalize(self, self._worker.close)
        self._supervisor = Supervisor(
            scenario, self._mission, self._world, self._worker, self._settings, send
        )
        self._poses: list[deque[tuple[float, Pose, Twist | None]]] = [
            deque(maxlen=_BACKLOG) for _ in agents
        ]
        self._views: deque[tuple[float, Mapping[Hashable, Obstacle]]] = deque(maxlen=_BACKLOG)
        self._scans: list[deque[tuple[float, Scan]]] = [deque(maxlen=_BACKLOG) for _ in agents]
        self._moving: Array = np.zeros(len(agents), bool)
        self._epoch: int | None = None
        self._now = self._next_tick = -math.inf

    @property
    def state(self) -> State:
        """What the team is doing, as of the last `step`. It compares equal to its text."""
        return self._supervisor.state

    @property
    def message(self) -> str:
        """The reason for the state, in words. It names each robot that is stuck or slow."""
        return self._supervisor.message

    def update_pose(
        self,
        name: str,
        stamp: float,
        pose: Sequence[float],
        velocity: Sequence[float] | None = None,
    ) -> None:
        """Take in an agent's (x, y, yaw) at `stamp`, and perhaps its (forward, left, yaw rate)."""
        index, placed = self._index_of(name), values.under("pose", values.pose, pose)
        twist = values.under("velocity", values.optional(_twist), velocity)
        self._poses[index].append((_seconds("stamp", stamp), placed, twist))

    def update_scan(
        self,
        name: str,
        stamp: float,
        ranges: ArrayLike,
        *,
        angle_min: float,
        angle_increment: float,
        range_min: float = 0.0,
        range_max: float = math.inf,
        time_increment: float = 0.0,
    ) -> None:
        """Take in the fields of a LaserScan, by the laser at an agent's `scan_pose`.

        From its first scan on, the team stops whenever that laser is silent.
        """
        index = self._index_of(name)
        scan = Scan(
            cast(Array, ranges), angle_min, angle_increment, range_min, range_max, time_increment
        )
        self._scans[index].append((_seconds("stamp", stamp), scan))

    def update_obstacles(self, stamp: float, obstacles: Mapping[Hashable, Obstacle]) -> None:
        """Take in all that is in view, by id, where it was at `stamp`. Velocities are estimated."""
        if not isinstance(obstacles, Mapping):
            reason = f"must be a mapping from ids to shapes, not {values.shown(obstacles)}"
            raise ScenarioError(reason, "obstacles")
        for key, shape in obstacles.items():
            if not isinstance(shape, (Circle, Box, Polygon)):
                reason = f"must be a Circle, Box or Polygon, not {values.shown(shape)}"
                raise ScenarioError(reason, "obstacles", str(key))
        self._views.append((_seconds("stamp", stamp), dict(obstacles)))

    def update_map(self, map: OccupancyMap | None) -> None:
        """Take in the newest map, or None for none."""
        check = values.optional(values.instance_of(OccupancyMap))
        self._world.live_map.given = values.under("map", check, map)

    def update_speed_mask(self, mask: SpeedMask | None) -> None:
        """Take in the newest speed mask, or None for none."""
        mask = values.under("mask", values.optional(values.instance_of(SpeedMask)), mask)
        self._mission.set_speed_mask(mask)
        self._follower.set_speed_mask(mask)

    def set_goal(self, pose: Sequence[float], waypoints: Sequence[Sequence[float]] = ()) -> None:
        """Send the formation, or a lone agent, through (x, y) `waypoints` to (x, y, yaw)."""
        route = values.under("waypoints", checked_waypoints, waypoints)
        self._mission.set_goal(values.under("pose", values.pose, pose), route)
        self._next_tick = -math.inf

    def set_members(self, names: Collection[str]) -> None:
        """Say who is on the team now. The others brake, get no more commands, and are obstacles."""
        if isinstance(names, str) or not isinstance(names, Collection):
            raise ScenarioError(
                f"must be a list of agents' names, not {values.shown(names)}", "names"
            )
        values.under("names", self._mission.set_members, names)
        self._follower.brake(~self._mission.present)
        self._next_tick = -math.inf

    def set_shape(self, shape: str, spacing: float | None = None) -> None:
        """Change to a built-in shape or one of the formation's `shapes`. "" is its own slots."""
        shape = values.under("shape", values.instance_of(str), shape)
        spacing = values.under("spacing", values.optional(values.positive), spacing)
        self._mission.configure(shape, spacing, self._mission.task.weights)
        self._next_tick = -math.inf

    def cancel(self) -> None:
        """Drop every goal. The team brakes along its paths."""
        self._mission.cancel()
        self._next_tick = -math.inf

    def step(self, time: float) -> dict[str, Command]:
        """By name, the (forward, left, yaw rate) that each agent is to hold until the next step.

        A leader is left out, and so is an agent that is off the team, once it has been stopped.
        """
        time = _seconds("time", time)
        if self._epoch is None:
            self._epoch = math.floor(time)  # Small times keep planning precise.
            for cost in self._costs:
                cost.epoch = self._epoch
        now = time - self._epoch
        if now < self._now:
            reason = f"went back by {self._now - now:g} s; make a new TeamController to start again"
            raise ScenarioError(reason, "time")
        self._now = now
        self._take_measurements(now, self._epoch)
        self._solve(now)
        if now >= self._next_tick - _ROUNDING:
            period = 1 / self._settings.replan_rate
            self._next_tick = now + period
            self._supervisor.tick(now)
        commands = self._follower.command(now)
        moving, self._moving = self._moving, np.asarray(commands.any(axis=1))
        given = self._mission.driven | moving | self._moving
        named = zip(self._indices, map(Command._make, commands.tolist()), strict=True)
        return dict(compress(named, given.tolist()))

    def _index_of(self, name: str) -> int:
        if not isinstance(name, str) or name not in self._indices:
            hint = values.suggestion(str(name), sorted(self._indices))
            raise ScenarioError(f"{values.shown(name)} names no agent; {hint}", "name")
        return self._indices[name]

    def _solve(self, now: float) -> None:
        if isinstance(self._worker, SlicedWorker):
            self._worker.work(now)
        self._supervisor.collect(now)

    def _take_measurements(self, now: float, epoch: int) -> None:
        """Only a step's time tells whether a stamp is from another clock."""
        readings = []
        for index, poses in enumerate(self._poses):
            while poses:
                stamp, pose, twist = poses.popleft()
                readings.append(PoseReading(index, stamp - epoch, pose, twist))
        self._world.measure(readings, now)
        self._driven_team.measure(readings, now)
        for index, scans in enumerate(self._scans):
            while scans:
                stamp, scan = scans.popleft()
                self._world.live_map.scans.add(index, stamp - epoch, scan)
        self._world.refresh_map(now, self._settings.pose_timeout)
        while self._views:
            stamp, obstacles = self._views.popleft()
            stamp -= epoch
            self._obstacles.update(now if mixed_clocks(now - stamp) else stamp, obstacles)
        self._obstacles.refresh(now)
        self._surroundings.teams.refresh(now)


def _seconds(what: str, time: float) -> float:
    if isinstance(time, bool) or not hasattr(time, "__float__") or not math.isfinite(time):
        raise ScenarioError(f"must be a finite number of seconds, not {values.shown(time)}", what)
    return float(time)


def _twist(value: object) -> Twist:
    forward, left, turn = values.vector(value, "[forward, left, yaw rate]", 3)
    return forward, left, turn
