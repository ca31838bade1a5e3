"""Routes for single robots, through the still obstacles and round given traffic."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array, record_type
from ..kinematics import STATE, YAW
from ..models import MODULES
from ..models.interface import Limits, MotionPrimitive
from ..problem.robots import corner_counts, limits_in
from ..problem.types import Problem
from ..problem.zones import has_zones
from .braking import braking_trajectory
from .connectivity import inscribed_centres
from .fast_marching import cost_to_go
from .grid import Grid
from .hybrid_astar import search
from .search_space import SearchQuery, SearchSpace
from .slowing import slowness
from .traffic import Traffic
from .trajectories import TIME

_PRIMITIVE = record_type(MotionPrimitive)

#: A search's step is this many times the robot's size. Longer steps find a path sooner, and PDHG
#: does not need a fine one.
_STEP_PER_SIZE = 1.4
#: The least that a robot's size counts as, in body radii.
_LEAST_SIZE = 0.7
#: It is at least this share of a cell, below which the heuristic cannot tell two steps apart.
_LEAST_STEP = 0.8
#: The heuristic's disc is larger by this share of a cell, for the error in sampling the clearance.
_SAMPLING_ERROR = 0.03
#: A wheeled robot is rolling, and so has a gear, above this share of its top speed.
_ROLLING = 0.05


@lru_cache(maxsize=256)
def _lattice(limits: Limits, yaw_scale: float, step: float, is_disc: bool) -> tuple[Array, float]:
    """A model's moves as records, and its heading resolution. Teams have few kinds of robot."""
    lattice = MODULES[limits.model].lattice(limits, yaw_scale, step, is_disc)
    return np.array(lattice.primitives, _PRIMITIVE), float(lattice.heading_resolution)


@dataclass(frozen=True)
class SearchSettings:
    """How hard a search tries. Lengths are in body radii."""

    resolution: float  # how many times shorter than usual its steps are
    extra_clearance: float  # kept from still obstacles beyond the margin
    traffic_slack: float  # by which a path may cut into the margin of traffic, for PDHG to mend
    heuristic_weight: float
    max_nodes: int


@dataclass(frozen=True)
class Heuristic:
    """The cost of time in each place, and the cost to go that follows from it."""

    cost_multiplier: Array
    to_go: Array


@dataclass(frozen=True)
class Router:
    """Searches on one grid, from one time on. `check_deadline` raises once time is up."""

    problem: Problem
    grid: Grid
    now: float
    settings: SearchSettings
    check_deadline: Callable[[], None]

    def heuristic(
        self, robot: Array, start: Array, goal: Array, cost_multiplier: Array
    ) -> Heuristic:
        """The heuristic for one trip of `robot`, an array of one record."""
        self.check_deadline()
        record, margin = robot[0], self.problem.rules.margin
        radius = float(record["inscribed_radius"]) + margin + self.settings.extra_clearance
        radius += _SAMPLING_ERROR * self.grid.cell
        if self.problem.field.distance.size:
            radius += float(record["field_radius"] - record["radius"])
        start = braking_trajectory(self.problem, robot, start)[0][-1, STATE]
        ends = inscribed_centres(robot, start[None])[0], inscribed_centres(robot, goal[None])[0]
        zones, cost = self.problem.speed_map.zones, cost_multiplier
        if has_zones(zones):
            cost = cost_multiplier * slowness(zones, self.grid, robot)
        return Heuristic(cost_multiplier, cost_to_go(self.grid, cost, radius, *ends))

    def route(
        self,
        robot: Array,
        start: Array,
        goal: Array,
        heuristic: Heuristic,
        traffic: Traffic,
        delay: float = 0.0,
        hold: float = 0.0,
    ) -> Array | None:
        """A trajectory with times from 0, or None. No obstacle meets its end before `hold`."""
        self.check_deadline()
        record, margin, settings = robot[0], self.problem.rules.margin, self.settings
        limits, size = limits_in(record), max(record["inscribed_radius"] + margin, _LEAST_SIZE)
        step = max(_STEP_PER_SIZE * size / settings.resolution, _LEAST_STEP * self.grid.cell)
        is_disc = bool(corner_counts(record) == 1)
        moves, heading_resolution = _lattice(limits, record["yaw_scale"], step, is_disc)
        forward = record["vx"] * math.cos(start[YAW]) + record["vy"] * math.sin(start[YAW])
        rolling = limits.wheeled and abs(forward) > _ROLLING * limits.max_speed
        braking, _ = braking_trajectory(self.problem, robot, start)
        speeding_up = limits.max_speed / limits.max_accel
        query = SearchQuery(
            start=tuple(braking[-1, STATE].tolist()),
            goal=tuple(goal.tolist()),
            gear=int(np.sign(forward)) if rolling else 0,
            delay=float(delay + braking[-1, TIME] + (0.0 if rolling else speeding_up / 2)),
            step=float(step),
            heading_resolution=heading_resolution,
            margin=margin + settings.extra_clearance,
            pause=float(size / limits.max_speed + speeding_up),
            heuristic_weight=settings.heuristic_weight,
            hold=int(hold / traffic.tick),
        )
        space = SearchSpace(
            problem=self.problem,
            robot=robot,
            grid=self.grid,
            cost_multiplier=heuristic.cost_multiplier,
            to_go=heuristic.to_go,
            traffic=traffic._replace(movers=traffic.movers.copy()),
            query=query,
        )
        trajectory = search(space, moves, settings.max_nodes, self.check_deadline)
        if trajectory is None or len(braking) == 1:
            return trajectory
        # The search's first row waits where the braking ends, unless traffic cut that wait short.
        trajectory[1:, TIME] += max(braking[-1, TIME] - trajectory[1, TIME], 0.0)
        return np.concatenate((braking, trajectory[1:]))
