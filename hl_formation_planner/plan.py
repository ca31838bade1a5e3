"""What the planner returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT_VERSION = 1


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
    #: By name, the slot that each member was dealt. Empty unless the assignment is `any`.
    slots: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def solved(self) -> bool:
        """Whether the paths passed the validation and may be driven."""
        return self.status is Status.SOLVED

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain, JSON-ready data, which `load_plan` reads back. It has no costates."""
        return {
            "version": FORMAT_VERSION,
            "status": self.status.value,
            "message": self.message,
            "cost": _finite(self.cost),
            "value": _finite(self.value),
            "arrival_time": _finite(self.arrival_time),
            "iterations": int(self.iterations),
            "solve_time": float(self.solve_time),
            "warm_started": bool(self.warm_started),
            "times": np.asarray(self.times).tolist(),
            "agents": {name: np.asarray(path).tolist() for name, path in self.agents.items()},
            **({"slots": {n: list(slot) for n, slot in self.slots.items()}} if self.slots else {}),
        }


def _finite(value: float | None) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if value is not None and np.isfinite(value) else None
