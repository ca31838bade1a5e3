"""The planner's, the formation's and each agent's status, as REP 107 describes."""

from __future__ import annotations

import math
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from ...supervision.mission import Mission
from ...supervision.state import State
from ...supervision.supervisor import Supervisor
from ...supervision.world import WorldModel
from ..inputs.notes import Notes
from ..runtime import RELIABLE, TeamNode
from ..wire.statuses import StatusData, write_statuses
from .team_view import TeamView

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_LEVELS = {State.COMPILING: WARN, State.WAITING: WARN, State.STOPPED: ERROR, State.FAILED: ERROR}


class Diagnostics:
    """Publishes on /diagnostics, and logs each change of state."""

    def __init__(
        self,
        node: TeamNode,
        supervisor: Supervisor,
        mission: Mission,
        world: WorldModel,
        notes: Notes,
    ) -> None:
        self._node, self._supervisor, self._mission = node, supervisor, mission
        self._world, self._notes = world, notes
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        self._name = f"{node.get_namespace().rstrip('/')}/{node.get_name()}"
        self._reported: tuple[State, bool] | None = None

    def publish_news(self, now: float) -> None:
        """Publish at once if the state has changed."""
        supervisor, log = self._supervisor, self._node.get_logger()
        if self._reported == (news := (supervisor.state, supervisor.failure is None)):
            return
        self._reported = news
        if _LEVELS.get(supervisor.state) == ERROR:
            log.error(f"{supervisor.state.value}: {supervisor.message}")
        elif supervisor.failure:
            log.warning(f"keeping the last plan, as a replan failed with {supervisor.failure}")
        else:
            log.info(f"{supervisor.state.value}: {supervisor.message}")
        self.publish(now)

    def publish(self, now: float) -> None:
        """Publish every status, if anybody listens."""
        if not self._publisher.get_subscription_count():
            return
        view = TeamView(self._mission, self._world, now, self._supervisor.settings.pose_timeout)
        statuses = [self._planner(now), self._formation(now, view)]
        statuses += [self._agent(now, *row) for row in enumerate(view.poses.tolist())]
        self._publisher.publish(write_statuses(self._node.get_clock().now().nanoseconds, statuses))

    def _planner(self, now: float) -> StatusData:
        supervisor, plan = self._supervisor, self._supervisor.plan
        level, parts = _LEVELS.get(supervisor.state, OK), [supervisor.message]
        if supervisor.state is State.IDLE and (
            reason := self._world.stop_reason(now, supervisor.settings)
        ):
            level = OK if reason.expected else ERROR
            parts.append(reason.message)
        warnings = self._notes.current()
        if supervisor.failure and supervisor.state is not State.STOPPED:
            warnings.insert(
                0, f"keeping the last plan, as a replan failed with {supervisor.failure}"
            )
        trajectory = supervisor.trajectory
        values = {
            "state": supervisor.state.value,
            "status": plan.status if plan else "none",
            "solve_time_ms": 1e3 * plan.solve_time if plan else math.nan,
            "iterations": plan.iterations if plan else 0,
            "warm_started": bool(plan and plan.warm_started),
            "time_to_goal": max(trajectory.arrival - now, 0.0) if trajectory else math.nan,
            "waypoints_left": len(self._mission.task.waypoints),
            "replans": supervisor.replans,
            "obstacles": len(self._world.surroundings.snapshot().obstacles),
        }
        level = max(level, WARN) if warnings or supervisor.progress.troubles() else level
        return self._status("planner", level, "; ".join(parts + warnings), values)

    def _formation(self, now: float, view: TeamView) -> StatusData:
        level, message, gap = WARN, "not measured yet", math.nan
        ready = self._supervisor.state not in (State.COMPILING, State.FAILED)
        if ready and view.seen[view.present].all():
            gap, pair = self._world.clearance(view.task, now)
            level = ERROR if gap < -1e-6 else WARN if gap < view.task.margin / 2 else OK
            message = f"the least gap is between {pair}" if math.isfinite(gap) else pair
        formation, largest = self._node.scenario.formation, view.largest_error
        if formation and formation.max_error and largest > formation.max_error:
            level = max(level, WARN)
            over = f"{largest:.3g} m from its slot, and max_error is {formation.max_error:g} m"
            message = f"a member is {over}; {message}"
        values = {
            "formation_error": view.error,
            "largest_error": largest,
            "heading_error": view.heading_error,
            "min_clearance": gap,
        }
        return self._status("formation", level, message, values)

    def _agent(self, now: float, index: int, pose: list[float]) -> StatusData:
        team, progress = self._world.team, self._supervisor.progress
        refusal, age = team.refusals[index], now - team.stamps.item(index)
        level, message = OK, "located"
        fault = team.fault(index, now, self._supervisor.settings.pose_timeout)
        if not self._mission.present[index]:
            message = "; ".join(filter(None, ["off the team", fault]))
        elif fault:
            level, message = ERROR if refusal or math.isfinite(age) else WARN, fault
        elif trouble := progress.trouble(index):
            level, message = ERROR if index in progress.parking.given_up else WARN, trouble
        elif refusal:
            level, message = WARN, f"the newest pose is refused: {refusal}"
        distance = math.dist(pose[:2], self._mission.goals[index, :2])
        values = {"pose_age": age, "distance_to_goal": distance}
        return self._status(f"agent {team.agents[index].name}", level, message, values)

    def _status(
        self, part: str, level: bytes, message: str, values: Mapping[str, object]
    ) -> StatusData:
        texts = {
            key: f"{value:.6g}" if isinstance(value, float) else str(value)
            for key, value in values.items()
        }
        return StatusData(level, f"{self._name}: {part}", message, self._name, texts)
