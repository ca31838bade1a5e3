"""The thread that compiles and solves, so that no callback waits for either."""

from __future__ import annotations

import queue
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ...plan import Plan, Status
from ...planner import Planner, compile_kernels
from ...scenario import Scenario, ScenarioError
from .obstacles import Snapshot
from .trajectory import Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """One replan. Its task holds the goals and the map, and `seen` the obstacles."""

    task: Scenario
    seen: Snapshot
    time: float
    poses: Floats
    velocities: Floats
    time_limit: float
    #: When it was posed. A new `era` (after a cancel or a jump of the clock) shares no past.
    posed: float
    era: object

    def as_scenario(self) -> Scenario:
        """The same problem from rest at time 0, to be planned offline."""
        starts = zip(self.task.agents, self.poses.tolist(), strict=True)
        return replace(
            self.task,
            agents=tuple(replace(agent, start=tuple(pose)) for agent, pose in starts),
            obstacles=tuple(obstacle.at(self.time) for obstacle in self.seen.obstacles),
        )


class Worker:
    """Solves one problem at a time. `wake` is called from the thread when it has news."""

    def __init__(self, wake: Callable[[], object], log: Callable[[str], object]) -> None:
        self._wake, self._log = wake, log
        self._problems: queue.SimpleQueue[Problem | None] = queue.SimpleQueue()
        self._planner: Planner | None = None
        self._last: Problem | None = None
        self._thread = threading.Thread(target=self._run, name="solver", daemon=True)
        self._closing = threading.Lock()
        self.ready = False
        #: Why it will never be ready, if the kernels cannot be compiled.
        self.error: str | None = None
        #: Whether a problem has been submitted whose answer has not been taken.
        self.busy = False
        self.answer: tuple[Problem, Plan] | None = None
        self._thread.start()

    def submit(self, problem: Problem) -> None:
        """Start on a problem."""
        self.busy = True
        self._problems.put(problem)

    def release(self) -> None:
        """The answer has been taken."""
        self.answer, self.busy = None, False

    def close(self) -> None:
        """Call `wake` no more. A solve or a compilation that is under way is left to itself."""
        with self._closing:
            self._wake = lambda: None
        self._problems.put(None)

    def _run(self) -> None:
        try:
            compile_kernels()
        except Exception as error:
            self._log(traceback.format_exc())
            self.error = f"the kernels cannot be compiled: {type(error).__name__}: {error}"
        else:
            self.ready = True
        while True:
            with self._closing:
                self._wake()
            if (problem := self._problems.get()) is None:
                return
            self.answer = (problem, self._answer(problem))

    def _answer(self, problem: Problem) -> Plan:
        try:
            return self._solve(problem)
        except Exception as error:  # whatever went wrong, the team must be told to stop
            if not isinstance(error, ScenarioError):
                self._log(traceback.format_exc())
            self._planner = None
            return Plan(Status.NOT_CONVERGED, f"the planner raised {type(error).__name__}: {error}")

    def _solve(self, problem: Problem) -> Plan:
        task, last, self._last = problem.task, self._last, problem
        changes: dict[str, Any] = {}
        if self._planner is None or last is None or last.era != problem.era:
            self._planner = Planner(replace(task, obstacles=problem.seen.obstacles))
        else:
            changes = _changes(last.task, task)
            if problem.seen is not last.seen:
                changes["obstacles"] = problem.seen.obstacles
        names = [agent.name for agent in task.agents]
        return self._planner.replan(
            dict(zip(names, map(tuple, problem.poses.tolist()), strict=True)),
            problem.time,
            velocities=dict(zip(names, map(tuple, problem.velocities.tolist()), strict=True)),
            time_limit=problem.time_limit,
            **changes,
        )


def _changes(old: Scenario, new: Scenario) -> dict[str, Any]:
    """The arguments of `replan` that turn one task into the other."""
    names = ("formation", "weights", "map")
    changes = {n: getattr(new, n) for n in names if getattr(new, n) != getattr(old, n)}
    if (old.goal, old.agents) != (new.goal, new.agents):
        changes["goal"] = new.goal
        changes["goals"] = {a.name: a.goal for a in new.agents if a.goal is not None} or None
    return changes
