"""When each replan begins, how long it may take, and when its answer is due."""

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
# The next solve is expected to take the median of this many. One slow one says little.
_REMEMBERED_SOLVES = 3


class Scheduler:
    """Stands between the supervisor and its worker."""

    def __init__(self, worker: Worker, settings: SupervisorSettings) -> None:
        self._worker, self._settings = worker, settings
        self._limit, self._last_start = _FIRST_TIME_LIMIT, -math.inf
        self._latencies = deque([0.0] * _REMEMBERED_SOLVES, maxlen=_REMEMBERED_SOLVES)
        self._timed: ReplanRequest | None = None

    @property
    def time_limit(self) -> float:
        """For the next solve."""
        return min(self._limit, self._settings.time_limit)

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
        if request.era != era:
            return None
        self._limit = 2 * request.time_limit if plan.status is Status.TIMEOUT else _FIRST_TIME_LIMIT
        return request, plan
