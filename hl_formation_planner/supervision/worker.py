"""Where replans are solved: in a free thread, or in slices that the caller hands out."""

from __future__ import annotations

import queue
import threading
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

from ..control.follower import compile_follower
from ..costs import Cost
from ..estimation.team import compile_estimator
from ..plan import Plan
from ..planning.deadline import Deadline, OutOfTime
from ..planning.planner import compile_kernels
from .request import Replanner, ReplanRequest
from .trajectory import compile_trajectory

# The solver checks its deadline between pieces of work. One piece counts as this many seconds,
# which is about what it takes on a desktop computer.
_PIECE = 0.0005


class Worker(ABC):
    """Solves one request at a time."""

    def __init__(self) -> None:
        self.ready = False
        #: Why it will never be ready, if the kernels cannot be compiled.
        self.error: str | None = None
        #: Whether a request has been submitted whose answer has not been released.
        self.busy = False
        self.answer: tuple[ReplanRequest, Plan] | None = None

    @abstractmethod
    def submit(self, request: ReplanRequest) -> None:
        """Start on a request."""

    @abstractmethod
    def interrupt(self) -> None:
        """Have the solve end at its next check, as if its time were up."""

    @abstractmethod
    def close(self) -> None:
        """Let its thread end."""

    def release(self) -> None:
        """The answer has been taken."""
        self.answer, self.busy = None, False


class _InterruptibleDeadline(Deadline):
    def __init__(self, interrupted: threading.Event, limit: float) -> None:
        super().__init__(limit)
        self._interrupted = interrupted

    def check(self) -> None:
        if self._interrupted.is_set():
            raise OutOfTime
        super().check()


class ThreadWorker(Worker):
    """Compiles and solves in a thread, which calls `wake` when it has news."""

    def __init__(
        self, wake: Callable[[], object], log: Callable[[str], object], costs: Sequence[Cost] = ()
    ) -> None:
        super().__init__()
        self._wake, self._log, self._costs = wake, log, costs
        #: Until this is set a pose would wait for Numba, which compiles one thing at a time.
        self.can_estimate = False
        self._requests: queue.SimpleQueue[ReplanRequest | None] = queue.SimpleQueue()
        self._closing = threading.Lock()
        self._interrupted = threading.Event()
        threading.Thread(target=self._run, name="solver", daemon=True).start()

    def submit(self, request: ReplanRequest) -> None:
        self.busy = True
        self._interrupted.clear()
        self._requests.put(request)

    def interrupt(self) -> None:
        self._interrupted.set()

    def close(self) -> None:
        """Call `wake` no more. A solve or a compilation that is under way is left to itself."""
        with self._closing:
            self._wake = lambda: None
        self._requests.put(None)

    def _run(self) -> None:
        try:
            compile_estimator()
            self.can_estimate = True
            compile_kernels()
            compile_follower()
            compile_trajectory()
        except Exception as error:
            self._log(traceback.format_exc())
            self.error = f"the kernels cannot be compiled: {type(error).__name__}: {error}"
        else:
            self.ready = True
        replanner = Replanner(self._log, self._costs)
        deadline = partial(_InterruptibleDeadline, self._interrupted)
        while True:
            with self._closing:
                self._wake()
            replanner.improve(self._check_idle)
            if (request := self._requests.get()) is None:
                return
            self.answer = (request, replanner.answer(request, deadline))

    def _check_idle(self) -> None:
        if not self._requests.empty():
            raise OutOfTime


class _SlicedSolve(Deadline):
    """One solve, and its deadline, which counts work. It proceeds only within `run_until`."""

    def __init__(
        self, request: ReplanRequest, solves: queue.SimpleQueue[_SlicedSolve | None]
    ) -> None:
        super().__init__(request.time_limit)
        self.request, self._solves = request, solves
        self.plan: Plan | None = None
        self._pieces, self._granted = 0, 0.0
        self._grants: queue.SimpleQueue[float] = queue.SimpleQueue()
        self._pauses: queue.SimpleQueue[None] = queue.SimpleQueue()

    @property
    def elapsed(self) -> float:
        return self._pieces * _PIECE

    def check(self) -> None:
        self._pieces += 1
        while self._granted < self.elapsed <= self.limit:
            self._pauses.put(None)
            self._granted = self._grants.get()
        if self.elapsed > self.limit:
            raise OutOfTime

    def run_until(self, elapsed: float) -> None:
        """Solve until the work amounts to this many seconds, or there is an answer."""
        if self.plan is None:
            self._grants.put(elapsed)
            if not self._pieces:  # It has yet to begin.
                self._solves.put(self)
            self._pauses.get()

    def abandon(self) -> None:
        """Have the solve end at its next check."""
        self.limit = 0.0
        self._grants.put(0.0)

    def run(self, replanner: Replanner) -> None:
        """The solver thread's part."""
        self._granted = self._grants.get()
        self.plan = replanner.answer(self.request, lambda limit: self)
        replanner.improve(lambda: None)
        self._pauses.put(None)


class SlicedWorker(Worker):
    """Solves only within `work`, and never reads the wall clock, so it does the same anywhere.

    An answer comes `delay` seconds after its request, or later if it takes more work than that.
    Its thread runs only while the caller waits for it, and ends with `close`.
    """

    def __init__(
        self, delay: float, log: Callable[[str], object], costs: Sequence[Cost] = ()
    ) -> None:
        super().__init__()
        compile_kernels()
        compile_trajectory()
        self.ready, self._delay, self._replanner = True, delay, Replanner(log, costs)
        self._solve: _SlicedSolve | None = None
        self._solves: queue.SimpleQueue[_SlicedSolve | None] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None

    def submit(self, request: ReplanRequest) -> None:
        if not (self._thread and self._thread.is_alive()):  # A fork leaves it behind.
            self._thread = threading.Thread(target=self._run, name="solver", daemon=True)
            self._thread.start()
        self.busy, self._solve = True, _SlicedSolve(request, self._solves)

    def interrupt(self) -> None:
        if self._solve:
            self._solve.limit = 0.0

    def close(self) -> None:
        if self._solve:
            self._solve.abandon()
        self._solves.put(None)

    def work(self, now: float) -> None:
        """Do as much of the solve as a computer would have done by `now`."""
        if solve := self._solve:
            waited = now - solve.request.posed + 1e-9
            solve.run_until(waited)
            if solve.plan is not None and waited >= self._delay:
                self.answer, self._solve = (solve.request, solve.plan), None

    def _run(self) -> None:
        while solve := self._solves.get():
            solve.run(self._replanner)
