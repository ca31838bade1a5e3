"""A whole trip of replans, with noisy poses and changing obstacles, for any solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.report import timed
from hl_formation_planner import Circle, Plan, Planner, Scenario
from hl_formation_planner.validation import PlanValidator

Floats = NDArray[np.float64]

#: Seconds between replans, which is the node's default.
PERIOD = 0.1
#: The standard deviations of a pose's x, y and yaw, in m and rad.
POSE_NOISE = (0.005, 0.005, 0.02)
#: That of an obstacle's reported centre, in m, and of a moving one's change of velocity in a
#: second, in m/s.
_CENTRE_NOISE, _SWERVE = 0.002, 0.03
#: The radius of a disc that turns up on the team's way, and the seconds of warning that it gives.
_SURPRISE_RADIUS, _WARNING = 0.2, 2.0
#: A trip is given up once it has lasted this many times its first plan, or once failed replans
#: have taken this many ms.
_LONGEST_TRIP, _PATIENCE_MS = 2.0, 10_000

METHOD = f"""\
On a trip the team follows its newest valid plan, and replans every {PERIOD:g} s until it arrives.
Each replan gets poses with {1e3 * POSE_NOISE[0]:g} mm and {POSE_NOISE[2]:g} rad of noise, and a new
list of obstacles: centres have {1e3 * _CENTRE_NOISE:g} mm of noise, moving discs drift off their
course, and halfway along a new disc turns up {_WARNING:g} s ahead of the first robot. Every replan
is timed, failed ones too, and then validated, untimed."""

HEADER = ("Replan, median ms", "Replan, p99 ms", "Failed replans", "Trip, s")


class Answer(NamedTuple):
    """A solver's paths, (agents, times, 3), which are empty if it has none, and its time."""

    times: Floats
    paths: Floats
    ms: float

    @classmethod
    def of(cls, plan: Plan, ms: float) -> Answer:
        """The planner's answer."""
        return cls(plan.times, np.array(list(plan.agents.values())), ms)

    def is_valid(self, scenario: Scenario) -> bool:
        """Whether the paths pass the planner's validation."""
        return PlanValidator(scenario).fault(self.times, self.paths) is None

    def poses_at(self, time: float) -> Floats:
        """Where the paths have the agents at a time."""
        place = np.interp(time, self.times, np.arange(len(self.times)))
        before, after = self.paths[:, math.floor(place)], self.paths[:, math.ceil(place)]
        return before + place % 1 * (after - before)


#: Takes the poses, the time and the obstacles.
Replan = Callable[[Floats, float, Sequence[Circle]], Answer]


@dataclass(frozen=True)
class Trip:
    """The ms of every replan, how many gave no valid plan, and when the team arrived, or NaN."""

    times: Sequence[float]
    failed: int
    arrival: float

    @property
    def cells(self) -> tuple[float | str, ...]:
        """Under `HEADER`."""
        failed = f"{self.failed} of {len(self.times)}"
        return self.percentile(50), self.percentile(99), failed, self.arrival

    def percentile(self, percent: float) -> float:
        """Of the replans' ms."""
        return float(np.percentile(self.times, percent)) if self.times else math.nan

    @property
    def flawless(self) -> bool:
        """Whether the team arrived, with every replan valid."""
        return not self.failed and math.isfinite(self.arrival)


def plan_cold(scenario: Scenario, time_limit: float = 10.0) -> tuple[Answer, Replan]:
    """The planner's first plan, timed with `Planner(...)`, and a way to replan from it."""
    planner, building = timed(Planner, scenario)
    plan, planning = timed(planner.plan, time_limit)

    def replan(poses: Floats, time: float, obstacles: Sequence[Circle]) -> Answer:
        named = dict(
            zip((a.name for a in scenario.agents), map(tuple, poses.tolist()), strict=True)
        )
        return Answer.of(*timed(planner.replan, named, time, obstacles=obstacles))

    return Answer.of(plan, building + planning), replan


def arrival_times(scenario: Scenario, times: Floats, paths: Floats) -> Floats:
    """For each agent, the first of the times from which it stays at its goal, or infinity."""
    goals = np.array([(*(scenario.goal_of(a) or ()), math.nan)[:3] for a in scenario.agents])
    off, tolerance = paths - goals[:, None], scenario.goal_tolerance
    away = np.hypot(off[..., 0], off[..., 1]) > tolerance.position
    away |= np.cos(off[..., 2]) < math.cos(tolerance.yaw)
    return np.r_[times, math.inf][(away * np.arange(1, len(times) + 1)).max(axis=1)]


def drive(
    scenario: Scenario,
    first: Answer,
    replan: Replan,
    *,
    route: Answer | None = None,
    period: float = PERIOD,
) -> Trip:
    """Follow `first` and the replans after it. The new disc turns up on `route`, or on `first`."""
    route, times, failures = route or first, [], []
    if not (first.is_valid(scenario) and route.paths.size):
        return Trip([], 0, math.nan)
    plan, rng = first, np.random.default_rng(0)
    for now, obstacles in _sightings(scenario, route, period):
        if (arrival := arrival_times(scenario, plan.times, plan.paths).max()) <= now:
            return Trip(times, len(failures), float(arrival))
        poses = plan.poses_at(now)
        answer = replan(poses + rng.normal(0, POSE_NOISE, poses.shape), now, obstacles)
        times.append(answer.ms)
        if answer.is_valid(replace(scenario, obstacles=obstacles)):
            plan = answer
            continue
        failures.append(answer.ms)
        if sum(failures) > _PATIENCE_MS:
            break
    return Trip(times, len(failures), math.nan)


def _sightings(
    scenario: Scenario, route: Answer, period: float
) -> Iterator[tuple[float, tuple[Circle, ...]]]:
    """The time of each replan, and the circles as they are reported then."""
    rng, (appears, surprise) = np.random.default_rng(1), _surprise(route)
    circles = [circle for circle in scenario.obstacles if isinstance(circle, Circle)]
    for now in np.arange(period, _LONGEST_TRIP * route.times[-1], period).tolist():
        for index, circle in enumerate(circles):
            if circle.moves:
                velocity = circle.velocity + rng.normal(0, _SWERVE * math.sqrt(period), 2)
                circles[index] = replace(circle.at(now), velocity=tuple(velocity)).at(-now)
        seen = [*circles, surprise] if now >= appears else circles
        centres = rng.normal([circle.center for circle in seen], _CENTRE_NOISE).tolist()
        yield now, tuple(replace(c, center=xy) for c, xy in zip(seen, centres, strict=True))


def _surprise(route: Answer) -> tuple[float, Circle]:
    """When the new disc turns up, and the disc: where a robot first passes the halfway line."""
    points = route.paths[..., 0] + 1j * route.paths[..., 1]
    start, goal = points[:, [0, -1]].mean(axis=0)
    progress = ((points - start) / (goal - start)).real
    knot = int(np.argmax(progress.max(axis=0) >= 0.5))
    x, y, _ = route.paths[progress[:, knot].argmax(), knot]
    return route.times[knot] - _WARNING, Circle((x, y), _SURPRISE_RADIUS)
