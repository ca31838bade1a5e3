"""Plan for a team: poses, obstacles and goals in; a timed path for each agent out."""

from __future__ import annotations

import copy
import gc
import math
import sys
import time
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path as FilePath
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from rclpy.clock import Clock as RosClock
from rclpy.clock import ClockType
from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from ..estimation.surroundings import unloaded_obstacles
from ..estimation.team import TeamEstimator
from ..scenario import ScenarioError, Weights, save_scenario
from ..scenario.values import under
from ..supervision.mission import Mission
from ..supervision.state import SupervisorSettings
from ..supervision.supervisor import Supervisor
from ..supervision.trajectory import Trajectory
from ..supervision.worker import ThreadWorker
from . import other_teams
from .convert import steerable
from .inputs.clock import NodeClock
from .inputs.notes import Notes
from .inputs.sensors import Sensors
from .inputs.speed_masks import SpeedMasks
from .planner_io.actions import Actions
from .planner_io.diagnostics import Diagnostics
from .planner_io.display import Display
from .planner_io.goals import Goals
from .planner_io.parameters import SETTINGS, task_settings
from .planner_io.team_view import TeamView
from .runtime import LATCHED, RELIABLE, TeamNode, run_node
from .wire.markers import MARKER_FIELDS, write_markers
from .wire.paths import write_paths

# Markers, diagnostics and the search for publishers keep to the wall clock, at this period.
_REPORT_PERIOD = 0.2  # s
# Poses are read before each decision, and at least this often. The filter gains little from more.
_POSE_PERIOD = 0.05  # s
# A large team's paths would overflow a socket's buffer, or the 512 kB that Fast DDS shares between
# processes, and some robots would get none. So after this many bytes, the node pauses for this many
# seconds to let the receivers read.
_LONGEST_BURST, _BURST_PAUSE = 64_000, 0.001
# The solver's thread needs the GIL after each kernel, and waits this many seconds for it while the
# node is busy. Python's usual 5 ms is longer than most kernels run.
_SWITCH_INTERVAL = 0.0005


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

        self._paths = {
            index: self.create_robot_publisher(Path, f"{agent.name}/path", LATCHED)
            for index, agent in steerable(scenario).items()
        }
        self._markers = self.create_publisher(MarkerArray, "formation_markers", RELIABLE)
        self._error = self.create_publisher(Float64, "formation_error", RELIABLE)
        self._display = Display(scenario)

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
        self._masks = SpeedMasks(self, self._sensors.frames, notes, world, mission.set_speed_mask)
        self._link = other_teams.TeamLink(self, self._time, self._sensors, notes)
        self._team_list = self.create_publisher(String, other_teams.LIST_TOPIC, LATCHED)
        self._configure(settings)
        settings.on_change = self._configure
        supervisor = Supervisor(scenario, mission, world, worker, self._rules, self._send)
        self._supervisor = supervisor
        self._diagnostics = Diagnostics(self, supervisor, mission, world, notes)
        self._goals = Goals(self, self._sensors.frames, mission, supervisor, notes, self._tick)
        self._actions = Actions(
            self, self._time, self._goals, mission, supervisor, notes, self._drop_goals
        )

        self._ticked, self._greeted = -math.inf, False
        self.create_service(Trigger, "~/cancel", self._cancel)
        self.create_service(Trigger, "~/save_failure", self._save_failure)
        self.create_timer(1 / settings["replan_rate"], self._tick)
        self.create_timer(other_teams.PERIOD, self._announce)
        steady = RosClock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_POSE_PERIOD, self._sensors.deliver, clock=steady)
        self.create_timer(_REPORT_PERIOD, self._report, clock=steady)
        self._diagnostics.publish_news(self._time.now())

    def wind_down(self) -> bool:
        return self._actions.wind_down()

    def finish(self) -> None:
        self._worker.close()
        self._send(None)

    def _configure(self, changes: Mapping[str, Any]) -> None:
        values = {**self.settings, **changes}
        weights = Weights(values["weights.time"], values["weights.formation"])
        teams = other_teams.team_names(values["other_teams"])
        # Several parameters may be set at once. If a copy refuses any, the mission takes none.
        trial = copy.copy(self._mission)
        trial.present = trial.present.copy()
        for mission in (trial, self._mission):
            mission.configure(values["formation.shape"], values["formation.spacing"], weights)
            if "members" in changes:
                under("members", mission.set_members, changes["members"])
        for field in fields(self._rules):
            setattr(self._rules, field.name, values[field.name])
        if "other_teams" in changes:
            self._link.listen_to(teams)
            self._team_list.publish(String(data=" ".join(teams)))

    def _tick(self) -> None:
        self._sensors.deliver()
        now, self._ticked = self._time.now(), time.monotonic()
        self._sensors.refresh(now)
        self._link.refresh(now)
        heard = self._mission.task.formation and self._error.get_subscription_count()
        if heard and (view := self._view(now)).located:
            self._error.publish(Float64(data=view.error))
        self._supervisor.tick(now)
        self._diagnostics.publish_news(now)
        self._actions.update(now, self._view)

    def _collect(self) -> None:
        if not self._greeted:
            self._greeted = True
            gc.freeze()  # or each full collection would stall every thread on Numba's objects
            if self._worker.ready:
                self.get_logger().info("ready: the kernels are compiled")
            self._tick()
        self._sensors.deliver()
        now = self._time.now()
        self._supervisor.collect(now)
        self._diagnostics.publish_news(now)

    def _announce(self) -> None:
        if self._link.heard and self._worker.can_estimate:
            robots = self._supervisor.announcements(self._time.now())
            self._link.publish(robots, other_teams.Kind.PLAN)

    def _report(self) -> None:
        self._sensors.match()
        self._masks.refresh()
        for index, path in self._paths.items():
            self._world.followed[index] = path.get_subscription_count() > 0
        if time.monotonic() - self._ticked > max(2 / self.settings["replan_rate"], _REPORT_PERIOD):
            self._tick()  # simulated time is paused or slow
        now = self._time.now()
        self._diagnostics.publish(now)
        if self._markers.get_subscription_count() and (view := self._view(now)).located:
            drawings = self._display.draw(
                now,
                view,
                self._mission.goals,
                self._mission.waypoints_passed,
                self._supervisor.trajectory,
                self._world.snapshot().obstacles,
                self._masks.mask,
            )
            stamp = self.get_clock().now().nanoseconds
            self._markers.publish(write_markers(self.frame_id, stamp, drawings))

    def _view(self, now: float) -> TeamView:
        return TeamView(self._mission, self._world, now, self.settings["pose_timeout"])

    def _send(self, trajectory: Trajectory | None) -> None:
        """Every path is written, heard or not: a late joiner must never latch an outdated one."""
        write = partial(write_paths, self.frame_id, self.get_clock().now().nanoseconds)
        (empty,) = write(np.empty(0, np.int64), np.empty((1, 0, 3)))
        messages: dict[int, bytes] = {}
        if trajectory:
            stamps = self._time.epoch * 10**9 + np.rint(trajectory.times * 1e9).astype(np.int64)
            driven = np.flatnonzero(self._mission.driven).tolist()
            messages = dict(zip(driven, write(stamps, trajectory.paths[driven]), strict=True))
        burst = 0
        for index, publisher in self._paths.items():
            if burst > _LONGEST_BURST:
                burst = 0
                time.sleep(_BURST_PAUSE)
            publisher.publish(message := messages.get(index, empty))
            burst += len(message)

    def _restart(self, now: float) -> None:
        self.get_logger().info("the clock has started anew: earlier poses and plans are dropped")
        self._sensors.restart(now)
        self._link.restart(now)
        self._supervisor.restart(now)

    def _cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = True
        response.message = "the goal is dropped" if self._mission.active else "there was no goal"
        self._drop_goals()
        return response

    def _drop_goals(self) -> None:
        now = self._time.now()
        self._mission.cancel()
        self._supervisor.update(now)
        self._diagnostics.publish_news(now)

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
    sys.setswitchinterval(_SWITCH_INTERVAL)
    return run_node(PlannerNode, args)


if __name__ == "__main__":
    sys.exit(main())
