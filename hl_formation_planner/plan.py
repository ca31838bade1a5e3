"""What the planner returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

import numpy as np
from numpy.typing import NDArray


class Status(str, Enum):
    """How planning ended. Only `SOLVED` carries paths to drive."""

    SOLVED = "solved"
    START_BLOCKED = "start_blocked"
    GOAL_BLOCKED = "goal_blocked"
    NO_ROUTE = "no_route"
    TIMEOUT = "timeout"
    NOT_CONVERGED = "not_converged"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Plan:
    """Timed paths for a team, or the reason that there are none."""

    status: Status
    message: str
    times: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    #: By name, one (x, y, yaw) per time. Yaw is continuous along a path, not wrapped.
    agents: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    #: By name, the gradient of the value function along each step: (len(times) - 1, 3).
    costates: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    cost: float | None = None
    #: The Hopf-Lax value u at the start.
    value: float | None = None
    #: When the last agent is at its goal to stay, on the scenario's clock.
    arrival_time: float | None = None
    iterations: int = 0
    solve_time: float = 0.0
    warm_started: bool = False

    @property
    def solved(self) -> bool:
        """Whether the paths passed the check and may be driven."""
        return self.status is Status.SOLVED
