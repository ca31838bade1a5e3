"""The paths that the followers get: the plan, the same braked to rest, and then none."""

from __future__ import annotations

from collections.abc import Callable

from .trajectory import Trajectory


class Dispatcher:
    """`send` gets the trajectory to drive, or None for empty paths.

    Braking begins after `notice` seconds, in which the bases carry out what they have.
    """

    def __init__(self, send: Callable[[Trajectory | None], None], notice: float) -> None:
        self._send, self._notice = send, notice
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
            soon = now + self._notice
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
