"""Putting a team's tracks on the time grid that the solver will use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..problem.models import MAX_STEP_TURN
from ..problem.targets import goals_clear_at
from ..problem.task import Task
from ..problem.types import Array
from ..scenario import ScenarioError, limits
from .trajectories import TIME, sample_team

_FEWEST_STEPS, _USUAL_STEPS = 40, 150
_MOST_AGENT_STEPS = 1_000_000  # before a long plan is thinned
#: Steps that stay short at the start of a long plan, where it is about to be driven.
NEAR_STEPS = 20
#: The most that a plan looks ahead for moving obstacles once the team has arrived.
LOOK_AHEAD_STEPS = 150


@dataclass(frozen=True)
class InitialGuess:
    """Paths for the solver to start from."""

    times: Array
    paths: Array  # (agents, knots, 3)
    gears: Array  # (agents, knots), of the step that ends at each knot
    step: float  # the length of a short step
    cautious: bool  # whether the solver should stay close to these paths
    padding: float  # the gap beyond the margin that the tracks leave room for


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
    return max(min(float(moving.min()), float(turning.min())), 0.3 * float(moving.max()))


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
    steps = round(horizon / dt) if dt else min(math.ceil(horizon / unit / step), 4 * _USUAL_STEPS)
    return now + np.arange(steps + 1) * ((dt or horizon / steps) / unit)


def guess_from(
    task: Task,
    trajectories: Sequence[Array],
    now: float,
    padding: float,
    thin: bool,
    cautious: bool,
) -> InitialGuess:
    """Sample one track per agent, with time to spare at the end; if `thin`, a long one sparsely."""
    # Slower tracks are easier to make drivable, but would meet moving obstacles at other times.
    leisure = 1.4 if cautious and not task.problem.pieces["speed"].any() else 1.0
    robots = task.problem.robots
    duration = leisure * max(float(trajectory[-1, TIME]) for trajectory in trajectories)
    speeding_up = (
        robots["max_speed"] / robots["max_accel"],
        _fastest_turns(robots) / robots["max_turn_accel"],
    )
    inertia = float(np.maximum(*speeding_up).max())
    step = natural_step(task)
    step = min(step, max((duration + inertia) / _FEWEST_STEPS, step / 4))
    horizon = 1.08 * duration + 2 * inertia + 5 * step
    if task.problem.pieces["speed"].any():
        ahead = min(task.problem.rules.recovery, LOOK_AHEAD_STEPS * step)
        horizon = goals_clear_at(task.problem, now + max(horizon, ahead)) - now
    step = max(step, horizon * max(len(robots), 10) / _MOST_AGENT_STEPS)
    times = fixed_times(task, now, horizon, step)
    thin = thin and times is None
    if times is None:
        times = now + np.arange(math.ceil(horizon / step) + 1) * step
    # A given horizon that is too short for the tracks may still be long enough for the solver.
    clock = (times - now) * max(duration / (times[-1] - now), 1.0) / leisure
    paths, gears = sample_team(robots, trajectories, clock)
    if thin and len(times) > 1.5 * _USUAL_STEPS:
        arrivals = np.searchsorted(clock, [trajectory[-1, TIME] for trajectory in trajectories])
        keep = _thinned(paths, gears, arrivals)
        times, paths, gears = times[keep], paths[:, keep], gears[:, keep]
    return InitialGuess(
        times, np.ascontiguousarray(paths), np.ascontiguousarray(gears), step, cautious, padding
    )


def _thinned(paths: Array, gears: Array, arrivals: Array) -> Array:
    """Knots to keep of a long plan: all near its start and arrivals, few where it is straight."""
    knots = paths.shape[1]
    needed = np.zeros(knots, bool)
    needed[:NEAR_STEPS] = needed[-1] = True
    needed[:: math.ceil(knots / _USUAL_STEPS)] = True
    for arrival in np.unique(arrivals):
        needed[max(arrival - 10, 0) : arrival + 4] = True
    needed[:-1] |= (gears[:, 1:] != gears[:, :-1]).any(axis=0)
    while True:
        kept = np.flatnonzero(needed)
        step = np.minimum(np.searchsorted(kept, np.arange(knots), "right"), len(kept) - 1)
        before, after = kept[step - 1], kept[step]
        share = ((np.arange(knots) - before) / (after - before))[:, None]
        error = np.abs(paths - paths[:, before] * (1 - share) - paths[:, after] * share)
        bent = (error[..., :2].max(axis=(0, 2)) > 0.7) | (
            np.abs(paths[:, after, 2] - paths[:, before, 2]).max(axis=0) > 0.6
        )
        middles = (before + after)[bent] // 2
        if needed[middles].all():
            return kept
        needed[middles] = True
