"""How the team is getting on with its plan: who holds it up, and whether it has arrived."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..control.follower import TeamFollower
from ..control.follower_state import NONE
from ..error_budget import parking_distance
from ..kinematics import braking_time
from ..scenario import Scenario
from .leader import LeaderFilter
from .mission import Mission
from .parking import Parking
from .stalls import StallDetector
from .starts import put_in_shape, start_state
from .state import Report, State
from .tracking_errors import TrackingMonitor
from .trajectory import Trajectory
from .world import WorldModel

# A robot that the brake check has held for this many seconds is said to wait.
_NOTICEABLE_WAIT = 2.0


class ProgressMonitor:
    """Watches the team with a brake check of its own, which sends no commands."""

    def __init__(
        self, scenario: Scenario, mission: Mission, world: WorldModel, period: float
    ) -> None:
        self._scenario, self._mission, self._world = scenario, mission, world
        self.monitor = TrackingMonitor(scenario, world.team)
        self._watcher = TeamFollower(
            scenario, world.team, world.surroundings, period=period, check_all=True
        )
        self._stalls = StallDetector(self.monitor, parking_distance(scenario), period)
        self.parking, self._requests = Parking(scenario, mission.goals), mission.requests
        self._held_since = np.full(len(scenario.agents), math.inf)
        self._waiting_since = np.full(len(scenario.agents), math.inf)
        self._braking_times = np.array(list(map(braking_time, scenario.agents)))
        # Those who wait and have come to a stand, and where.
        self._holding = np.zeros(len(scenario.agents), bool)
        self._holds = np.zeros((len(scenario.agents), 3))
        self._leader = LeaderFilter(scenario)
        self._arrived = False
        #: Whether all have come to rest, but some short of their goals.
        self.fell_short = False

    def follow_mission(self) -> None:
        """Begin a new trip for new goals, or for the same ones after a miss or by a new route."""
        mission = self._mission
        asked, self._requests = mission.requests != self._requests, mission.requests
        again = asked and (self.fell_short or mission.task.waypoints)
        if again or not np.array_equal(mission.goals, self.parking.goals, equal_nan=True):
            # A parked team that a robot joins makes room for it, and does not drive out to meet it.
            parked = (self._arrived or self.parking.parked) and not asked
            self.parking = Parking(self._scenario, mission.goals, parked)
            self._arrived = self.fell_short = False

    def watch(self, now: float, plan: Trajectory, stops_short: bool) -> tuple[Trajectory, Report]:
        """The paths to send for `plan`, on which those who wait brake, and what to say."""
        driven, on_route = self._mission.driven, bool(self._mission.task.waypoints)
        self._watcher.follow_team(driven, plan.times, plan.paths)
        self._watcher.command(max(now, plan.start))
        blockers, seen = self._watcher.blockers, self.monitor.observe(now, plan)
        free = (blockers == NONE) & ~self._holding & driven
        self._stalls.update(seen, plan, free, self._world.followed)
        self._stalls.acquit(~driven)
        held = (blockers != NONE) & seen.standing
        self._held_since = np.where(held, np.minimum(self._held_since, now), math.inf)

        parking = self.parking
        if stops_short:
            parking.suspend()
        elif not on_route:
            parking.update(seen, plan)
        there = parking.at_goal(seen.poses) & seen.standing
        there |= self._arrived & parking.stays(seen.poses)
        there[list(parking.given_up)] = True
        self._arrived = bool(
            plan.arrival <= seen.time and there[self._mission.present].all() and not on_route
        )
        self.fell_short = self._arrived and bool(parking.given_up)

        waiting = self._waiting(seen.standing, blockers)
        self._waiting_since = np.where(waiting, np.minimum(self._waiting_since, now), math.inf)
        braked = now - self._waiting_since >= self._braking_times
        holding = waiting & (seen.standing | braked | self._holding)
        self._holds = np.where(self._holding[:, None], self._holds, seen.poses)
        self._holding = holding
        if (waiting & ~holding).any():
            plan = plan.braked(now, waiting & ~holding)
        return plan.holding(holding, self._holds) if holding.any() else plan, self._report(now)

    def _waiting(self, standing: Array, blockers: Array) -> Array:
        """Those behind a stalled robot. Once one is stuck, so are all who have come to a stand.

        Or they would shuffle about with each new plan. They stay free to dodge what moves.
        """
        stalls = self._stalls
        waiting = _queue_behind(stalls.stalled, blockers)
        if stalls.stuck.any():
            obstacles = self._world.surroundings.snapshot().obstacles
            if not any(obstacle.moves for obstacle in obstacles):
                waiting |= standing & ~stalls.stalled
        return waiting

    def start(self, now: float, driven: Trajectory | None, time: float) -> tuple[Array, Array]:
        """The poses and velocities for a plan that begins at `time`."""
        seen = self.monitor.observe(now, driven)
        allowances = np.where(self.parking.approaching, math.inf, seen.allowances)
        held = np.isfinite(self._held_since) & ~self.parking.approaching
        allowances[self.parking.retrying | held] = 0.0
        poses, velocities = start_state(self.monitor, seen, driven, time, allowances)
        brakes = np.array([agent.max_accel or math.inf for agent in self._mission.task.agents])
        velocities = self.parking.eased(poses, velocities, brakes)
        for index, pose in self.parking.given_up.items():
            poses[index], velocities[index] = pose, 0.0
        if formation := self._mission.task.formation:
            self._leader.steady(formation, seen, time, poses, velocities)
            if formation.rigid:
                put_in_shape(self._scenario, poses, velocities)
        return poses, velocities

    def trouble(self, index: int) -> str | None:
        """What is wrong with one robot, if anything."""
        words = self.parking.trouble(index) or self._stalls.trouble(index)
        return words and f"{self._scenario.agents[index].name} {words}"

    def troubles(self) -> str:
        """What is wrong with any of them."""
        return "; ".join(filter(None, map(self.trouble, range(len(self._scenario.agents)))))

    def _report(self, now: float) -> Report:
        agents, stuck = self._scenario.agents, self._stalls.stuck
        formation = self._scenario.formation
        leader = formation and formation.leader
        if self._arrived and not self.fell_short:
            place = f"in its places round {leader}" if leader else "at its goal"
            return Report(State.ARRIVED, f"the team is {place}")
        if stuck.any():
            names = ", ".join(agents[index].name for index in np.flatnonzero(stuck))
            return Report(
                State.WAITING, f"the team waits for {names} to keep up: {self.troubles()}"
            )
        parts = [f"following {leader}" if leader else "driving to the goal", self.troubles()]
        if unfollowed := [
            agents[index].name
            for index in np.flatnonzero(~self._world.followed & self._mission.driven)
        ]:
            parts.append(f"no follower listens to the path of {', '.join(unfollowed)}")
        if now - self._held_since.min() > _NOTICEABLE_WAIT:
            index = int(self._held_since.argmin())
            blocker = self._watcher.name_of(self._watcher.blockers[index])
            parts.append(f"{agents[index].name} is held up by {blocker}")
        return Report(State.DRIVING, "; ".join(filter(None, parts)))


def _queue_behind(stalled: Array, blockers: Array) -> Array:
    """The robots that are held back by a stalled one, or by another such robot."""
    teammates = (blockers >= 0) & (blockers < len(stalled))
    waiting = stalled.copy()
    while (more := teammates & ~waiting & waiting[np.where(teammates, blockers, 0)]).any():
        waiting |= more
    return waiting & ~stalled
