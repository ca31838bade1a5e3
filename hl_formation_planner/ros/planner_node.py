"""Plan for a team: poses, obstacles and goals in; a timed path for each agent out."""

from __future__ import annotations

import gc
import math
import sys
import time
from collections.abc import Mapping
from pathlib import Path as FilePath
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from rclpy.clock import Clock as RosClock
from rclpy.clock import ClockType
from std_msgs.msg import Float64, Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from ..scenario import ScenarioError, Weights, save_scenario
from .frames import Frames
from .planning.clock import Clock
from .planning.diagnostics import Diagnostics
from .planning.display import Display
from .planning.inputs import Inputs
from .planning.mission import Mission
from .planning.notes import Notes
from .planning.obstacles import MarkerObstacles
from .planning.parameters import SETTINGS, task_settings
from .planning.pilot import Pilot, State
from .planning.team import measure_team
from .planning.trajectory import Trajectory
from .planning.worker import Worker
from .planning.world import World
from .runtime import LATCHED, RELIABLE, TeamNode, run_node
from .wire import MARKER_FIELDS, write_paths

# Markers, diagnostics and the search for publishers keep to the wall clock, at this period.
_REPORT_PERIOD = 0.2  # s


class PlannerNode(TeamNode):
    """Connects the parts in `planning` to timers, topics and services."""

    def __init__(self) -> None:
        super().__init__("planner_node", SETTINGS)
        if " ".join(Marker.get_fields_and_field_types()) != MARKER_FIELDS:
            raise ScenarioError("this ROS distribution's Marker has fields that are not supported")
        scenario, settings, log = self.scenario, self.settings, self.get_logger()
        settings.declare(task_settings(scenario))
        self._mission = Mission(scenario, settings["speed_reserve"])
        self._configure({})
        settings.on_change = self._configure

        self._paths = [
            self.create_publisher(Path, f"{agent.name}/path", LATCHED) for agent in scenario.agents
        ]
        self._markers = self.create_publisher(MarkerArray, "formation_markers", RELIABLE)
        self._error = self.create_publisher(Float64, "formation_error", RELIABLE)
        self._display = Display(scenario.agents)

        self._time, frames = Clock(self), Frames(self)
        self._time.on_jump = self._restart
        notes = Notes(lambda message: log.warning(message))
        markers = MarkerObstacles(frames.lookup, notes, self._time.epoch, scenario.margin)
        self._world = world = World(scenario, markers, settings)
        answered = self.create_guard_condition(self._collect)
        self._worker = Worker(answered.trigger, lambda message: log.error(message))
        self._pilot = Pilot(scenario, self._mission, world, self._worker, settings, self._send)
        self._diagnostics = Diagnostics(self, self._pilot, self._mission, world, notes)
        self._inputs = Inputs(self, self._time, frames, world, self._mission, notes, self._tick)

        self._ticked, self._announced = -math.inf, False
        self.create_service(Trigger, "~/cancel", self._cancel)
        self.create_service(Trigger, "~/save_failure", self._save_failure)
        self.create_timer(1 / settings["replan_rate"], self._tick)
        steady = RosClock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_REPORT_PERIOD, self._report, clock=steady)
        self._diagnostics.publish_news(self._time.now())

    def finish(self) -> None:
        self._worker.close()
        self._send(None)

    def _configure(self, changes: Mapping[str, Any]) -> None:
        values = {**self.settings, **changes}
        weights = Weights(values["weights.time"], values["weights.formation"])
        self._mission.configure(values["formation.shape"], values["formation.spacing"], weights)

    def _tick(self) -> None:
        now, self._ticked = self._time.now(), time.monotonic()
        self._inputs.refresh(now)
        formation = self._mission.task.formation
        if formation and self._error.get_subscription_count() and self._located(now):
            poses = {member.agent.name: member.state(now) for member in self._world.members}
            self._error.publish(Float64(data=formation.error(poses)))
        self._pilot.tick(now)
        self._diagnostics.publish_news(now)

    def _collect(self) -> None:
        if not self._announced:
            self._announced = True
            gc.freeze()  # or each full collection would stall every thread on Numba's objects
            if self._worker.ready:
                self.get_logger().info("ready: the kernels are compiled")
            self._tick()
        now = self._time.now()
        self._pilot.collect(now)
        self._diagnostics.publish_news(now)

    def _report(self) -> None:
        self._inputs.match()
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
                measure_team(world.members, now).poses,
                mission.goals,
                self._pilot.starts.trajectory,
                world.markers.snapshot().obstacles,
            )
            self._markers.publish(markers)

    def _located(self, now: float) -> bool:
        timeout = self.settings["pose_timeout"]
        return not any(member.fault(now, timeout) for member in self._world.members)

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
        for member in self._world.members:
            member.forget()
        self._world.markers_heard = -math.inf
        self._world.markers.restart(now, self._time.epoch)
        self._pilot.restart(now)

    def _cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        now = self._time.now()
        response.success = True
        response.message = "the goal is dropped" if self._mission.active else "there was no goal"
        self._mission.cancel()
        if self._worker.ready:
            self._pilot.stop(now, State.IDLE, "the goal was cancelled")
        self._diagnostics.publish_news(now)
        return response

    def _save_failure(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        path = FilePath(self.settings["failure_file"]).absolute()
        if self._pilot.failed is None:
            response.message = "no replan has failed"
            return response
        try:
            save_scenario(self._pilot.failed.as_scenario(), path)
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
