"""Which agents keep up with their plans, and which are held."""

from __future__ import annotations

import math

import numpy as np

from .trajectory import Floats, wrap

# Progress is averaged over about this many seconds.
_MEMORY = 0.5
# An agent that loses this share of the way that it is asked to go counts as held.
_HELD = 0.3
# An agent has moved when it is this many times `jitter` from where it was.
_MOVED = 1.5


class Progress:
    """Poses may seem to move by `jitter` metres; a turn of one radian counts as `arm` metres."""

    def __init__(self, count: int, jitter: float, arm: float) -> None:
        self._jitter, self._scale = jitter, np.array([1.0, 1.0, arm])
        self._count = count
        self.reset()

    def reset(self) -> None:
        """Forget what has been seen."""
        count = self._count
        self._asked, self._lost = np.zeros((2, count))
        self._marks = np.full((count, 3), math.nan)
        self.held = np.zeros(count, bool)
        #: Those that have been seen to move since they were last held, and so can be expected to.
        self.moving = np.zeros(count, bool)

    @property
    def share(self) -> Floats:
        """How much of its planned velocity each agent has: all if it lags, none if it is stuck."""
        return np.clip(2 - 2 * self._lost / (self._asked + self._jitter / 2), 0.0, 1.0)

    def update(
        self, poses: Floats, asked: Floats, drag: Floats, elapsed: float, crowded: bool = False
    ) -> None:
        """In `elapsed` seconds the plan moved each agent by `asked`, and was off by `drag`.

        A slight lag counts too if the team is `crowded`, or the others would close in bit by bit.
        """
        asked, memory = asked * self._scale, math.exp(-max(elapsed, 0.0) / _MEMORY)
        way = np.linalg.norm(asked, axis=1)
        behind = -(drag * self._scale * asked).sum(axis=1) / np.maximum(way, 1e-12)
        self._asked = memory * self._asked + way
        self._lost = np.minimum(memory * self._lost + np.maximum(behind, 0.0), self._asked)

        losing = self._lost > np.maximum(self._jitter, _HELD * self._asked)
        stalls = (losing | self.held) & (behind > _HELD * way)
        if crowded:
            stalls |= (self._lost > self._jitter / 3) & (behind > 0)
        self._marks = np.where(stalls[:, None] | np.isnan(self._marks), poses, self._marks)
        offsets = poses - self._marks
        offsets[:, 2] = wrap(offsets[:, 2])
        moved = np.linalg.norm(offsets * self._scale, axis=1) > _MOVED * self._jitter
        self._lost[self.held & moved] = 0.0
        self.moving = (self.moving | moved) & ~stalls
        self.held = (self.held | stalls) & ~self.moving
