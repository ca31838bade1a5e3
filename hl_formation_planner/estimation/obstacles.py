"""Obstacles as they were last seen, with the velocities that their sightings show."""

from __future__ import annotations

import math
from collections.abc import Container, Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple, Protocol

from ..error_budget import NOISE_BOUND, POSE_SHARE
from ..scenario import Box, Circle, Obstacle, Polygon, Scenario
from ..scenario.obstacles import at_rest
from ..validation.faults import BodyNames
from .velocity import VelocityEstimator

#: Velocities come from at most this many seconds of sightings.
WINDOW = 2.0
# Jitter of this many metres may be passed over even if the margin is less.
_LEAST_REACH = 0.02
# A growth of less than this many metres is not worth a new shape.
_LEAST_GROWTH = 0.002
# A longer list is a cloud of cells, whose points have no identity to follow.
_MOST_TRACKED = 1000
# An obstacle that is no longer seen keeps its velocity for this many seconds, or for this many of
# its periods if that is longer.
_COASTING_TIME, _COASTING_PERIODS = 1.0, 3


class Snapshot(NamedTuple):
    """Obstacles, placed at time 0, and what each is called."""

    obstacles: tuple[Obstacle, ...] = ()
    names: tuple[str, ...] = ()

    def joined(self, other: Snapshot) -> Snapshot:
        """These obstacles, and then the other's."""
        if not other.obstacles:
            return self
        return Snapshot(self.obstacles + other.obstacles, self.names + other.names)

    def without(self, numbers: Container[object]) -> Snapshot:
        """All but the obstacles at these places in the list."""
        kept = [number not in numbers for number in range(len(self.names))]
        return Snapshot(tuple(compress(self.obstacles, kept)), tuple(compress(self.names, kept)))

    def names_in(self, scenario: Scenario) -> BodyNames:
        """What to call the scenario's agents and these obstacles."""
        return BodyNames(scenario.agents, self.obstacles, self.names)


class ObstacleSource(Protocol):
    """Keeps the obstacles that are reported as time goes on."""

    @property
    def fault(self) -> str | None:
        """Why it is not known where some obstacle is now, if there is one."""

    def snapshot(self) -> Snapshot:
        """The obstacles. It is the same object for as long as they do not change."""


class ObstacleTrack:
    """One or more shapes that are always reported together.

    A jittering shape is left where it is only while it is within `margin` of its reports.
    """

    def __init__(self, name: str, margin: float) -> None:
        self.name, self._reach = name, max(margin, _LEAST_REACH)
        self._covered = POSE_SHARE * margin
        #: The stamp of the last sighting.
        self.time = -math.inf
        #: Where the shapes were last seen, and the same with their motion.
        self.shapes: list[Obstacle] = []
        self.predicted: list[Obstacle] = []
        self.estimators: list[VelocityEstimator] = []
        #: When the prediction runs out.
        self.moves_until = math.inf
        #: Whether any shape has a velocity.
        self.moves = False

    def see(self, shapes: list[Obstacle], stamp: float, seen: float, now: float) -> None:
        """Take in a sighting. `seen` is its time on our clock, should `stamp` be on another."""
        velocities = self._velocities(shapes, stamp)
        parts = zip(shapes, self.estimators, velocities, strict=False)
        self.predicted = [self._predict(*part, seen) for part in parts] or shapes
        self.moves = any(velocities)
        if self.moves:
            # A stamp that is sent again, as by a frozen tracker, is no news of the motion.
            if stamp != self.time or math.isinf(self.moves_until):
                period = stamp - self.time
                self.moves_until = now + max(_COASTING_TIME, _COASTING_PERIODS * period)
        else:
            self.moves_until = math.inf
        self.shapes, self.time = shapes, stamp

    def halt(self) -> None:
        """Take the shapes to stand where they were last seen."""
        self.predicted, self.estimators, self.moves_until = self.shapes, [], math.inf
        self.moves = False

    def _predict(
        self, shape: Obstacle, estimator: VelocityEstimator, velocity: complex, seen: float
    ) -> Obstacle:
        """The shape at time 0, grown by as much of its noise as the margin does not cover."""
        noise = estimator.noise
        if (growth := NOISE_BOUND * noise - self._covered) > _LEAST_GROWTH:
            shift = estimator.fit().trend - center(shape)
            shape = _grown(shape, growth, shift * noise / max(abs(shift), noise))
        if not velocity:
            return shape
        return replace(shape, velocity=(velocity.real, velocity.imag)).at(-seen)

    def _velocities(self, shapes: list[Obstacle], stamp: float) -> list[complex]:
        """Follow each shape from where it was."""
        if len(shapes) != len(self.shapes) or len(shapes) > _MOST_TRACKED or math.isinf(self.time):
            self.estimators = []
            return []
        if not self.estimators:
            self.estimators = [VelocityEstimator(WINDOW, WINDOW / 3, self._reach) for _ in shapes]
            for estimator, shape in zip(self.estimators, self.shapes, strict=True):
                estimator.add(self.time, center(shape))
        for estimator, shape in zip(self.estimators, shapes, strict=True):
            estimator.add(stamp, center(shape))
        return [estimator.fit().velocity for estimator in self.estimators]


class ObstacleTracker:
    """An `ObstacleSource` that is told of all that is in view, by id."""

    fault = None

    def __init__(self, margin: float) -> None:
        self._margin, self._stamp = margin, -math.inf
        self._tracks: dict[Hashable, ObstacleTrack] = {}
        self._snapshot: Snapshot | None = Snapshot()

    def update(self, stamp: float, obstacles: Mapping[Hashable, Obstacle]) -> None:
        """Take in what was in view at `stamp`, unless a later view has been seen."""
        if stamp < self._stamp:
            return
        self._stamp, before = stamp, self._tracks
        self._tracks = {
            key: before.get(key) or ObstacleTrack(f"obstacle {key!r}", self._margin)
            for key in obstacles
        }
        if before.keys() != obstacles.keys():
            self._snapshot = None
        for key, obstacle in obstacles.items():
            track, shapes = self._tracks[key], [at_rest(obstacle)]
            if shapes == track.shapes and not track.moves:
                track.time, track.estimators = stamp, []
            else:
                track.see(shapes, stamp, stamp, stamp)
                self._snapshot = None

    def refresh(self, now: float) -> None:
        """Let the predictions of what is no longer reported run out."""
        for track in self._tracks.values():
            if now > track.moves_until:
                track.halt()
                self._snapshot = None

    def snapshot(self) -> Snapshot:
        """The obstacles. It is the same object for as long as they do not change."""
        if self._snapshot is None:
            self._snapshot = snapshot_of(list(self._tracks.values()))
        return self._snapshot


def snapshot_of(tracks: Sequence[ObstacleTrack]) -> Snapshot:
    """The predicted shapes of all `tracks`."""
    return Snapshot(
        tuple(shape for track in tracks for shape in track.predicted),
        tuple(track.name for track in tracks for _ in track.predicted),
    )


def _grown(shape: Obstacle, growth: float, shift: complex) -> Obstacle:
    """The shape, moved by `shift` and with its outline `growth` further out."""
    middle = center(shape) + shift
    if isinstance(shape, Circle):
        return Circle((middle.real, middle.imag), shape.radius + growth)
    if isinstance(shape, Box):
        size = (shape.size[0] + 2 * growth, shape.size[1] + 2 * growth)
        return Box((middle.real, middle.imag), size, shape.yaw)
    # The convex hull of a square at each corner would fill in a concave outline, so it is scaled.
    arms = [complex(*point) + shift - middle for point in shape.points]
    scale = 1 + growth / (sum(map(abs, arms)) / len(arms))
    return Polygon(tuple(((p := middle + scale * arm).real, p.imag) for arm in arms))


def center(shape: Obstacle) -> complex:
    """The point of a shape whose motion is followed, as x + iy."""
    if isinstance(shape, Polygon):
        return sum(complex(*point) for point in shape.points) / len(shape.points)
    return complex(*shape.center)
