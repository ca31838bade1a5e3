"""The shape that a team keeps."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import limits, outlines, values
from .agent import Agent
from .errors import ScenarioError
from .values import Point, Pose

Positions = Mapping[str, Sequence[float] | NDArray[np.float64]]


def _wedge(index: int, count: int) -> complex:
    return (index + 1) // 2 * complex(-math.sqrt(3) / 2, 0.5 if index % 2 else -0.5)


def _polygon(index: int, count: int) -> complex:
    return cmath.rect(0.5 / math.sin(math.pi / max(count, 2)), 2 * math.pi * index / count)


def _grid(index: int, count: int) -> complex:
    row, column = divmod(index, math.ceil(math.sqrt(count)))
    return complex(-row, -column)


#: The slot of member `index` of `count`, as x + iy with x ahead, when neighbours are 1 apart.
SHAPES: dict[str, Callable[[int, int], complex]] = {
    "line": lambda index, count: complex(0, -index),
    "column": lambda index, count: complex(-index, 0),
    "wedge": _wedge,
    "polygon": _polygon,
    "grid": _grid,
}


@dataclass(frozen=True)
class Formation:
    """Each member's slot in the team's frame, by agent name."""

    slots: Mapping[str, Point]

    def __post_init__(self) -> None:
        values.normalise(self, slots=_slots)

    @classmethod
    def from_shape(cls, shape: str, spacing: float, names: Iterable[str]) -> Formation:
        """A named shape about its centroid, facing x, filled from the front and from the left."""
        place = SHAPES[values.under("shape", lambda word: values.choice(word, SHAPES), shape)]
        spacing = values.under("spacing", values.positive, spacing)
        members = list(names)
        slots = {name: place(index, len(members)) for index, name in enumerate(members)}
        centroid = sum(slots.values()) / max(len(slots), 1)
        scaled = {name: spacing * (slot - centroid) for name, slot in slots.items()}
        return cls({name: (slot.real, slot.imag) for name, slot in scaled.items()})

    @cached_property
    def spacing(self) -> float:
        """The distance between the two nearest slots; infinite if there is one slot."""
        slots = self._points
        nearest = (np.abs(slots[:index] - slots[index]).min() for index in range(1, len(slots)))
        return float(min(nearest, default=math.inf))

    def fit(self, positions: Positions) -> Pose:
        """The pose of the team's frame that puts the slots nearest to the members' positions."""
        origin, heading, _ = self._best_fit(positions)
        return origin.real, origin.imag, heading

    def error(self, positions: Positions) -> float:
        """The members' RMS distance from their slots at the best fit, in metres."""
        return self._best_fit(positions)[2]

    def check_members(self, agents: Sequence[Agent]) -> None:
        """Refuse a slot that names nobody, and slots whose holders overlap at any heading."""
        by_name = {agent.name: agent for agent in agents}
        for name in self.slots:
            if name not in by_name:
                reason = f"names no agent; {values.suggestion(name, by_name)}"
                raise ScenarioError(reason, "slots", name)
        names = list(self.slots)
        radii = np.array([_certain_radius(by_name[name]) for name in names])
        if self.spacing > 2 * radii.max():
            return
        for index in range(1, len(names)):
            apart = np.abs(self._points[:index] - self._points[index])
            needed = radii[:index] + radii[index]
            for other in np.flatnonzero((apart < needed * (1 - 1e-9)) | (apart == 0)):
                raise ScenarioError(
                    f"overlaps the slot of {names[other]}, {apart[other]:.3g} m away; "
                    f"put them more than {needed[other]:.3g} m apart",
                    "slots",
                    names[index],
                )

    @cached_property
    def _points(self) -> NDArray[np.complex128]:
        return np.array([complex(*slot) for slot in self.slots.values()])

    def _best_fit(self, positions: Positions) -> tuple[complex, float, float]:
        try:
            held = np.array([complex(*positions[name][:2]) for name in self.slots])
        except KeyError as missing:
            raise ScenarioError(f"the formation's member {missing} has no position") from None
        shape, spread = self._points - self._points.mean(), held - held.mean()
        heading = cmath.phase(np.vdot(shape, spread))
        turn = cmath.rect(1, heading)
        error = math.sqrt(np.mean(np.abs(spread - turn * shape) ** 2))
        return complex(held.mean() - turn * self._points.mean()), heading, error


def _slots(value: Any) -> dict[str, Point]:
    if not isinstance(value, Mapping) or not value:
        raise ScenarioError("must give [x, y] by agent name, such as {scout: [0.5, 0]}")
    values.at_most(len(value), limits.AGENTS, "slots")
    return {str(name): values.under(str(name), values.point, slot) for name, slot in value.items()}


def _certain_radius(agent: Agent) -> float:
    """The disc about its pose that an agent covers at every heading."""
    if agent.footprint is None:
        return agent.radius or 0.0
    radius = outlines.inner_radius(agent.footprint)
    return radius if radius >= 0 else -math.inf
