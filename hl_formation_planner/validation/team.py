"""The limits on the team as a whole: its shape's error, its waypoints, and its payload's pose."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..scenario import Scenario
from ..scenario.waypoints import count_passed
from .faults import LimitFault, Violation, WaypointFault
from .leeway import SLACK
from .scene import Floats

# A team that starts over `max_error` may be this share of it worse still, until it has recovered.
_GIVE = 0.5


class ShapeFit(NamedTuple):
    """The copy of the slots that is nearest to the members, at each time."""

    origins: NDArray[np.complex128]
    yaws: Floats
    errors: Floats  # (members, times)

    @property
    def poses(self) -> Floats:
        """Those of the slots' frame, as the paths of one body."""
        return np.stack([self.origins.real, self.origins.imag, np.unwrap(self.yaws)], axis=1)[None]


class TeamLimits:
    """Those of one scenario. A lone agent is a formation of one."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, formation = scenario, scenario.formation
        slots = scenario.slots
        rows = {agent.name: row for row, agent in enumerate(scenario.agents)}
        self._members = [rows[name] for name in slots]
        self._slots = np.array([complex(*slot) for slot in slots.values()])
        self._max_error = formation.max_error if formation else None

    def fit(self, paths: Floats) -> ShapeFit:
        """The best fit along paths, (agents, times, 3)."""
        held = paths[self._members, :, 0] + 1j * paths[self._members, :, 1]
        middles, shape = held.mean(axis=0), self._slots - self._slots.mean()
        yaws = np.angle(shape.conj() @ (held - middles))
        turns = np.exp(1j * yaws)
        errors = np.abs(held - middles - shape[:, None] * turns)
        return ShapeFit(middles - self._slots.mean() * turns, yaws, errors)

    def slot_fault(self, times: Floats, paths: Floats, recovered: float) -> LimitFault | None:
        """A member that is over `max_error`, at a sample or halfway between two."""
        if (limit := self._max_error) is None:
            return None
        times = np.r_[times, (times[1:] + times[:-1]) / 2]
        halfway = (paths[:, 1:] + paths[:, :-1]) / 2
        errors = self.fit(np.concatenate([paths, halfway], axis=1)).errors
        first, limits = errors[:, 0].max(), np.full(len(times), limit)
        if first > limit:
            limits[(times < recovered) | (times == times[0])] = first + _GIVE * limit
        member, worst = divmod(int((errors - limits).argmax()), len(times))
        if errors[member, worst] <= limits[worst] + SLACK:
            return None
        figures = times[worst], errors[member, worst], limits[worst]
        return LimitFault(Violation.SLOT_ERROR, self._members[member], *map(float, figures))

    def waypoint_fault(self, paths: Floats, passed: int) -> WaypointFault | None:
        """The first waypoint that is missed, leaving out those that have been `passed` before."""
        if not (left := self._scenario.waypoints[passed:]):
            return None
        radius = self._scenario.passing_radius
        count = count_passed(self.fit(paths).origins, left, radius + SLACK)
        return WaypointFault(left[count], radius) if count < len(left) else None
