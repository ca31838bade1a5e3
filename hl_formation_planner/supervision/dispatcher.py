"""The paths that the followers get: the plan, the same braked to rest, and then none."""

from __future__ import annotations

from collections.abc import Callable

from ..estimation.response import USUAL_RESPONSE
from .trajectory import Trajectory


class Dispatcher:
    """`send` gets the trajectory to drive, or None for empty paths."""

    def __init__(self, send: Callable[[Trajectory | None], None]) -> None:
        self._send = send
        #: What the followers have, unless that is empty.
        self.driven: Trajectory | None = None
        self.has_sent = self._braking = False

    def drive(self, trajectory: Trajectory) -> None:
        """Send paths to drive."""
        self.driven, self.has_sent, self._braking = trajectory, True, False
        self._send(trajectory)

    def brake(self, now: float) -> None:
        """Send what is left of the braking paths, and empty ones once those have ended."""
        if self.driven and not self._braking:
            soon = now + USUAL_RESPONSE  # Until then, the bases carry out what they have.
            moves = self.driven.velocities(now).any() or self.driven.velocities(soon).any()
            self.driven = self.driven.braked(soon) if moves else None
        self.has_sent = self._braking = True
        self.driven = self.driven.since(now) if self.driven and now < self.driven.end else None
        self._send(self.driven)

    def clear(self) -> None:
        """Send empty paths at once, if there are others."""
        if self.driven:
            self.driven = None
            self._send(None)
