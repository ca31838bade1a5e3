"""Users' costs, as terms of the iteration. They run in Python, before each iteration.

A cost that is lower somewhere else than at the goals would hold the team there until the end of the
horizon, and each replan moves that end, so the team would never arrive. So from the time at which
the team is *due*, when it could have arrived without the costs, a rate counts as no less than it is
at the goals. That changes nothing for a cost that is least there.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..costs import Cost, blamed_on, curvature_of, evaluated
from ..kinematics import STATE_SIZE
from ..problem.task import Task
from ..problem.units import Units
from .variables import GX, XX, YAWYAW, YY

_GRADIENT, _DIAGONAL = slice(GX, GX + STATE_SIZE), (XX, YY, YAWYAW)


class UserTerms:
    """The task's costs on one time grid. `unit` is one unit of the objective in SI units."""

    def __init__(self, task: Task, times: Array, due: float, unit: float) -> None:
        self._units, self._times = task.units, times[1:] * task.units.time
        self._weights = np.diff(times) * task.units.time / unit
        at_goals = np.repeat(task.units.outward(task.targets)[:, None], len(self._times), axis=1)
        self._terms = []
        for index, cost in enumerate(task.costs):
            with blamed_on(index):
                self._terms.append(_Term(cost, self._times, at_goals, times[1:] > due, task.units))

    def write(self, paths: Array, derivatives: Array) -> float:
        """Set `derivatives` to the costs' gradient and curvature. Returns their integral."""
        poses, total = self._units.outward(paths[:, 1:]), 0.0
        derivatives[:] = 0.0
        if not np.isfinite(poses).all():  # The iteration has diverged, which is no cost's fault.
            return np.nan
        scale = self._weights[:, None] * self._units.pose
        for index, term in enumerate(self._terms):
            with blamed_on(index):
                rates, gradient, curvature = term.evaluate(poses)
            total += float(self._weights @ rates)
            derivatives[:, 1:, _GRADIENT] += gradient * scale
            derivatives[:, 1:, _DIAGONAL] += curvature * scale * self._units.pose
        return total


class _Term:
    """One cost, with its floor at the knots that are `overdue`."""

    def __init__(
        self, cost: Cost, times: Array, at_goals: Array, overdue: Array, units: Units
    ) -> None:
        self._cost, self._times, self._curvature = cost, times, curvature_of(cost)
        rates, gradient = evaluated(cost, times, at_goals)
        self._overdue, self._floor = overdue, np.where(overdue, rates, -np.inf)
        # The floor's corner is rounded over what the rate gains in a body radius from the goals.
        slope = np.sqrt((gradient**2).sum(axis=(0, 2)))
        self._rounding = np.maximum(slope * units.length, 1e-12)
        self._corner_curvature = overdue * slope / units.length
        self._felt = np.zeros(at_goals.shape, bool)

    def evaluate(self, poses: Array) -> tuple[Array, Array, Array]:
        """The rates, their gradient, and the curvature with which to damp each coordinate."""
        rates, gradient = evaluated(self._cost, self._times, poses)
        share = np.clip(rates - self._floor, 0.0, self._rounding) / self._rounding
        corner = self._overdue * self._rounding * share * (1 - share / 2)
        rates = np.maximum(rates, self._floor) - corner
        gradient = gradient * share[:, None]
        self._felt |= gradient != 0
        return rates, gradient, self._felt * (self._curvature + self._corner_curvature)[:, None]
