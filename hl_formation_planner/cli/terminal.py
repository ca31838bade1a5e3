"""Notes and progress. They go to standard error, which leaves standard output to the result."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 3.0
_LOG_SECONDS = 15.0


def note(text: str) -> None:
    """Tell the user something."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def progress(activity: str) -> Iterator[None]:
    """Once the work has taken a while, say what it is and keep counting the seconds."""
    done, began = threading.Event(), time.monotonic()
    live = sys.stderr.isatty()

    def count() -> None:
        if done.wait(_QUIET_SECONDS):
            return
        while not done.is_set():
            line = f"{activity}... {time.monotonic() - began:.0f} s"
            print(f"\r{line}" if live else f"{line}\n", end="", file=sys.stderr, flush=True)
            done.wait(1.0 if live else _LOG_SECONDS)
        if live:
            note("")

    counter = threading.Thread(target=count, daemon=True)
    counter.start()
    try:
        yield
    finally:
        done.set()
        counter.join()
