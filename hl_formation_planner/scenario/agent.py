"""One robot: its body, its limits, and where it starts and ends."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from . import outlines, values
from .errors import ScenarioError
from .values import Point, Pose, optional, positive


class ModelKeys(NamedTuple):
    """The limits that a motion model needs, and those that mean nothing to it."""

    required: tuple[str, ...] = ()
    refused: tuple[str, ...] = ()


#: The motion models. Each has a module of the same name in `models/`.
MODELS = {
    "omni": ModelKeys(refused=("min_turning_radius", "max_reverse_speed", "reverses_freely")),
    "diff_drive": ModelKeys(required=("max_turn_rate",), refused=("min_turning_radius",)),
    "ackermann": ModelKeys(required=("min_turning_radius",)),
}
POSE_TYPES = ("pose", "odometry", "pose_with_covariance")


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
    reverses_freely: bool | None = None  # whether it is the same both ways
    scan_topic: str | None = None
    scan_pose: Pose | None = None  # of its laser, in its own frame

    def __post_init__(self) -> None:
        given = self.footprint
        values.normalise(self, **_CHECKS)
        outlines.warn_if_concave(given, f"the footprint of {self.name}")
        if self.radius is None and self.footprint is None:
            raise ScenarioError(f"{self.name} has no body; add a radius or a footprint")
        if self.radius is not None and self.footprint is not None:
            raise ScenarioError(f"{self.name} has a footprint too; keep one of the two", "radius")
        for key in MODELS[self.model].required:
            if getattr(self, key) is None:
                raise ScenarioError(f"is missing; add it, as the {self.model} model needs it", key)
        for key in MODELS[self.model].refused:
            if getattr(self, key) is not None:
                raise ScenarioError(
                    f"is not a limit of the {self.model} model; remove it or change the model", key
                )

    @property
    def reverse_speed(self) -> float:
        """The speed limit when backing up."""
        return self.max_speed if self.max_reverse_speed is None else self.max_reverse_speed

    @property
    def reach(self) -> float:
        """The distance from its pose to the farthest point of its body."""
        return max(
            (math.hypot(*corner) for corner in self.footprint or ()), default=self.radius or 0.0
        )

    @property
    def laser_pose(self) -> Pose:
        """Its `scan_pose`, or else its own pose, in its own frame."""
        return self.scan_pose or (0.0, 0.0, 0.0)

    @property
    def turns(self) -> bool:
        """Whether the heading can change, and so whether a goal yaw counts."""
        return self.max_turn_rate is not None or self.min_turning_radius is not None


def _model(value: object) -> str:
    model = values.choice(value, (*MODELS, "reeds_shepp"))
    return "diff_drive" if model == "reeds_shepp" else model


_CHECKS: dict[str, values.Check] = {
    "name": values.name,
    "model": _model,
    "max_speed": positive,
    "radius": optional(values.not_negative),
    "footprint": optional(outlines.hull),
    "max_reverse_speed": optional(values.not_negative),
    "max_turn_rate": optional(positive),
    "min_turning_radius": optional(positive),
    "max_accel": optional(positive),
    "max_turn_accel": optional(positive),
    "start": optional(values.pose),
    "goal": optional(values.goal),
    "pose_topic": optional(values.topic),
    "pose_type": lambda value: values.choice(value, POSE_TYPES),
    "reverses_freely": optional(values.flag),
    "scan_topic": optional(values.topic),
    "scan_pose": optional(values.pose),
}
