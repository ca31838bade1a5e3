"""When each replan begins, how long it may take, when it is cut short, and when it is due."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

from ..plan import Plan, Status
from .request import ReplanRequest
from .state import SupervisorSettings
from .worker import Worker

#: Within this many seconds, the team is as it was when a request was posed, and a start is now.
PUNCTUAL = 0.1
# A solve gets this many seconds at first, and twice as many after each time that it runs out, so
# that one hard moment does not keep the solver from newer poses and goals for long.
_FIRST_TIME_LIMIT = 1.0
# A team of more robots than this gets more time at first, in proportion, as all its solves need it.
_LARGE_TEAM = 64
# A solve that has taken this many seconds is no usual replan, and new facts may interrupt it.
_LONG_SOLVE = 0.25
# The next solve is expected to take the median of this many. One slow one says little.
_REMEMBERED_SOLVES = 3


class Scheduler:
    """Stands between the supervisor and its worker."""

    def __init__(self, worker: Worker, settings: SupervisorSettings, team_size: int) -> None:
        self._worker, self._settings = worker, settings
        self._first_limit = _FIRST_TIME_LIMIT * max(team_size / _LARGE_TEAM, 1.0)
        self._limits, self._last_start = [self._first_limit] * 2, -math.inf  # by `relaxed`
        self._running: ReplanRequest | None = None
        self._interrupted, self._undisturbed = False, _LONG_SOLVE
        self._latencies = deque([0.0] * _REMEMBERED_SOLVES, maxlen=_REMEMBERED_SOLVES)
        self._timed: ReplanRequest | None = None

    def time_limit(self, *, relaxed: bool, brief: bool) -> float:
        """For the next solve. A `brief` one does not get the time that earlier ones lacked."""
        return min(self._first_limit if brief else self._limits[relaxed], self._settings.time_limit)

    def submit(self, request: ReplanRequest) -> None:
        """Have the worker start on a request."""
        self._running, self._interrupted = request, False
        self._worker.submit(request)

    def long_solve(self, now: float) -> ReplanRequest | None:
        """The request that is being solved, if that has been going on for a while."""
        request = self._running
        if request is None or self._interrupted or self._worker.answer is not None:
            return None
        return request if now - request.posed > _LONG_SOLVE else None

    def interrupt(self) -> None:
        """End the solve, as its answer is of no use any more."""
        self._interrupted = True
        self._worker.interrupt()

    def may_disturb(self, now: float) -> bool:
        """Whether the solve has had its time, should there be news that may or may not matter."""
        return self._running is not None and now - self._running.posed > self._undisturbed

    def disturb(self) -> None:
        """End it for such news. The next gets twice as long, in case the news never ends."""
        self._undisturbed *= 2
        self.interrupt()

    def next_start(self, now: float, notice: float) -> float:
        """When a plan that is requested now begins: `notice` seconds after it is ready."""
        ready = now + median(self._latencies) + notice
        self._last_start = max(ready, self._last_start)
        return self._last_start

    def take_answer(
        self, now: float, era: object, driving: bool
    ) -> tuple[ReplanRequest, Plan] | None:
        """The worker's answer, once it is about to begin. One from another `era` is dropped."""
        if self._worker.answer is None:
            return None
        request, plan = self._worker.answer
        if request.era == era and plan.solved:
            if request is not self._timed:
                self._timed = request
                self._latencies.append(now - request.posed)
            if driving and request.time - now > max(PUNCTUAL, 1 / self._settings.replan_rate):
                return None  # until it begins, the present plan is the one to watch
        self._worker.release()
        self._running = None
        if request.era != era or (self._interrupted and not plan.solved):
            return None
        ran_out, self._undisturbed = plan.status is Status.TIMEOUT, _LONG_SOLVE
        self._limits[request.relaxed] = 2 * request.time_limit if ran_out else self._first_limit
        return request, plan
