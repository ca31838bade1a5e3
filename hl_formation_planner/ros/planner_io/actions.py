"""Nav2's `navigate_to_pose` and `navigate_through_poses`, where `nav2_msgs` is installed.

A goal's coroutine only awaits its outcome, which `update` finds, so the executor is never held up.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.duration import Duration
from rclpy.task import Future
from std_msgs.msg import Header

from ...supervision.mission import Mission
from ...supervision.supervisor import Supervisor
from ..convert import pose_message
from ..inputs.clock import NodeClock
from ..inputs.notes import Notes
from ..runtime import TeamNode
from .goals import Goals
from .navigation import PREEMPTED, Ending, Navigation, Outcome
from .team_view import TeamView

try:
    import nav2_msgs.action
    import nav2_msgs.msg
except ImportError:
    nav2_msgs = None

# Nav2 passes on the codes of its planner and controller. These are ComputePathToPose's and
# FollowPath's, and then the same with ComputePathThroughPoses'. A pre-empted goal has none.
_ERROR_CODES = {
    Ending.START_BLOCKED: (205, 305),  # START_OCCUPIED
    Ending.GOAL_BLOCKED: (206, 306),  # GOAL_OCCUPIED
    Ending.NO_PLAN: (207, 307),  # TIMEOUT
    Ending.NO_ROUTE: (208, 308),  # NO_VALID_PATH
    Ending.FELL_SHORT: (105, 105),  # FAILED_TO_MAKE_PROGRESS
    Ending.OTHER: (200, 300),  # UNKNOWN
}
# An ending node spins for this many seconds more, in which the executor sends the last result.
_RESULT_TIME = 0.3


class ActionKind(NamedTuple):
    """One of the two actions."""

    name: str
    type: Any
    through_poses: bool


class ActiveGoal(NamedTuple):
    """The goal that the team has, and the future that gets its result."""

    kind: ActionKind
    handle: Any
    navigation: Navigation
    outcome: Future


class Actions:
    """At most one goal of either action is active. `stop_team` drops the team's goals."""

    def __init__(
        self,
        node: TeamNode,
        clock: NodeClock,
        goals: Goals,
        mission: Mission,
        supervisor: Supervisor,
        notes: Notes,
        stop_team: Callable[[], None],
    ) -> None:
        self._node, self._clock, self._goals, self._mission = node, clock, goals, mission
        self._supervisor, self._notes, self._stop_team = supervisor, notes, stop_team
        self._active: ActiveGoal | None = None
        self._closed, self._ended_at = False, -math.inf
        if nav2_msgs is None:
            node.get_logger().info("nav2_msgs is not installed, so Nav2's actions are not served")
            return
        for kind in (
            ActionKind("navigate_to_pose", nav2_msgs.action.NavigateToPose, False),
            ActionKind("navigate_through_poses", nav2_msgs.action.NavigateThroughPoses, True),
        ):
            ActionServer(
                node,
                kind.type,
                kind.name,
                partial(self._execute, kind),
                goal_callback=partial(self._admit, kind),
                cancel_callback=self._cancel,
            )

    def update(self, now: float, view: Callable[[float], TeamView]) -> None:
        """End the active goal if it is over, or else send its feedback."""
        if (active := self._active) is None:
            return
        if active.handle.is_cancel_requested:  # before its coroutine began
            self._end(Outcome(Ending.CANCELLED))
        elif outcome := active.navigation.update(now):
            self._end(outcome)
        elif remainder := active.navigation.remainder(view(now)):
            navigation, feedback = active.navigation, active.kind.type.Feedback()
            frame_id, stamp = self._node.frame_id, self._node.now()
            feedback.current_pose = pose_message("pose", remainder.pose, stamp, frame_id)
            feedback.navigation_time = Duration(seconds=navigation.elapsed).to_msg()
            feedback.estimated_time_remaining = Duration(seconds=remainder.time).to_msg()
            feedback.distance_remaining = float(remainder.distance)
            if active.kind.through_poses:
                waypoints = len(navigation.goal.waypoints) - navigation.passed
                feedback.number_of_poses_remaining = waypoints + 1
            self._add_statuses(feedback, navigation, None)
            active.handle.publish_feedback(feedback)

    def wind_down(self) -> bool:
        """Abort the active goal and take no more. Says whether a result may yet be unsent."""
        self._closed = True
        self._end(Outcome(Ending.OTHER, "the planner is ending"))
        return time.monotonic() < self._ended_at + _RESULT_TIME

    def _admit(self, kind: ActionKind, _: object) -> GoalResponse:
        formation = self._mission.task.formation
        if formation and formation.leader:
            reason = f"the team follows {formation.leader}"
            self._notes.warn(kind.name, f"{kind.name} is refused: {reason}")
            return GoalResponse.REJECT
        return GoalResponse.REJECT if self._closed else GoalResponse.ACCEPT

    def _cancel(self, handle: Any) -> CancelResponse:
        if self._active and self._active.handle is handle:
            self._end(Outcome(Ending.CANCELLED))
        return CancelResponse.ACCEPT

    async def _execute(self, kind: ActionKind, handle: Any) -> Any:
        """A goal that cannot be used is aborted, since a rejection cannot say why."""
        navigation = None
        try:
            navigation = self._begin(kind, handle.request)
        except ValueError as error:
            outcome = Outcome(Ending.OTHER, str(error))
            self._notes.warn(kind.name, f"{kind.name} is refused: {error}")
        else:
            self._end(PREEMPTED)
            ended: Any = Future(executor=self._node.executor)
            self._active = ActiveGoal(kind, handle, navigation, ended)
            await ended
            outcome = ended.result()
        if outcome.ending is Ending.ARRIVED:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        result = _with_error(kind.type.Result(), kind, outcome)
        if navigation:
            self._add_statuses(result, navigation, outcome)
        return result

    def _begin(self, kind: ActionKind, request: Any) -> Navigation:
        if request.behavior_tree:
            self._notes.once(f"{kind.name} runs no behaviour tree, so behavior_tree is ignored")
        poses = request.poses if kind.through_poses else [request.pose]
        # From Kilted on, the poses come in a nav_msgs/Goals.
        goal = self._goals.read(getattr(poses, "goals", poses), getattr(poses, "header", Header()))
        return Navigation(goal, self._goals, self._mission, self._supervisor, self._clock.now())

    def _end(self, outcome: Outcome) -> None:
        """A client that has been told of a failure must not see the team set off later."""
        active, self._active = self._active, None
        if active is None:
            return
        if outcome.ending is not Ending.ARRIVED and active.navigation.in_force:
            if outcome.message:
                name = active.kind.name
                self._notes.warn(f"{name} result", f"{name} is aborted: {outcome.message}")
            self._stop_team()
        self._ended_at = time.monotonic()
        active.outcome.set_result(outcome)

    def _add_statuses(self, message: Any, navigation: Navigation, outcome: Outcome | None) -> None:
        """From Kilted on, feedback and results list each pose of NavigateThroughPoses."""
        if not hasattr(message, "waypoint_statuses"):
            return
        kind, goal = nav2_msgs.msg.WaypointStatus, navigation.goal
        rest = kind.PENDING
        if outcome:
            rest = kind.COMPLETED if outcome.ending is Ending.ARRIVED else kind.FAILED
        message.waypoint_statuses = [
            kind(
                waypoint_index=index,
                waypoint_status=kind.COMPLETED if index < navigation.passed else rest,
                waypoint_pose=pose_message("pose", pose, 0.0, self._node.frame_id),
            )
            for index, pose in enumerate([*((*point, 0.0) for point in goal.waypoints), goal.pose])
        ]


def _with_error(result: Any, kind: ActionKind, outcome: Outcome) -> Any:
    """Humble's results have neither field."""
    if hasattr(result, "error_code"):
        result.error_code = _ERROR_CODES.get(outcome.ending, (0, 0))[kind.through_poses]
    if hasattr(result, "error_msg"):
        result.error_msg = outcome.message
    return result
