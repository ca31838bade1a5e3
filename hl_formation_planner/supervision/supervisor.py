"""The state machine: whether the team drives a new plan, keeps the last one, or brakes.

It decides on progress only. Nothing here has to be right, or on time, for the robots to be safe:
that is the followers' brake check.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..control.follower import REACTION_TIME
from ..estimation.other_teams import Announcement
from ..estimation.response import USUAL_RESPONSE
from ..plan import Plan
from ..problem.map_changes import may_open_a_way
from ..scenario import Scenario
from .announcements import announcements
from .dispatcher import Dispatcher
from .mission import Mission
from .news import has_left
from .progress import ProgressMonitor
from .recheck import Recheck
from .request import ReplanRequest
from .scheduler import PUNCTUAL, Scheduler
from .state import Report, State, SupervisorSettings
from .trajectory import Trajectory
from .waiting import Waiting
from .worker import Worker
from .world import WorldModel

_PLANNING = Report(State.PLANNING, "looking for a plan")


class Supervisor:
    """Call `tick` at the replan rate, and `collect` when the worker may have an answer.

    `send` gets the trajectory to drive, or None for empty paths.
    """

    def __init__(
        self,
        scenario: Scenario,
        mission: Mission,
        world: WorldModel,
        worker: Worker,
        settings: SupervisorSettings,
        send: Callable[[Trajectory | None], None],
    ) -> None:
        self._scenario, self._mission, self._world = scenario, mission, world
        carries = scenario.formation is not None and scenario.formation.rigid
        # The time that the bases get to answer a start or a stop. Carriers must all be in time.
        self._notice = REACTION_TIME if carries else USUAL_RESPONSE
        self._dispatcher = Dispatcher(send, self._notice)
        self._worker, self.settings = worker, settings
        self._restarts, world.present = 0, mission.present
        self._forget()
        self.state, self.message = State.COMPILING, "compiling the kernels"
        #: The newest answer, and how many there have been.
        self.plan: Plan | None = None
        self.replans = 0
        #: The newest request that was not solved.
        self.failed: ReplanRequest | None = None

    def _forget(self) -> None:
        period = 1 / self.settings.replan_rate
        self.progress = ProgressMonitor(self._scenario, self._mission, self._world, period)
        self._scheduler = Scheduler(self._worker, self.settings, len(self._scenario.agents))
        self._recheck = Recheck(self._scenario, self._mission, self._world, self.progress)
        self._waiting = Waiting(self._world, self._recheck.conflict_finder, self._scenario.margin)
        self._trip = self._mission.trip
        #: The plan in force. Without one the team brakes.
        self.trajectory: Trajectory | None = None
        #: Why the newest replan gave nothing to drive, if it did not.
        self.failure: str | None = None
        self._dropped: str | None = None  # why the last plan was given up
        self._answered = self._overdue = False
        self._task = self._mission.task  # that the state is of
        self._last_start = -math.inf  # of the newest replan

    def tick(self, now: float) -> None:
        """Send paths, unless an answer has since the last tick, and start the next replan."""
        driven = self._dispatcher.driven
        self._world.absentees.update(now, self._mission.present, driven)
        self._look_ahead(now)
        self._interrupt_if_outdated(now)
        self._take_answer(now)
        if not self._answered or self._mission.task is not self._task or self._stop_report(now):
            self.update(now)
        self._answered, self._overdue = False, True
        self._submit(now)

    def collect(self, now: float) -> None:
        """Act on the worker's answer, if there is one."""
        self._look_ahead(now)
        self._take_answer(now)
        self._submit(now)

    @property
    def route(self) -> Trajectory | None:
        """The plan in force, with the part that the team stops short of for now."""
        return self._waiting.route if self.trajectory and self._waiting.active else self.trajectory

    def announcements(self, now: float) -> list[Announcement]:
        """What to tell other teams."""
        plan = self.route if self._waiting.insists else None
        claim = self._waiting.claim(now) if self.trajectory else None
        plan = plan or self._dispatcher.driven
        return announcements(self._scenario, self._world, now, plan, claim)

    def restart(self, now: float) -> None:
        """The clock has jumped, so no plan means anything any more."""
        self._dispatcher.clear()
        self._restarts += 1
        self._forget()

    def update(self, now: float, *, fresh: bool = False) -> None:
        """Find the state, and send the paths that go with it. A `fresh` plan needs no recheck."""
        self._task = self._mission.task
        if report := (halted := self._stop_report(now)):
            self.trajectory = self.failure = self._dropped = None
        elif self.trajectory and not fresh and (fault := self._fault_of(self.trajectory, now)):
            cause = self.failure or "a new plan is not ready"
            self.trajectory = None
            self._dropped = f"{cause}; the last plan no longer holds: {fault}"

        if self.trajectory:
            driven, report = self.progress.watch(now, self.trajectory, self._waiting.active)
            self.trajectory = driven
            self._dispatcher.drive(driven)
        else:
            if report is None:
                why = self._dropped or self.failure
                report = Report(State.STOPPED, why) if why else _PLANNING
            if self._has_to_say_stop(report.state):
                self._dispatcher.brake(now)
            self._waiting.note_braking(now)
        if not (halted or self.failure):
            report = self._waiting.report(report, self.trajectory, now)
        self.state, self.message = report

    def _look_ahead(self, now: float) -> None:
        self._world.look_ahead(now, parked=self.progress.parking.parked)
        if (trip := self._mission.trip) != self._trip:
            self._trip = trip
            self._waiting.begin_trip()

    def _interrupt_if_outdated(self, now: float) -> None:
        """A search for a way round something goes on for seconds after that thing has left."""
        if (request := self._scheduler.long_solve(now)) is None:
            return
        seen, grid, waiting = self._world.snapshot(), self._world.surroundings.map, self._waiting
        if request.era != self._era:
            self._scheduler.interrupt()
        elif waiting.active and not request.relaxed and not waiting.is_blocked(now):
            waiting.end()
            self._scheduler.interrupt()
        elif self._scheduler.may_disturb(now) and (
            request.trip != self._trip
            or has_left(request.seen, seen, now)
            or may_open_a_way(grid, request.task.map)
        ):
            self._scheduler.disturb()

    def _stop_report(self, now: float) -> Report | None:
        """The state in which nothing is planned, if the team is in one. The first that applies."""
        self.progress.follow_mission()
        if self._worker.error:
            return Report(State.FAILED, self._worker.error)
        if not self._worker.ready:
            return Report(State.COMPILING, "compiling the kernels")
        if not self._mission.active:
            cancelled = self._mission.cancellations > 0
            return Report(
                State.IDLE, "the goal was cancelled" if cancelled else "ready, with no goal"
            )
        if reason := self._world.stop_reason(now, self.settings):
            return Report(State.WAITING if reason.expected else State.STOPPED, reason.message)
        if self.progress.fell_short:
            return Report(State.STOPPED, f"{self.progress.troubles()}; send the goal to try again")
        return None

    def _has_to_say_stop(self, state: State) -> bool:
        """Nothing is sent before the first plan or fault, nor once an idle team is at rest."""
        if state is State.IDLE:
            cancelled_now = self.state is not State.IDLE and self._mission.cancellations > 0
            return cancelled_now or self._driving
        return state is State.STOPPED or self._dispatcher.has_sent

    @property
    def _driving(self) -> bool:
        return self._dispatcher.driven is not None

    @property
    def _era(self) -> tuple[int, int, int, bytes]:
        mission = self._mission
        interventions = self.progress.parking.interventions + self._waiting.refusals
        return self._restarts, mission.cancellations, interventions, mission.present.tobytes()

    def _submit(self, now: float) -> None:
        if not self._overdue or self._worker.busy or self._stop_report(now):
            return
        self._overdue, mission, surroundings = False, self._mission, self._world.surroundings
        if mission.task.map is not surroundings.map:
            mission.task = replace(mission.task, map=surroundings.map)
        start = self._scheduler.next_start(now, 0.0 if self._driving else self._notice)
        poses, velocities = self.progress.start(now, self._dispatcher.driven, start)
        mission.deal_slots(poses)
        self._pass_waypoints(poses, start)
        self.progress.follow_mission()
        self._world.absentees.update(now, mission.present, self._dispatcher.driven)
        self._look_ahead(now)
        task = self._world.team_task(self.progress.parking.task(mission.task))
        seen, grid, relaxed = self._waiting.planned_world(now)
        # A team that drives up to wait needs its replans more than a long search for a way round.
        brief = self._waiting.active and not relaxed and bool(velocities.any())
        request = ReplanRequest(
            task=task if grid is task.map else replace(task, map=grid),
            seen=seen,
            time=start,
            poses=poses[mission.present],
            velocities=velocities[mission.present],
            time_limit=self._scheduler.time_limit(relaxed=relaxed, brief=brief),
            posed=now,
            era=self._era,
            waypoints_passed=mission.waypoints_passed,
            trip=self._trip,
            relaxed=relaxed,
            keeps_route=self._waiting.keeps_route(now),
        )
        self._scheduler.submit(request)

    def _pass_waypoints(self, poses: Array, start: float) -> None:
        """The route is followed along the plans' starts, as the planner follows it."""
        since, self._last_start = self._last_start, start
        if self._mission.task.waypoints:
            paths = poses[:, None]
            if driven := self._dispatcher.driven:
                between = driven.paths[:, (driven.times >= since) & (driven.times < start)]
                paths = np.concatenate((between, paths), axis=1)
            self._mission.pass_waypoints(paths)

    def _take_answer(self, now: float) -> None:
        answer = self._scheduler.take_answer(now, self._era, self._driving)
        if answer is None or self._stop_report(now):
            return
        request, plan = answer
        self.replans, self._answered = self.replans + 1, True
        if not (request.relaxed and plan.solved):
            self.plan = plan
        trajectory = None
        if plan.solved:
            self.failure, trajectory = None, self._adopted(request, plan, now)
            self._overdue |= trajectory is None
        else:
            self.failed = request
            waits = (
                request.trip == self._trip
                and not self._last_plan_arrives(now)
                and self._waiting.take_failure(request, plan, now)
            )
            self.failure = self.failure if waits else f"{plan.status}: {plan.message}"
            self._overdue |= waits
        if trajectory:
            self.trajectory, self._dropped = trajectory, None
        self.update(now, fresh=trajectory is not None)

    def _last_plan_arrives(self, now: float) -> bool:
        """What is only a little inside the margin fails a replan, but is no reason to wait."""
        if self.trajectory is None or self._waiting.active:
            return False
        return self._recheck.to_the_end(self.trajectory, now) is None

    def _adopted(self, request: ReplanRequest, plan: Plan, now: float) -> Trajectory | None:
        """A solved plan, unless the world or the team has moved on while it was solved."""
        world = self._world
        still = not self._driving and not request.velocities.any()
        movers = any(obstacle.moves for obstacle in request.seen.obstacles)
        timeless = still and not movers
        delay = max(now + self._notice - request.time, 0.0) if timeless else 0.0
        trajectory = Trajectory.of(request.task.agents, plan, request.velocities, delay)
        if not self._mission.present.all():
            poses = world.team.state(now).poses
            trajectory = trajectory.among(self._mission.task.agents, self._mission.present, poses)
        if request.relaxed and not (self._waiting.active and request.trip == self._trip):
            return None
        route, trajectory = trajectory, self._waiting.driven_part(request, trajectory)
        changed = (
            request.seen is not world.snapshot() or request.task.map is not world.surroundings.map
        )
        outdated = (
            changed and self._recheck.soon(trajectory, now, braked=trajectory is not route)
        ) or (now - request.posed > PUNCTUAL and self._recheck.straggler(trajectory, now))
        if outdated or self.progress.parking.refuses(trajectory, self.trajectory, movers):
            return None
        if request.trip == self._trip:
            if self._waiting.refuses(request, route, now):
                return None
            self._waiting.adopt(request, route, trajectory, now)
        return trajectory

    def _fault_of(self, trajectory: Trajectory, now: float) -> str | None:
        """Why the last plan is of no more use. After a failure, all the rest of it must hold."""
        if self.failure is None:
            return self._recheck.soon(trajectory, now, braked=self._waiting.active)
        return self._recheck.to_the_end(trajectory, now)
