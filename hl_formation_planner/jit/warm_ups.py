"""Making kernels ready: loading them from the cache, or having every core fill it first.

A kernel's types are known only when it is called, so the unit of work is a *warm-up*: a function
that calls some kernels on a small example. Numba compiles on one core, so worker processes run the
warm-ups. Each claims a kernel with a file lock before it compiles it, and turns to the next warm-up
if the kernel is taken. Nodes that start together share the work in the same way.
"""

from __future__ import annotations

import fcntl
import gc
import importlib
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, wraps
from typing import Any

from numba.core import event

from .cache import cache_folder
from .decorators import KERNELS

WarmUp = Callable[[], None]

_WARM_UPS: list[WarmUp] = []
_LOG = logging.getLogger(__package__)
#: Seconds between looks at what other processes have compiled. A look runs the warm-ups again.
_POLL_SECONDS = 0.5
#: Seconds between lines of progress. They are warnings, which Python shows without any set-up.
_PROGRESS_SECONDS = 10.0
#: Most objects that Numba makes are kept, so a worker seldom looks for garbage among them.
_OBJECTS_PER_COLLECTION = 200_000


class _NotCached(BaseException):
    """Leaves a warm-up at a kernel that this process is not to compile."""


class _Gate(event.Listener):
    """Asks `may_compile` before this thread compiles a kernel."""

    def __init__(self, may_compile: Callable[[Any], bool]) -> None:
        self._may_compile, self._thread = may_compile, threading.get_ident()

    def on_start(self, compilation: Any) -> None:
        function = compilation.data["dispatcher"]
        ours = threading.get_ident() == self._thread and function in KERNELS
        if ours and not self._may_compile(function):
            raise _NotCached

    def on_end(self, compilation: Any) -> None:
        """Numba requires this of a listener."""


class _Running(threading.local):
    """Whether this thread is inside a warm-up, which then answers for those that it calls."""

    warm_up = False


_RUNNING = _Running()


def warm_up(function: WarmUp) -> WarmUp:
    """Mark a function of a module that makes kernels ready by calling them.

    Only its first call in a process does anything. If the cache lacks one of its kernels, that call
    waits for the kernels of every warm-up that has been imported.
    """
    _WARM_UPS.append(function)

    @cache
    @wraps(function)
    def once() -> None:
        if _RUNNING.warm_up:
            function()
        elif not _completes(function):
            with _progress():
                if cache_folder(function):
                    _wait_for_workers()
                _completes(function, lambda kernel: True)  # whatever they have failed to do

    return once


def _completes(function: WarmUp, may_compile: Callable[[Any], bool] = lambda _: False) -> bool:
    """Run a warm-up, as far as the first kernel that is neither cached nor to be compiled here."""
    _RUNNING.warm_up = True
    try:
        with suppress(_NotCached), event.install_listener("numba:compile", _Gate(may_compile)):
            function()
            return True
    finally:
        _RUNNING.warm_up = False
    return False


def _wait_for_workers() -> None:
    """Start a worker for each core, and load the kernels as they appear in the cache."""
    pending = list(_WARM_UPS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    modules = sorted({function.__module__ for function in pending})
    paths = list(map(str, sys.path))
    script = f"import sys; sys.path[:] = {paths}; import {__name__} as m; m._work({modules})"
    quiet, workers = subprocess.DEVNULL, []
    with ExitStack() as stack:
        for _ in range(min(cores or 1, len(pending))):
            with suppress(OSError):
                worker = subprocess.Popen(
                    [sys.executable, "-c", script],
                    stdin=subprocess.PIPE,
                    stdout=quiet,
                    stderr=quiet,
                )
                workers.append(stack.enter_context(worker))
                stack.callback(worker.kill)
        while pending and any(worker.poll() is None for worker in workers):
            time.sleep(_POLL_SECONDS)
            pending = [function for function in pending if not _completes(function)]


def _work(modules: Sequence[str]) -> None:
    """A worker's whole life."""
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    for module in modules:
        importlib.import_module(module)
    pending, claim = sorted(_WARM_UPS, key=lambda function: function.__module__), ExitStack()

    def may_compile(kernel: Any) -> bool:
        claim.close()  # The last kernel has been saved by now.
        folder = cache_folder(kernel.py_func)
        assert folder is not None
        lock = claim.enter_context((folder / f"{kernel.__name__}.lock").open("w"))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    while pending := [function for function in pending if not _completes(function, may_compile)]:
        claim.close()
        time.sleep(_POLL_SECONDS)
    os._exit(0)  # Freeing Numba's objects would take seconds.


def _exit_with_parent() -> None:
    """The parent holds the other end of standard input, and never writes to it."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


@contextmanager
def _progress() -> Iterator[None]:
    """Say that kernels are being compiled, and then how many are ready, until the work ends."""
    done, began = threading.Event(), time.monotonic()

    def count() -> None:
        while not done.wait(_PROGRESS_SECONDS):
            ready, seconds = sum(bool(k.signatures) for k in KERNELS), time.monotonic() - began
            _LOG.warning("compiling: %d of %d kernels after %.0f s", ready, len(KERNELS), seconds)

    if cache_folder(count):
        _LOG.warning("compiling the planner's kernels, which later runs will not need to do")
    else:
        _LOG.warning("compiling the planner's kernels; set NUMBA_CACHE_DIR to keep them")
    threading.Thread(target=count, daemon=True).start()
    try:
        yield
    finally:
        done.set()
