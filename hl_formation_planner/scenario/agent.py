"""One robot: its body, its limits, and where it starts and ends."""

from __future__ import annotations

from dataclasses import dataclass

Point = tuple[float, float]
Pose = tuple[float, float, float]


@dataclass(frozen=True)
class Agent:
    """A disc (`radius`) or a convex, counter-clockwise `footprint` with a motion `model`."""

    name: str
    model: str  # omni, diff_drive or ackermann
    max_speed: float
    radius: float | None = None
    footprint: tuple[Point, ...] | None = None
    max_reverse_speed: float | None = None
    max_turn_rate: float | None = None
    min_turning_radius: float | None = None
    max_accel: float | None = None
    max_turn_accel: float | None = None
    start: Pose | None = None
    goal: Pose | Point | None = None
    pose_topic: str | None = None
    pose_type: str = "pose"

    @property
    def reverse_speed(self) -> float:
        """The speed limit when backing up."""
        return self.max_speed if self.max_reverse_speed is None else self.max_reverse_speed

    @property
    def turns(self) -> bool:
        """Whether the heading can change, and so whether a goal yaw counts."""
        return self.model != "omni" or self.max_turn_rate is not None
