"""The subscriptions to goals and routes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseArray, PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Header

from ...scenario import Pose
from ...scenario.values import Point
from ...supervision.mission import Mission
from ...supervision.state import State
from ...supervision.supervisor import Supervisor
from ..convert import to_seconds
from ..frames import Frames, place
from ..inputs.notes import Notes
from ..runtime import RELIABLE


class TeamGoal(NamedTuple):
    """Where the slots' frame is to end, and the points that it passes on the way."""

    pose: Pose
    waypoints: tuple[Point, ...] = ()


class Goals:
    """Feeds `mission`. `on_goal` is called when a goal has changed it."""

    def __init__(
        self,
        node: Node,
        frames: Frames,
        mission: Mission,
        supervisor: Supervisor,
        notes: Notes,
        on_goal: Callable[[], None],
    ) -> None:
        self._frames, self._mission, self._supervisor = frames, mission, supervisor
        self._notes, self._on_goal = notes, on_goal
        #: How many goals have been accepted, from any source.
        self.accepted = 0
        self._newest: TeamGoal | None = None
        # A goal latched before this node started may since have been cancelled, so it is not heard.
        self._subscribe(node, PoseStamped, "goal_pose", self._take_goal)
        self._subscribe(node, PoseArray, "agent_goals", self._take_goals)
        self._subscribe(node, Path, "waypoints", self._take_route)

    def read(self, poses: Sequence[PoseStamped], header: Header) -> TeamGoal:
        """The last pose as the goal, after the others. `header` is for those without a frame."""
        if not poses:
            raise ValueError("it has no poses; call ~/cancel to stop the team")
        placed = []
        for index, stamped in enumerate(poses):
            source = stamped.header if stamped.header.frame_id else header
            pose = stamped.pose
            if index < len(poses) - 1:  # A waypoint has no heading, so any quaternion will do.
                pose = PoseMessage(position=pose.position)
            try:
                transform = self._frames.lookup(source.frame_id, to_seconds(source.stamp))
                placed.append(place(pose, transform))
            except ValueError as error:
                raise ValueError(f"pose {index}: {error}" if poses[1:] else error) from None
        return TeamGoal(placed[-1], tuple((x, y) for x, y, _ in placed[:-1]))

    def send(self, goal: TeamGoal) -> None:
        """Give the team this goal in place of its last, or raise `ValueError`."""
        self._change(lambda: self._mission.set_goal(*goal), goal)

    def _subscribe(self, node: Node, kind: type, topic: str, take: Callable[..., None]) -> None:
        def receive(message: object) -> None:
            try:
                take(message)
            except ValueError as error:
                self._notes.warn(topic, f"{topic} is refused: {error}")

        node.create_subscription(kind, topic, receive, RELIABLE)

    def _take_goal(self, message: PoseStamped) -> None:
        self.send(TeamGoal(self._frames.read_pose(message)))

    def _take_goals(self, message: PoseArray) -> None:
        header = message.header
        transform = self._frames.lookup(header.frame_id, to_seconds(header.stamp))
        poses = [place(pose, transform) for pose in message.poses]
        self._change(lambda: self._mission.set_goals(poses), None)

    def _take_route(self, message: Path) -> None:
        """A publisher that repeats its route must not keep sending the team back to the start."""
        goal, supervisor = self.read(message.poses, message.header), self._supervisor
        ended = supervisor.state is State.ARRIVED or supervisor.progress.fell_short
        if goal != self._newest or ended or self._mission.task.goal is None:
            self.send(goal)

    def _change(self, change: Callable[[], None], goal: TeamGoal | None) -> None:
        mission = self._mission
        goals, waypoints = mission.goals, mission.task.waypoints
        change()
        self.accepted, self._newest = self.accepted + 1, goal
        same = np.array_equal(goals, mission.goals, equal_nan=True)
        if not same or waypoints != mission.task.waypoints:
            self._on_goal()
