"""Warnings about the input, for the log and the diagnostics."""

from __future__ import annotations

import time
from collections.abc import Callable

_SHOWN_FOR = 5.0  # s
_MOST_REMEMBERED = 100


class Notes:
    """Warnings that stay up for a few seconds. A subject that keeps coming up is logged once."""

    def __init__(self, log: Callable[[str], object]) -> None:
        self._log = log
        self._recent: dict[str, tuple[float, str]] = {}
        self._said: set[str] = set()

    def warn(self, subject: str, message: str) -> None:
        """Show `message` in place of the last one on `subject`."""
        now = time.monotonic()
        if subject not in self._recent or now > self._recent[subject][0]:
            self._log(message)
        self._recent[subject] = (now + _SHOWN_FOR, message)

    def once(self, message: str) -> None:
        """Log `message`, unless that has been done."""
        if message not in self._said and len(self._said) < _MOST_REMEMBERED:
            self._said.add(message)
            self._log(message)

    def current(self) -> list[str]:
        """The warnings that are up."""
        now = time.monotonic()
        return [message for until, message in self._recent.values() if now <= until]
