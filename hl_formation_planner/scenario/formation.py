"""The shape that a team keeps."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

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


class NamedShape(NamedTuple):
    """One of `SHAPES`, with neighbours `spacing` apart."""

    shape: str
    spacing: float

    def slots(self, names: Iterable[str]) -> dict[str, Point]:
        """Those that it has for these members."""
        members, place = list(names), SHAPES[self.shape]
        slots = {name: place(index, len(members)) for index, name in enumerate(members)}
        centroid = sum(slots.values()) / max(len(slots), 1)
        scaled = {name: self.spacing * (slot - centroid) for name, slot in slots.items()}
        return {name: (slot.real, slot.imag) for name, slot in scaled.items()}


@dataclass(frozen=True)
class Formation:
    """Each member's slot in the team's frame, by agent name, and how the shape is kept."""

    slots: Mapping[str, Point]
    heading: str | float = "travel"  # or free, or a yaw
    assignment: str = "fixed"  # or any
    max_error: float | None = None
    payload: tuple[Point, ...] | None = None
    leader: str | None = None
    #: Other slots for the same members, by the name that chooses them.
    shapes: Mapping[str, Mapping[str, Point]] | None = None
    #: What the slots were made from, so that other members can form it anew.
    named: NamedShape | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        payload = self.payload
        values.normalise(self, **_CHECKS)
        outlines.warn_if_concave(payload, "the payload")
        if self.leader is not None and self.leader not in self.slots:
            reason = f"names no member; {values.suggestion(self.leader, self.slots)}"
            raise ScenarioError(reason, "leader")
        for name, slots in (self.shapes or {}).items():
            if slots.keys() != self.slots.keys():
                odd = min(slots.keys() ^ self.slots.keys())
                reason = f"must place the formation's members, no more and no fewer; see {odd}"
                raise ScenarioError(reason, "shapes", name)
        if self.rigid:
            self._check_rigid("payload" if self.payload else "max_error")

    def _check_rigid(self, key: str) -> None:
        if len(self.slots) < 2:
            raise ScenarioError("needs two members or more; give a lone agent a footprint", key)
        if self.assignment == "any":
            raise ScenarioError("needs each member to start in its own slot; drop assignment", key)
        if self.leader is not None:
            raise ScenarioError("cannot be promised of a leader that somebody else drives", key)

    @classmethod
    def from_shape(cls, shape: str, spacing: float, names: Iterable[str]) -> Formation:
        """One of `SHAPES` about its centroid, facing x, filled from the front and from the left."""
        named = NamedShape(
            values.under("shape", lambda word: values.choice(word, SHAPES), shape),
            values.under("spacing", values.positive, spacing),
        )
        return cls(named.slots(names), named=named)

    @property
    def rigid(self) -> bool:
        """Whether the members carry something, so that the shape may not give way."""
        return self.max_error is not None or self.payload is not None

    def among(self, names: Collection[str]) -> Formation | None:
        """Without the members who are not in `names`. A named shape forms anew."""
        members = [name for name in self.slots if name in names]
        if len(members) == len(self.slots):
            return self
        if not members:
            return None
        slots = self.named.slots(members) if self.named else {n: self.slots[n] for n in members}
        return replace(self, slots=slots, shapes=None)

    @cached_property
    def spacing(self) -> float:
        """The distance between the two nearest slots; infinite if there is one slot."""
        slots = self._points
        nearest = (np.abs(slots[:index] - slots[index]).min() for index in range(1, len(slots)))
        return float(min(nearest, default=math.inf))

    @cached_property
    def centre(self) -> complex:
        """The mean of the slots, as x + iy."""
        return complex(self._points.mean())

    def fit(self, positions: Positions) -> Pose:
        """The pose of the team's frame that puts the slots nearest to the members' positions."""
        origin, heading, _ = self._best_fit(positions)
        return origin.real, origin.imag, heading

    def error(self, positions: Positions) -> float:
        """The members' RMS distance from their slots at the best fit, in metres."""
        return math.sqrt(np.mean(self._best_fit(positions)[2] ** 2))

    def largest_error(self, positions: Positions) -> float:
        """The farthest that a member is from its slot at the best fit, which `max_error` limits."""
        return float(self._best_fit(positions)[2].max())

    def check_members(self, agents: Sequence[Agent]) -> None:
        """Refuse a slot that names nobody, and slots whose holders overlap at any heading."""
        by_name = {agent.name: agent for agent in agents}
        for name in self.slots:
            if name not in by_name:
                reason = f"names no agent; {values.suggestion(name, by_name)}"
                raise ScenarioError(reason, "slots", name)
        if self.payload and (others := [name for name in by_name if name not in self.slots]):
            reason = f"must be carried by the whole team, but {others[0]} has no slot"
            raise ScenarioError(reason, "payload")
        for shape, slots in (self.shapes or {}).items():
            try:
                replace(self, slots=slots, shapes=None).check_members(agents)
            except ScenarioError as error:
                raise ScenarioError(error.reason, "shapes", shape, *error.key[1:]) from None
        names = list(self.slots)
        radii = np.array([_certain_radius(by_name[name]) for name in names])
        if self.spacing > 2 * radii.max():
            return
        if self.assignment == "any" and self.spacing < (needed := np.sort(radii)[-2:].sum()):
            reason = f"needs room for any two members: put the slots over {needed:.3g} m apart"
            raise ScenarioError(reason, "assignment")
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

    def _best_fit(self, positions: Positions) -> tuple[complex, float, NDArray[np.float64]]:
        try:
            held = np.array([complex(*positions[name][:2]) for name in self.slots])
        except KeyError as missing:
            raise ScenarioError(f"the formation's member {missing} has no position") from None
        shape, spread = self._points - self._points.mean(), held - held.mean()
        heading = cmath.phase(np.vdot(shape, spread))
        turn = cmath.rect(1, heading)
        errors = np.abs(spread - turn * shape)
        return complex(held.mean() - turn * self._points.mean()), heading, errors


def _slots(value: Any) -> dict[str, Point]:
    if not isinstance(value, Mapping) or not value:
        raise ScenarioError("must give [x, y] by agent name, such as {scout: [0.5, 0]}")
    values.at_most(len(value), limits.AGENTS, "slots")
    return {str(name): values.under(str(name), values.point, slot) for name, slot in value.items()}


def _heading(value: Any) -> str | float:
    if isinstance(value, str) and not any(character.isdigit() for character in value):
        return values.choice(value, ("travel", "free"))
    return values.number(value)


def _shapes(value: Any) -> dict[str, dict[str, Point]]:
    if not isinstance(value, Mapping):
        raise ScenarioError("must give slots by a shape's name, such as {narrow: {scout: [0, 0]}}")
    for name in value:
        if values.fold(values.under(str(name), values.name, name)) in SHAPES:
            raise ScenarioError("is the name of a built-in shape; choose another", name)
    return {str(name): values.under(name, _slots, slots) for name, slots in value.items()}


_CHECKS: dict[str, values.Check] = {
    "slots": _slots,
    "heading": _heading,
    "assignment": lambda value: values.choice(value, ("fixed", "any")),
    "max_error": values.optional(values.positive),
    "payload": values.optional(outlines.hull),
    "leader": values.optional(values.name),
    "shapes": values.optional(_shapes),
}


def _certain_radius(agent: Agent) -> float:
    """The disc about its pose that an agent covers at every heading."""
    if agent.footprint is None:
        return agent.radius or 0.0
    radius = outlines.inner_radius(agent.footprint)
    return radius if radius >= 0 else -math.inf
