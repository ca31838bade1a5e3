"""The time limit of one call."""

from __future__ import annotations

from time import perf_counter


class OutOfTime(Exception):
    """The time limit has passed, or would within the next piece of work."""


class Deadline:
    """Started when it is made. Work looks at it between pieces that each take little time."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self._began = self._looked = perf_counter()

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return perf_counter() - self._began

    def check(self) -> None:
        """Raise `OutOfTime` unless work like the last piece fits, with the check after it."""
        last, self._looked = self._looked, perf_counter()
        needed = min(4 * (self._looked - last), 0.35 * self.limit)
        if self._looked + needed > self._began + self.limit:
            raise OutOfTime
