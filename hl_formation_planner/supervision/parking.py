"""The end of a trip: who has arrived, who tries again, and who cannot get nearer.

On its final approach a robot's plan is left alone, since a wheeled robot can mend a small error
there only by a large manoeuvre. The error is judged once it stands.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..error_budget import NOISE_BOUND
from ..kinematics import POSITION, YAW, X, Y, wrap_all
from ..scenario import Pose, Scenario
from .tracking_errors import Observation
from .trajectory import Trajectory

# The final approach is this many goal tolerances long, and this many turning radii more. That is
# room to shift sideways by a tolerance.
_APPROACH_TOLERANCES, _APPROACH_RADII = 4.0, 1.5
# A start is eased to stop at the goal with this share of the planned braking, and keeps at least
# this share of its speed.
_EASY_BRAKING, _MOST_EASING = 0.9, 0.9
# A path is at its end when less than this share of the tolerance is left of it.
_AT_END = 0.1
# A robot stands off its path for this many seconds, which lets its base answer, before it is
# planned again from where it is.
_PATIENCE = 0.8
# A parked robot that is this many tolerances from its goal has been moved.
_DISLODGED = 2.0
# After this many tries, another would end no better.
_MOST_RETRIES = 3
# A try in which the robot has not moved at all is over after this many seconds.
_LONGEST_TRY = 5.0
# A plan that turns this many radians more than the last has gained a loop, not a swerve.
_LAP_TURN = 2.0
# A manoeuvre that is no lap may take this many reaches more than the approach and half a circle.
_LAP_REACHES = 4


class Parking:
    """Follows the team to one set of `goals`, in which what is left free is NaN."""

    def __init__(self, scenario: Scenario, goals: Array, parked: bool = False) -> None:
        agents, tolerance = scenario.agents, scenario.goal_tolerance
        self.goals, self._agents, self._tolerance = goals, agents, tolerance
        self._free = np.isnan(goals)
        self._radii = np.array([agent.min_turning_radius or 0.0 for agent in agents])
        self._forward_only = (self._radii > 0) & [not agent.reverse_speed for agent in agents]
        self._reaches = np.array([agent.reach for agent in agents])
        self._precision = np.full(len(agents), tolerance.position)
        self._off_since = np.full(len(agents), math.inf)
        self._retries = np.zeros(len(agents), int)
        self._tried_from = np.full((len(agents), 2), math.inf)
        self._tried_at = np.full(len(agents), -math.inf)
        self.approaching = np.zeros(len(agents), bool)
        self.resting = np.zeros(len(agents), bool)
        #: Those that are to be planned again from where they stand.
        self.retrying = np.zeros(len(agents), bool)
        #: By agent, the pose at which it has given up.
        self.given_up: dict[int, Pose] = {}
        #: How often a plan was refused or a goal given up. The planner must then forget its route.
        self.interventions = 0
        #: Whether the whole team has come to rest at the place of its goal.
        self.parked = parked
        self._heading_in = np.zeros(len(agents), bool)
        self._task: tuple[Scenario, int, Scenario] | None = None

    @property
    def _approach(self) -> Array:
        return _APPROACH_TOLERANCES * self._precision + _APPROACH_RADII * self._radii

    @property
    def _lap(self) -> Array:
        """From the final approach, a way to the goal that is longer than this is a circle."""
        return self._approach + math.pi * self._radii + _LAP_REACHES * self._reaches

    def misses(self, poses: Array) -> tuple[Array, Array]:
        """Each agent's distance and angle from its goal; 0 for what is free."""
        offset = np.where(self._free, 0.0, poses - self.goals)
        return np.hypot(offset[:, X], offset[:, Y]), np.abs(wrap_all(offset[:, YAW]))

    def at_goal(self, poses: Array) -> Array:
        """Which agents are within the tolerance."""
        distances, angles = self.misses(poses)
        return (distances <= self._tolerance.position) & (angles <= self._tolerance.yaw)

    def stays(self, poses: Array) -> Array:
        """Which agents, having arrived, still count as there. Noise must not undo an arrival."""
        return ~self.retrying & (self.misses(poses)[0] < _DISLODGED * self._precision)

    def update(self, seen: Observation, plan: Trajectory) -> None:
        """Take in where the team is on `plan`."""
        (way, turn), tolerance = plan.remaining(seen.time), self._tolerance
        miss, has_goal = self.misses(seen.poses)[0], ~self._free[:, X]
        self._precision = np.maximum(tolerance.position, NOISE_BOUND * seen.noise)
        self.approaching = (way < self._approach) & has_goal
        coarseness = self._precision / tolerance.position
        self.resting = (way < _AT_END * self._precision) & (
            turn < _AT_END * coarseness * tolerance.yaw
        )
        ends_there = self.at_goal(plan.paths[:, -1])
        self.parked |= bool(self.resting.all() and ends_there.all())
        direct = way < miss + _APPROACH_TOLERANCES * self._precision
        self._heading_in = ends_there & direct & has_goal
        off = np.where(self.resting, ~self.at_goal(seen.poses), seen.distances > seen.allowances)
        off &= self.approaching & seen.standing
        off[list(self.given_up)] = False
        self._off_since = np.where(off, np.minimum(self._off_since, seen.time), math.inf)
        self.retrying = seen.time - self._off_since > _PATIENCE

        # One that could not even set off, being stuck or blocked, has not had its try.
        moved = np.hypot(*(seen.poses[:, POSITION] - self._tried_from).T) > seen.allowances / 2
        # One that is as near as its poses can tell may have been left parked by its follower.
        near = miss < _DISLODGED * self._precision
        tried = moved | (near & (seen.time - self._tried_at > _LONGEST_TRY))
        for index in np.flatnonzero(self.retrying & (way < self._precision) & tried).tolist():
            self._tried_from[index], self._tried_at[index] = seen.poses[index, POSITION], seen.time
            self._retries[index] += 1
            if self._retries[index] > _MOST_RETRIES:
                self._give_up(index, seen.poses[index])
        self._retries[miss > self._lap] = 0

    def suspend(self) -> None:
        """The plan ends short of the goals, so its end is no approach."""
        for flags in (self.approaching, self.retrying, self._heading_in):
            flags[:] = False
        self._off_since[:] = math.inf

    def eased(self, poses: Array, velocities: Array, brakes: Array) -> Array:
        """Start velocities, cut a little where `brakes` could not stop them at the goal.

        Plans brake as late as they can, so each error in a start would add to an overshoot. The
        followers have the reserve to shed the difference.
        """
        speeds = np.maximum(np.hypot(velocities[:, X], velocities[:, Y]), 1e-9)
        distances = np.maximum(self.misses(poses)[0], 1e-9)
        shares = np.clip(np.sqrt(2 * _EASY_BRAKING * brakes * distances) / speeds, _MOST_EASING, 1)
        return velocities * np.where(self._heading_in, shares, 1.0)[:, None]

    def refuses(self, plan: Trajectory, present: Trajectory | None, may_dodge: bool) -> bool:
        """Whether a new plan has a robot near its goal drive a lap to mend a small error.

        One that is trying again gives up instead. One on its way in keeps the `present` plan,
        and so does one that has parked, unless it `may_dodge` something that moves.
        """
        starts = plan.paths[:, 0]
        near = self.misses(starts)[0] < self._approach
        laps = near & (self._retries > 0) & ~self.at_goal(starts)
        if laps.any():
            laps &= plan.remaining(plan.start)[0] > self._lap
        for index in np.flatnonzero(laps).tolist():
            self._give_up(index, starts[index])
        arriving = self._forward_only & ~self.retrying & ~(self.resting & may_dodge)
        refused = bool(laps.any()) or (
            present is not None and self._adds_a_lap(plan, present, arriving)
        )
        self.interventions += refused
        return refused

    def _adds_a_lap(self, plan: Trajectory, present: Trajectory, arriving: Array) -> bool:
        if not arriving.any():
            return False
        way, turn = present.remaining(plan.start)
        arriving = arriving & (way < self._lap) & self.at_goal(present.paths[:, -1])
        return bool((arriving & (plan.remaining(plan.start)[1] > turn + _LAP_TURN)).any())

    def _give_up(self, index: int, pose: Array) -> None:
        x, y, yaw = pose.tolist()
        self.given_up[index], self._retries[index] = (x, y, yaw), 0
        self.interventions += 1

    def task(self, task: Scenario) -> Scenario:
        """`task`, as it stands once the team has parked.

        The shape no longer counts, or the others would follow each move of one that tries again.
        The goal of each robot that has given up is moved to where it stands.
        """
        if not (self.parked or self.given_up):
            return task
        if not (self._task and self._task[0] is task and self._task[1] == len(self.given_up)):
            agents = tuple(
                replace(agent, goal=self.given_up[index]) if index in self.given_up else agent
                for index, agent in enumerate(task.agents)
            )
            parked = replace(task, agents=agents, weights=replace(task.weights, formation=0.0))
            self._task = (task, len(self.given_up), parked)
        return self._task[2]

    def trouble(self, index: int) -> str | None:
        """What to say of a robot, after its name."""
        if index not in self.given_up:
            return None
        distance, angle = (part[index] for part in self.misses(np.array([self.given_up[index]])))
        return f"cannot reach its goal_tolerance: it stops {distance:.2f} m and {angle:.2f} rad off"
