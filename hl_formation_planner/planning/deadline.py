"""The time limit of one call."""

from __future__ import annotations

from time import perf_counter

#: Work stops unless this many pieces like the last one still fit, which covers a longer piece and
#: the validation after it. One long piece reserves no more than this share of the whole limit.
_RESERVED_PIECES, _MOST_RESERVE = 4, 0.35


class OutOfTime(Exception):
    """The time limit has passed, or would within the next piece of work."""


class Deadline:
    """Started when it is made. Work checks it between pieces that each take little time."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self._began = self._checked = perf_counter()

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return perf_counter() - self._began

    def check(self) -> None:
        """Raise `OutOfTime` unless work like the last piece still fits."""
        last, self._checked = self._checked, perf_counter()
        needed = min(_RESERVED_PIECES * (self._checked - last), _MOST_RESERVE * self.limit)
        if self._checked + needed > self._began + self.limit:
            raise OutOfTime
