"""The states of the supervisor, and its settings."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple


class State(str, Enum):
    """What the team is doing. Each state compares equal to its text."""

    COMPILING = "compiling"
    FAILED = "failed"
    IDLE = "idle"
    WAITING = "waiting"
    PLANNING = "planning"
    DRIVING = "driving"
    ARRIVED = "arrived"
    STOPPED = "stopped"

    def __str__(self) -> str:
        return self.value


class Report(NamedTuple):
    """A state, and the reason for it in words."""

    state: State
    message: str


@dataclass
class SupervisorSettings:
    """The parameters of `planner_node` that have the same names. Times are in s; 0 is none."""

    replan_rate: float = 10.0
    time_limit: float = 10.0
    speed_reserve: float = 0.15
    pose_timeout: float = 1.0
    obstacle_timeout: float = 0.0
    require_map: bool = False
