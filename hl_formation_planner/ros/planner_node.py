"""Plan for a team: poses, obstacles and goals in; a timed path for each agent out."""

from __future__ import annotations

import gc
import math
import sys
import time
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path as FilePath
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from rclpy.clock import Clock as RosClock
from rclpy.clock import ClockType
from std_msgs.msg import Float64, Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from ..estimation.surroundings import unloaded_obstacles
from ..estimation.team import TeamEstimator
from ..scenario import ScenarioError, Weights, save_scenario
from ..supervision.mission import Mission
from ..supervision.state import SupervisorSettings
from ..supervision.supervisor import Supervisor
from ..supervision.trajectory import Trajectory
from ..supervision.worker import ThreadWorker
from .inputs.clock import NodeClock
from .inputs.notes import Notes
from .inputs.sensors import Sensors
from .planner_io.diagnostics import Diagnostics
from .planner_io.display import Display
from .planner_io.goals import Goals
from .planner_io.parameters import SETTINGS, task_settings
from .runtime import LATCHED, RELIABLE, TeamNode, run_node
from .wire import MARKER_FIELDS, write_paths

# Markers, diagnostics and the search for publishers keep to the wall clock, at this period.
_REPORT_PERIOD = 0.2  # s
# Poses are read before each decision, and at least this often. The filter gains little from more.
_POSE_PERIOD = 0.05  # s


class PlannerNode(TeamNode):
    """Connects the supervisor to timers, topics and services."""

    def __init__(self) -> None:
        super().__init__("planner_node", SETTINGS)
        if " ".join(Marker.get_fields_and_field_types()) != MARKER_FIELDS:
            raise ScenarioError("this ROS distribution's Marker has fields that are not supported")
        scenario, settings, log = self.scenario, self.settings, self.get_logger()
        settings.declare(task_settings(scenario))
        self._rules = SupervisorSettings()
        self._mission = mission = Mission(scenario, settings["speed_reserve"])
        self._configure({})
        settings.on_change = self._configure

        self._paths = [
            self.create_publisher(Path, f"{agent.name}/path", LATCHED) for agent in scenario.agents
        ]
        self._markers = self.create_publisher(MarkerArray, "formation_markers", RELIABLE)
        self._error = self.create_publisher(Float64, "formation_error", RELIABLE)
        self._display = Display(scenario.agents)

        if settings["load_obstacles"] and (warning := unloaded_obstacles(scenario)):
            log.warning(warning)
        self._time = NodeClock(self)
        self._time.on_jump = self._restart
        notes = Notes(lambda message: log.warning(message))
        answered = self.create_guard_condition(self._collect)
        self._worker = worker = ThreadWorker(answered.trigger, lambda message: log.error(message))
        team = TeamEstimator(scenario.agents)
        self._sensors = Sensors(self, self._time, notes, team, lambda: worker.can_estimate)
        self._world = world = self._sensors.world
        self._supervisor = Supervisor(scenario, mission, world, worker, self._rules, self._send)
        self._diagnostics = Diagnostics(self, self._supervisor, mission, world, notes)
        Goals(self, self._sensors.frames, mission, notes, self._tick)

        self._ticked, self._announced = -math.inf, False
        self.create_service(Trigger, "~/cancel", self._cancel)
        self.create_service(Trigger, "~/save_failure", self._save_failure)
        self.create_timer(1 / settings["replan_rate"], self._tick)
        steady = RosClock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_POSE_PERIOD, self._sensors.inbox.deliver, clock=steady)
        self.create_timer(_REPORT_PERIOD, self._report, clock=steady)
        self._diagnostics.publish_news(self._time.now())

    def finish(self) -> None:
        self._worker.close()
        self._send(None)

    def _configure(self, changes: Mapping[str, Any]) -> None:
        values = {**self.settings, **changes}
        weights = Weights(values["weights.time"], values["weights.formation"])
        self._mission.configure(values["formation.shape"], values["formation.spacing"], weights)
        for field in fields(self._rules):
            setattr(self._rules, field.name, values[field.name])

    def _tick(self) -> None:
        self._sensors.inbox.deliver()
        now, self._ticked = self._time.now(), time.monotonic()
        self._sensors.refresh(now)
        formation = self._mission.task.formation
        if formation and self._error.get_subscription_count() and self._located(now):
            names = (agent.name for agent in self.scenario.agents)
            poses = dict(zip(names, self._world.team.state(now).poses, strict=True))
            self._error.publish(Float64(data=formation.error(poses)))
        self._supervisor.tick(now)
        self._diagnostics.publish_news(now)

    def _collect(self) -> None:
        if not self._announced:
            self._announced = True
            gc.freeze()  # or each full collection would stall every thread on Numba's objects
            if self._worker.ready:
                self.get_logger().info("ready: the kernels are compiled")
            self._tick()
        self._sensors.inbox.deliver()
        now = self._time.now()
        self._supervisor.collect(now)
        self._diagnostics.publish_news(now)

    def _report(self) -> None:
        self._sensors.match()
        self._world.followed[:] = [path.get_subscription_count() > 0 for path in self._paths]
        if time.monotonic() - self._ticked > max(2 / self.settings["replan_rate"], _REPORT_PERIOD):
            self._tick()  # simulated time is paused or slow
        now = self._time.now()
        self._diagnostics.publish(now)
        if self._markers.get_subscription_count() and self._located(now):
            world, mission = self._world, self._mission
            markers = self._display.draw(
                Header(frame_id=self.frame_id, stamp=self.get_clock().now().to_msg()),
                now,
                mission.task,
                world.team.state(now).poses,
                mission.goals,
                self._supervisor.trajectory,
                world.surroundings.snapshot().obstacles,
            )
            self._markers.publish(markers)

    def _located(self, now: float) -> bool:
        team, timeout = self._world.team, self.settings["pose_timeout"]
        return not any(team.fault(index, now, timeout) for index in range(len(team.agents)))

    def _send(self, trajectory: Trajectory | None) -> None:
        """Every path is written, heard or not: a late joiner must never latch an outdated one."""
        times, paths = np.empty(0), np.empty((len(self._paths), 0, 3))
        if trajectory:
            times, paths = trajectory.times, trajectory.paths
        stamps = self._time.epoch * 10**9 + np.rint(times * 1e9).astype(np.int64)
        messages = write_paths(self.frame_id, self.get_clock().now().nanoseconds, stamps, paths)
        for publisher, message in zip(self._paths, messages, strict=True):
            publisher.publish(message)

    def _restart(self, now: float) -> None:
        self.get_logger().info("the clock has started anew: earlier poses and plans are dropped")
        self._sensors.restart(now)
        self._supervisor.restart(now)

    def _cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        now = self._time.now()
        response.success = True
        response.message = "the goal is dropped" if self._mission.active else "there was no goal"
        self._mission.cancel()
        self._supervisor.update(now)
        self._diagnostics.publish_news(now)
        return response

    def _save_failure(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        path = FilePath(self.settings["failure_file"]).absolute()
        if self._supervisor.failed is None:
            response.message = "no replan has failed"
            return response
        try:
            save_scenario(self._supervisor.failed.as_scenario(), path)
        except (OSError, ValueError) as error:
            response.message = f"cannot write {path}: {error}"
        else:
            response.success, response.message = True, str(path)
        return response


def main(args: list[str] | None = None) -> int:
    """Run the node."""
    return run_node(PlannerNode, args)


if __name__ == "__main__":
    sys.exit(main())
