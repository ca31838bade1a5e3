"""The team as it is measured at one moment, for the diagnostics, the markers and the actions."""

from __future__ import annotations

import math

import numpy as np

from ...estimation.team import TeamState
from ...kinematics import YAW, X, Y, wrap
from ...scenario import Pose
from ...supervision.mission import Mission
from ...supervision.world import WorldModel

# Below this share of its slowest member's top speed, a team's direction is mostly pose noise.
_STANDING_SHARE = 0.1


class TeamView:
    """A figure that the poses so far cannot give is NaN or None."""

    def __init__(self, mission: Mission, world: WorldModel, now: float, timeout: float) -> None:
        team, self.task, self.present = world.team, mission.task, mission.present
        #: Which agents have ever sent a pose.
        self.seen = np.isfinite(team.stamps)
        #: Whether each agent on the team has a pose that is within `timeout`.
        self.located = not any(self.present[index] for index in team.faults(now, timeout))
        # Until a pose has been taken in, the estimator's kernels may still be compiling.
        unknown = TeamState(*np.zeros((2, len(self.seen), 3)))
        self.poses, self._velocities = team.state(now) if self.seen.any() else unknown
        self.poses[~self.seen] = math.nan
        names = [agent.name for agent in self.task.agents]
        self.by_name = dict(zip(names, self.poses, strict=True))
        slots = self.task.formation.slots if self.task.formation else names[: len(names) == 1]
        #: The indices of those that go to the team's goal: the holders of slots, or a lone agent.
        self.members = [index for index, name in enumerate(names) if name in slots]
        self._measured = bool(self.members) and self.seen[self.members].all()

    @property
    def frame(self) -> Pose | None:
        """The pose of the slots' frame."""
        return self.task.team_frame(self.by_name) if self._measured else None

    @property
    def error(self) -> float:
        """The members' RMS distance from their slots, in m."""
        formation = self.task.formation
        return formation.error(self.by_name) if formation and self._measured else math.nan

    @property
    def largest_error(self) -> float:
        """The farthest that a member is from its slot, in m."""
        formation = self.task.formation
        return formation.largest_error(self.by_name) if formation and self._measured else math.nan

    @property
    def heading_error(self) -> float:
        """The angle between the shape's x axis and where it should point, from 0 to pi."""
        formation, frame = self.task.formation, self.frame
        if formation is None or frame is None:
            return math.nan
        if formation.leader:
            wanted = self.by_name[formation.leader][YAW]
        elif isinstance(formation.heading, str):
            wanted = self._direction_of_travel() if formation.heading == "travel" else math.nan
        else:
            wanted = formation.heading
        return wanted if math.isnan(wanted) else abs(float(wrap(frame[YAW] - wanted)))

    def _direction_of_travel(self) -> float:
        own, yaws = self._velocities[self.members], self.poses[self.members, YAW]
        velocity = np.mean((own[:, X] + 1j * own[:, Y]) * np.exp(1j * yaws))
        least = _STANDING_SHARE * min(self.task.agents[i].max_speed for i in self.members)
        return float(np.angle(velocity)) if abs(velocity) > least else math.nan
