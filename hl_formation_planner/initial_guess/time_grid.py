"""Putting a team's trajectories on the time grid that the solver will use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation

from ..arrays import Array
from ..kinematics import POSITION, YAW
from ..problem.motion import MAX_STEP_TURN
from ..problem.targets import goals_clear_at
from ..problem.task import Task
from ..problem.zones import has_zones
from ..scenario import ScenarioError, limits
from .slowing import limits_along
from .trajectories import TIME, sample_team

#: A short trip is cut into at least this many steps, but none under this share of a natural step.
_FEWEST_STEPS, _SHORTEST_STEP = 40, 1 / 4
#: A step lasts at least this share of the slowest robot's, so that one fast robot does not multiply
#: the whole team's steps.
_SLOWEST_SHARE = 0.3
#: A long plan is thinned to about this many steps.
_USUAL_STEPS = 150
#: That is worth doing once it has this many times as many.
_WORTH_THINNING = 1.5
#: The most steps of a given horizon that has no `dt`.
_MOST_STEPS = 600
#: The most agent-steps before thinning, which bounds the memory.
_MOST_AGENT_STEPS = 1_000_000
#: A smaller team counts as this many agents, which bounds its steps too.
_FEWEST_AGENTS = 10
#: The horizon is this many times the trajectories' duration, and this many steps more, since
#: drivable paths take a little longer than searched ones.
_SPARE_TIME, _SPARE_STEPS = 1.08, 5
#: A cautious guess is this many times slower, which makes it easier to turn into drivable paths.
_CAUTIOUS_SLOWDOWN = 1.4
#: Thinning keeps this many steps before each robot's arrival, and this many after it.
_BEFORE_ARRIVAL, _AFTER_ARRIVAL = 10, 4
#: It keeps this many on either side of a speed zone's edge, where the timing is still to settle.
_AROUND_ZONE_EDGE = 8
#: It splits a step whose chord strays by this many body radii, or that turns by this many rad.
_MOST_SAG, _MOST_TURN = 0.7, 0.6
#: Steps that stay short at the start of a long plan, where it is about to be driven.
NEAR_STEPS = 20
#: The most that a plan looks ahead for moving obstacles once the team has arrived.
LOOK_AHEAD_STEPS = 150


@dataclass(frozen=True)
class InitialGuess:
    """Paths for the solver to start from."""

    times: Array
    paths: Array  # (agents, knots, STATE_SIZE)
    gears: Array  # (agents, knots), of the step that ends at each knot
    step: float  # the length of a short step
    arrival: float = math.inf  # of the last robot
    cautious: bool = False  # whether the solver should stay close to these paths
    padding: float = 0.0  # the gap beyond the margin that the trajectories leave room for


def _fastest_turns(robots: Array) -> Array:
    return np.asarray(np.maximum(robots["max_turn_rate"], robots["over_turn_rate"]))


def natural_step(task: Task) -> float:
    """A time in which no robot moves much more than its own radius or turns too far."""
    robots = task.problem.robots
    moving = (
        np.maximum(robots["inscribed_radius"] + task.problem.rules.margin, 1.0)
        / robots["max_speed"]
    )
    turning = MAX_STEP_TURN / np.maximum(_fastest_turns(robots), 1e-9)
    return max(min(float(moving.min()), float(turning.min())), _SLOWEST_SHARE * float(moving.max()))


def fixed_times(task: Task, now: float, duration: float, step: float) -> Array | None:
    """The time grid, if the scenario has a say in it."""
    horizon, dt, unit = task.scenario.horizon, task.scenario.dt, task.units.time
    if horizon is None and dt is None:
        return None
    if horizon is None:
        assert dt is not None
        steps = math.ceil(duration * unit / dt)
        most = min(limits.STEPS, limits.AGENT_STEPS // len(task.goals))
        if steps > most:
            reason = f"gives {steps:,} steps for this trip, over the limit of {most:,}; lengthen it"
            raise ScenarioError(reason, "dt")
        return now + np.arange(steps + 1) * (dt / unit)
    steps = round(horizon / dt) if dt else min(math.ceil(horizon / unit / step), _MOST_STEPS)
    return now + np.arange(steps + 1) * ((dt or horizon / steps) / unit)


def guess_from(
    task: Task,
    trajectories: Sequence[Array],
    now: float,
    padding: float,
    *,
    thin: bool,
    cautious: bool,
) -> InitialGuess:
    """Sample each agent's trajectory, with time to spare at the end; if `thin`, sparsely."""
    # Slower trajectories would meet moving obstacles at other times.
    slowdown = _CAUTIOUS_SLOWDOWN if cautious and not task.has_moving_obstacles else 1.0
    robots = task.problem.robots
    duration = slowdown * max(float(trajectory[-1, TIME]) for trajectory in trajectories)
    speeding_up = (
        robots["max_speed"] / robots["max_accel"],
        _fastest_turns(robots) / robots["max_turn_accel"],
    )
    inertia = float(np.maximum(*speeding_up).max())
    step = natural_step(task)
    step = min(step, max((duration + inertia) / _FEWEST_STEPS, step * _SHORTEST_STEP))
    horizon = _SPARE_TIME * duration + 2 * inertia + _SPARE_STEPS * step
    if task.has_moving_obstacles:
        ahead = min(task.problem.rules.recovery, LOOK_AHEAD_STEPS * step)
        horizon = goals_clear_at(task.problem, now + max(horizon, ahead)) - now
    step = max(step, horizon * max(len(robots), _FEWEST_AGENTS) / _MOST_AGENT_STEPS)
    times = fixed_times(task, now, horizon, step)
    thin = thin and times is None
    if times is None:
        times = now + np.arange(math.ceil(horizon / step) + 1) * step
    # A given horizon that is too short for the search may still be long enough for the solver.
    clock = (times - now) * max(duration / (times[-1] - now), 1.0) / slowdown
    paths, gears = sample_team(robots, trajectories, clock)
    if thin and len(times) > _WORTH_THINNING * _USUAL_STEPS:
        arrivals = np.searchsorted(clock, [trajectory[-1, TIME] for trajectory in trajectories])
        keep = _thinned(paths, gears, arrivals, _near_zone_edges(task, paths))
        times, paths, gears = times[keep], paths[:, keep], gears[:, keep]
    paths, gears = np.ascontiguousarray(paths), np.ascontiguousarray(gears)
    return InitialGuess(
        times, paths, gears, step, arrival=now + duration, cautious=cautious, padding=padding
    )


def _near_zone_edges(task: Task, paths: Array) -> Array:
    """The knots near which a robot's speed limit changes, which would slow a long step early."""
    zones, changes = task.problem.speed_map.zones, np.zeros(paths.shape[1], bool)
    if has_zones(zones):
        limits = limits_along(zones, task.problem.robots, paths)
        changes[1:] = (limits[:, 1:] != limits[:, :-1]).any(axis=0)
        changes = binary_dilation(changes, iterations=_AROUND_ZONE_EDGE)
    return changes


def _thinned(paths: Array, gears: Array, arrivals: Array, needed: Array) -> Array:
    """Knots to keep of a long plan: all near its start and arrivals, few where it is straight.

    Those that are `needed` are kept too.
    """
    knots, needed = paths.shape[1], needed.copy()
    needed[:NEAR_STEPS] = needed[-1] = True
    needed[:: math.ceil(knots / _USUAL_STEPS)] = True
    for arrival in np.unique(arrivals):
        needed[max(arrival - _BEFORE_ARRIVAL, 0) : arrival + _AFTER_ARRIVAL] = True
    needed[:-1] |= (gears[:, 1:] != gears[:, :-1]).any(axis=0)
    while True:
        kept = np.flatnonzero(needed)
        step = np.minimum(np.searchsorted(kept, np.arange(knots), "right"), len(kept) - 1)
        before, after = kept[step - 1], kept[step]
        share = ((np.arange(knots) - before) / (after - before))[:, None]
        error = np.abs(paths - paths[:, before] * (1 - share) - paths[:, after] * share)
        turns = np.abs(paths[:, after, YAW] - paths[:, before, YAW]).max(axis=0)
        bent = (error[..., POSITION].max(axis=(0, 2)) > _MOST_SAG) | (turns > _MOST_TURN)
        middles = (before + after)[bent] // 2
        if needed[middles].all():
            return kept
        needed[middles] = True
