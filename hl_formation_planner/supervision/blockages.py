"""The places at which the team has had to turn back, and whether they block only now and then."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from .conflicts import Conflict, ConflictFinder
from .trajectory import Trajectory

# A blockage is remembered for this many seconds, which spans a few rounds of a patrol.
_MEMORY = 300.0
# Each holds on to the map of its time, so only this many are kept.
_MOST_REMEMBERED = 4
# Two conflicts within this many metres of each other are at the same door.
_SAME_PLACE = 2.0


class _Blockage(NamedTuple):
    time: float
    world: ConflictFinder


class Blockages:
    """Remembers the world as it was at each blockage that forced a detour."""

    def __init__(self) -> None:
        self._known: deque[_Blockage] = deque(maxlen=_MOST_REMEMBERED)

    def remember(self, now: float, world: ConflictFinder) -> None:
        """Note that something in this world has forced a detour."""
        self._known.append(_Blockage(now, world))

    def recurs(
        self, now: float, route: Trajectory, conflicts: Sequence[Conflict], margin: float
    ) -> bool:
        """Whether `route`, which was free until now, is blocked where it also was once before."""
        return any(
            not then.moves and math.dist(then.place, again.place) < _SAME_PLACE
            for blockage in self._known
            if now - blockage.time < _MEMORY
            for then in blockage.world.conflicts(route, margin)
            for again in conflicts
        )
