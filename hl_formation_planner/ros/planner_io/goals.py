"""The subscriptions to goals."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped
from rclpy.node import Node

from ...supervision.mission import Mission
from ..convert import to_seconds
from ..frames import Frames, place
from ..inputs.notes import Notes
from ..runtime import RELIABLE


class Goals:
    """Feeds `mission`. `on_goal` is called when a goal has changed it."""

    def __init__(
        self,
        node: Node,
        frames: Frames,
        mission: Mission,
        notes: Notes,
        on_goal: Callable[[], None],
    ) -> None:
        self._frames, self._mission, self._notes, self._on_goal = frames, mission, notes, on_goal
        # A goal latched before this node started may since have been cancelled, so it is not heard.
        node.create_subscription(PoseStamped, "goal_pose", self._take_goal, RELIABLE)
        node.create_subscription(PoseArray, "agent_goals", self._take_goals, RELIABLE)

    def _take_goal(self, message: PoseStamped) -> None:
        self._set_goal("goal_pose", lambda: self._mission.set_goal(self._frames.read_pose(message)))

    def _take_goals(self, message: PoseArray) -> None:
        def change() -> None:
            header = message.header
            transform = self._frames.lookup(header.frame_id, to_seconds(header.stamp))
            self._mission.set_goals([place(pose, transform) for pose in message.poses])

        self._set_goal("agent_goals", change)

    def _set_goal(self, topic: str, change: Callable[[], None]) -> None:
        before = self._mission.goals
        try:
            change()
        except ValueError as error:
            self._notes.warn(topic, f"{topic} is refused: {error}")
        if not np.array_equal(before, self._mission.goals, equal_nan=True):
            self._on_goal()
