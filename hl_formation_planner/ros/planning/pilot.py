"""Decide what the team drives: a new plan, the last one while it is safe, or nothing."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import Enum
from statistics import median
from typing import Any

import numpy as np

from ...plan import Plan, Status
from ...scenario import Scenario
from .guard import Guard
from .mission import Mission
from .starts import Starts
from .team import measure_team
from .trajectory import Trajectory
from .worker import Problem, Worker
from .world import World

# Within this many seconds, the team is as it was when a problem was posed, and a start is now.
_PUNCTUAL = 0.1
# A solve gets this many seconds at first, and twice as many after each time that it runs out, so
# that one hard moment does not keep the solver from newer poses and goals for long.
_FIRST_TIME_LIMIT = 1.0


class State(Enum):
    """What the planner is doing."""

    COMPILING = "compiling"
    FAILED = "failed"
    IDLE = "idle"
    WAITING = "waiting"
    PLANNING = "planning"
    DRIVING = "driving"
    ARRIVED = "arrived"
    STOPPED = "stopped"


class Pilot:
    """Call `tick` at the replan rate, and `collect` when the worker has an answer.

    `send` gets the trajectory to drive, or None for a stop.
    """

    def __init__(
        self,
        scenario: Scenario,
        mission: Mission,
        world: World,
        worker: Worker,
        settings: Mapping[str, Any],
        send: Callable[[Trajectory | None], None],
    ) -> None:
        self._scenario, self._mission, self._world = scenario, mission, world
        self._worker, self._settings, self._send = worker, settings, send
        self._guard = Guard(scenario, mission, world, settings)
        self._time_limit = _FIRST_TIME_LIMIT
        self._restarts = 0
        self._has_sent = self._fresh = self._due = False
        self._forget()
        self.state, self.message = State.COMPILING, "compiling the kernels"
        #: The newest answer, and how many there have been.
        self.plan: Plan | None = None
        self.replans = 0
        #: The newest problem that was not solved.
        self.failed: Problem | None = None

    def _forget(self) -> None:
        self.starts = Starts(self._scenario)
        #: Why the newest replan gave nothing to drive, if it did not.
        self.failure: str | None = None
        self._latencies = deque([0.0] * 3, maxlen=3)
        self._timed: Problem | None = None
        self._last_start = -math.inf

    def tick(self, now: float) -> None:
        """Start the next replan, and repeat the paths if the last one has brought none."""
        self.collect(now)
        if not self._may_drive(now):
            return
        if not self._fresh:
            self._keep_or_stop(now)
        self._fresh, self._due = False, self._worker.busy
        if not self._worker.busy:
            self._submit(now)

    def collect(self, now: float) -> None:
        """Act on the worker's answer, if there is one."""
        if self._worker.answer is None:
            return
        problem, plan = self._worker.answer
        current = problem.era == self._era
        if current and plan.solved and problem is not self._timed:
            self._timed = problem
            self._latencies.append(now - problem.posed)
        early = problem.time - now > max(_PUNCTUAL, 1 / self._settings["replan_rate"])
        if current and plan.solved and early:
            return  # until it begins, the present plan is the one to watch
        self._worker.release()
        if not self._may_drive(now):
            return
        if current:
            self.plan, self.replans = plan, self.replans + 1
            ran_out = plan.status is Status.TIMEOUT
            self._time_limit = 2 * problem.time_limit if ran_out else _FIRST_TIME_LIMIT
            if plan.solved:
                self._adopt(problem, plan, now)
            else:
                self.failed = problem
                self.failure = f"{plan.status}: {problem.seen.explain(plan.message)}"
                self._keep_or_stop(now)
                self._fresh = True
        if self._due or not current:
            self._due = False
            self._submit(now)

    def stop(self, now: float, state: State, message: str) -> None:
        """Send empty paths."""
        if self.starts.trajectory:
            self.starts.follow(None, now)
        if state is State.IDLE:
            self.failure = None
            self.starts.progress.reset()
        self.state, self.message, self._has_sent = state, message, True
        self._send(None)

    def restart(self, now: float) -> None:
        """The clock has jumped, so no plan means anything any more."""
        if self.starts.trajectory:
            self.stop(now, State.WAITING, "the clock has jumped")
        self._restarts += 1
        self._forget()

    @property
    def _era(self) -> tuple[int, int]:
        return self._restarts, self._mission.cancellations

    def _may_drive(self, now: float) -> bool:
        """Whether there is a goal and all is known that driving needs. If not, stop and say why."""
        if not self._worker.ready:
            if self._worker.error:
                self.state, self.message = State.FAILED, self._worker.error
            return False
        if not self._mission.active:
            self.state, self.message, self.failure = State.IDLE, "ready, with no goal", None
            return False
        hindrance = self._world.hindrance(now)
        if hindrance is None:
            return True
        state = State.WAITING if hindrance.expected else State.STOPPED
        self.state, self.message, self.failure = state, hindrance.message, None
        if self._has_sent or not hindrance.expected:
            self.stop(now, state, hindrance.message)
        return False

    def _submit(self, now: float) -> None:
        # One slow solve, such as a cold one, says little about the next.
        start = self._last_start = max(now + median(self._latencies), self._last_start)
        team, timeout = measure_team(self._world.members, now), self._settings["pose_timeout"]
        poses, velocities = self.starts.at(team, start, timeout, self._mission.goals)
        task = self._mission.task
        if task.map is not self._world.map:
            task = self._mission.task = replace(task, map=self._world.map)
        seen, limit = self._world.markers.snapshot(), self._settings["time_limit"]
        limit = min(self._time_limit, limit)
        self._worker.submit(Problem(task, seen, start, poses, velocities, limit, now, self._era))

    def _adopt(self, problem: Problem, plan: Plan, now: float) -> None:
        """Send a solved plan, unless the world or the team has moved on while it was solved."""
        late = now - problem.time
        if late > 0 and self._is_timeless(problem):
            arrival = None if plan.arrival_time is None else plan.arrival_time + late
            plan = replace(plan, times=plan.times + late, arrival_time=arrival)
        trajectory = Trajectory(problem.task.agents, plan, problem.velocities)
        fault = None
        world = self._world
        if problem.seen is not world.markers.snapshot() or problem.task.map is not world.map:
            fault = self._guard.collision(trajectory, now)
        if now - problem.posed > _PUNCTUAL:
            fault = fault or self._guard.stray(trajectory, self.starts, now, new=True)
        if fault:
            self._due = True
            if self.starts.trajectory:
                self._keep_or_stop(now)
            elif self.state is not State.STOPPED:
                self.state, self.message = State.PLANNING, f"a plan was outdated: {fault}"
            return

        self.failure, self._has_sent, self._fresh = None, True, True
        if self._held_in_the_way(trajectory):
            self._wait_for_held(trajectory, now)
            return
        self.starts.follow(trajectory, now)
        self._send(trajectory)
        if self._has_arrived(problem, trajectory, now):
            self.state, self.message = State.ARRIVED, "the team is at its goal"
        else:
            self.state, self.message = State.DRIVING, "driving to the goal"

    def _is_timeless(self, problem: Problem) -> bool:
        """Whether nothing moves, so that the plan is as good for a later start."""
        if self.starts.trajectory or problem.velocities.any():
            return False
        return not any(obstacle.moves for obstacle in problem.seen.obstacles)

    def _has_arrived(self, problem: Problem, trajectory: Trajectory, now: float) -> bool:
        """Arriving takes measured poses; staying goes by the starts, which noise hardly moves."""
        poses = problem.poses
        if self.state is not State.ARRIVED:
            if trajectory.arrival > trajectory.start:
                return False
            poses = measure_team(self._world.members, now).poses
        return all(self.starts.at_goal(poses, self._mission.goals))

    def _held_in_the_way(self, trajectory: Trajectory) -> bool:
        """Each plan expects a held agent to move off at once, and so leads the others into it."""
        held, moving = self.starts.progress.held, self.starts.progress.moving
        return any(held) and any(moving) and self._guard.runs_into(trajectory, moving)

    def _wait_for_held(self, trajectory: Trajectory, now: float) -> None:
        """The others stand still. A held agent goes on trying, or its release would not show."""
        progress, agents = self.starts.progress, self._scenario.agents
        names = ", ".join(agents[index].name for index in np.flatnonzero(progress.held))
        message = f"the team waits for {names} to keep up"
        if attempt := self._guard.attempt(trajectory, ~progress.moving):
            self.starts.follow(attempt, now)
            self.state, self.message = State.WAITING, message
            self._send(attempt)
        else:
            self.stop(now, State.STOPPED, f"{message}, and nobody has room; move it, or cancel")

    def _keep_or_stop(self, now: float) -> None:
        """There is no new plan, so send the last one again if it is still good."""
        trajectory = self.starts.trajectory
        if trajectory is None:
            if self.failure or self.state is State.STOPPED:
                self.stop(now, State.STOPPED, self.failure or self.message)
            else:
                self.state, self.message = State.PLANNING, "looking for a plan"
                if self._has_sent:
                    self._send(None)
            return
        fault = self._guard.collision(trajectory, now, whole=self.failure is not None)
        fault = fault or self._guard.stray(trajectory, self.starts, now)
        if not fault and self._held_in_the_way(trajectory):
            fault = "it leads into an agent that is held"
        if fault:
            cause = self.failure or "a new plan is not ready"
            self.stop(now, State.STOPPED, f"{cause}; the last plan no longer holds: {fault}")
        else:
            self._send(trajectory)
