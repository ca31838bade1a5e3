"""The planner's, the formation's and each agent's status, as REP 107 describes."""

from __future__ import annotations

import math
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from ..runtime import RELIABLE, TeamNode
from .mission import Mission
from .notes import Notes
from .pilot import Pilot, State
from .team import Member, measure_team
from .trajectory import Floats
from .world import World

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_LEVELS = {State.COMPILING: WARN, State.WAITING: WARN, State.STOPPED: ERROR, State.FAILED: ERROR}


class Diagnostics:
    """Publishes on /diagnostics, and logs each change of state."""

    def __init__(
        self, node: TeamNode, pilot: Pilot, mission: Mission, world: World, notes: Notes
    ) -> None:
        self._node, self._pilot, self._mission = node, pilot, mission
        self._world, self._notes = world, notes
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        self._name = f"{node.get_namespace().rstrip('/')}/{node.get_name()}"
        self._reported: tuple[State, bool] | None = None

    def publish_news(self, now: float) -> None:
        """Publish at once if the state has changed."""
        pilot, log = self._pilot, self._node.get_logger()
        if self._reported == (news := (pilot.state, pilot.failure is None)):
            return
        self._reported = news
        if _LEVELS.get(pilot.state) == ERROR:
            log.error(f"{pilot.state.value}: {pilot.message}")
        elif pilot.failure:
            log.warning(f"keeping the last plan, as a replan failed with {pilot.failure}")
        else:
            log.info(f"{pilot.state.value}: {pilot.message}")
        self.publish(now)

    def publish(self, now: float) -> None:
        """Publish every status, if anybody listens."""
        if not self._publisher.get_subscription_count():
            return
        members, poses = self._world.members, None
        if all(math.isfinite(member.stamp) for member in members):
            poses = measure_team(members, now).poses
        statuses = [self._planner(now), self._formation(now, poses)]
        statuses += [self._agent(now, index, member) for index, member in enumerate(members)]
        message = DiagnosticArray(status=statuses)
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def _planner(self, now: float) -> DiagnosticStatus:
        pilot, plan = self._pilot, self._pilot.plan
        level, parts = _LEVELS.get(pilot.state, OK), [pilot.message]
        if pilot.state is State.IDLE and (hindrance := self._world.hindrance(now)):
            level = OK if hindrance.expected else ERROR
            parts.append(hindrance.message)
        warnings = self._notes.current()
        if pilot.failure and pilot.state is not State.STOPPED:
            warnings.insert(0, f"keeping the last plan, as a replan failed with {pilot.failure}")
        trajectory = pilot.starts.trajectory
        values = {
            "state": pilot.state.value,
            "status": plan.status if plan else "none",
            "solve_time_ms": 1e3 * plan.solve_time if plan else math.nan,
            "iterations": plan.iterations if plan else 0,
            "warm_started": bool(plan and plan.warm_started),
            "time_to_goal": max(trajectory.arrival - now, 0.0) if trajectory else math.nan,
            "replans": pilot.replans,
            "obstacles": len(self._world.markers.snapshot().obstacles),
        }
        level = max(level, WARN) if warnings else level
        return self._status("planner", level, "; ".join(parts + warnings), values)

    def _formation(self, now: float, poses: Floats | None) -> DiagnosticStatus:
        error = gap = math.nan
        level, message, task = WARN, "not measured yet", self._mission.task
        if poses is not None and self._pilot.state not in (State.COMPILING, State.FAILED):
            if task.formation:
                names = (agent.name for agent in task.agents)
                error = task.formation.error(dict(zip(names, poses, strict=True)))
            gap, pair = self._world.checker(task).clearance(now, poses)
            level = ERROR if gap < -1e-6 else WARN if gap < task.margin / 2 else OK
            pair = self._world.markers.snapshot().explain(pair)
            message = f"the least gap is between {pair}" if math.isfinite(gap) else pair
        values = {"formation_error": error, "min_clearance": gap}
        return self._status("formation", level, message, values)

    def _agent(self, now: float, index: int, member: Member) -> DiagnosticStatus:
        fault = member.fault(now, self._node.settings["pose_timeout"])
        level, message, distance = OK, "located", math.nan
        if fault:
            level, message = ERROR if member.refusal or member.stamp > -math.inf else WARN, fault
        elif member.refusal:
            level, message = WARN, f"the newest pose is refused: {member.refusal}"
        if math.isfinite(member.stamp):
            distance = math.dist(member.state(now)[:2], self._mission.goals[index, :2])
        values = {"pose_age": now - member.stamp, "distance_to_goal": distance}
        return self._status(f"agent {member.agent.name}", level, message, values)

    def _status(
        self, part: str, level: bytes, message: str, values: Mapping[str, object]
    ) -> DiagnosticStatus:
        return DiagnosticStatus(
            name=f"{self._name}: {part}",
            hardware_id=self._name,
            level=level,
            message=message,
            values=[
                KeyValue(key=key, value=f"{value:.6g}" if isinstance(value, float) else str(value))
                for key, value in values.items()
            ],
        )
