"""The shape that a team keeps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from .agent import Point


@dataclass(frozen=True)
class Formation:
    """Each member's slot in the team's frame, by agent name."""

    slots: Mapping[str, Point]
