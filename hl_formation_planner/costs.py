"""Users' own costs: what one must provide, and a test of its gradient."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .scenario import ScenarioError, values

_COORDINATES = ("x", "y", "yaw")
#: The step of the central differences, in m and rad. Its error and rounding's are then both small.
_DIFFERENCE = 1e-5
#: A derivative may be off by this share of the largest one, beyond what the differences can tell.
_TOLERANCE = 1e-4


class Cost(Protocol):
    """A running cost, which the planner integrates over time and adds to its objective."""

    @property
    def curvature(self) -> float:
        """A bound on the rate's second derivative in any direction of the team's poses."""

    def evaluate(self, times: Array, poses: Array) -> tuple[ArrayLike, ArrayLike]:
        """The cost per second at each knot, (knots,), and its gradient in the poses.

        `times` is (knots,), and `poses` (agents, knots, 3) in SI units and the world's frame. The
        rate at a knot may depend only on that knot's time and poses.
        """


class ShiftedCost:
    """A cost for a planner whose clock began at `epoch` on the user's."""

    def __init__(self, cost: Cost) -> None:
        self.cost, self.epoch = cost, 0.0

    @property
    def curvature(self) -> float:
        """The cost's own."""
        return self.cost.curvature

    def evaluate(self, times: Array, poses: Array) -> tuple[Array, Array]:
        """The cost's own, at the user's times."""
        return evaluated(self.cost, times + self.epoch, poses)


def checked_costs(costs: Any) -> tuple[Cost, ...]:
    """A list of costs as a tuple; `ScenarioError` if it is not one."""
    if not isinstance(costs, Sequence) or isinstance(costs, str):
        raise ScenarioError(f"must be a list of costs, not {values.shown(costs)}", "costs")
    for index, cost in enumerate(costs):
        with blamed_on(index):
            curvature_of(cost)
    return tuple(costs)


@contextmanager
def blamed_on(index: int) -> Iterator[None]:
    """Have an error say which of the planner's costs it is about."""
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(str(error), "costs", index) from None


def curvature_of(cost: Cost) -> float:
    """A cost's curvature, once it has been seen to be a cost."""
    if isinstance(cost, type):
        raise ScenarioError(f"is the class {cost.__name__}; pass an instance of it")
    name = type(cost).__name__
    if not callable(getattr(cost, "evaluate", None)):
        raise ScenarioError(f"{name} is not a cost, as it has no evaluate(times, poses)")
    if not hasattr(cost, "curvature"):
        raise ScenarioError(f"{name} has no curvature; give it a bound on its second derivatives")
    return float(values.under(f"{name}.curvature", values.not_negative, cost.curvature))


def evaluated(cost: Cost, times: Array, poses: Array) -> tuple[Array, Array]:
    """A cost's rates and gradient; `ScenarioError` if they have the wrong shape or are not finite.

    The cost gets copies, so that it can do no harm by changing them.
    """
    result, source = cost.evaluate(times.copy(), poses.copy()), f"{type(cost).__name__}.evaluate"
    try:
        given_rates, given_gradient = result
        rates, gradient = (
            np.asarray(part).astype(float, casting="same_kind")
            for part in (given_rates, given_gradient)
        )
    except (TypeError, ValueError):
        reason = f"must return (rates, gradient), two arrays of numbers, not {values.shown(result)}"
        raise ScenarioError(f"{source} {reason}") from None
    if rates.shape != times.shape:
        reason = f"has the shape {rates.shape}, not {times.shape}: one rate for each knot"
        raise ScenarioError(f"{source} returned a first array that {reason}")
    if gradient.shape != poses.shape:
        reason = f"has the shape {gradient.shape}, not the poses' {poses.shape}"
        raise ScenarioError(f"{source} returned a gradient that {reason}")
    if not np.isfinite(rates).all():
        knot = np.isfinite(rates).argmin()
        raise ScenarioError(f"{source} returned a rate of {rates[knot]} at t={times[knot]:.6g} s")
    if not np.isfinite(gradient).all():
        entry = tuple(np.argwhere(~np.isfinite(gradient))[0])
        where = _entry_text(times, *entry)
        raise ScenarioError(f"{source} returned a gradient of {gradient[entry]} {where}")
    return rates, gradient


def check_cost(cost: Cost, times: ArrayLike, poses: ArrayLike) -> str | None:
    """Say what is wrong with a cost at these poses, (agents, knots, 3), or return None.

    Its gradient and its curvature are compared with central differences, so choose poses at which
    it is not zero.
    """
    try:
        at_times, at_poses = np.array(times, float), np.array(poses, float)
    except (TypeError, ValueError):
        raise ScenarioError("times and poses must be arrays of numbers") from None
    shape = (at_times.size, len(_COORDINATES))
    if at_times.ndim != 1 or at_poses.shape[1:] != shape or not at_poses.size:
        reason = (
            f"must be (knots,) and (agents, knots, 3), not {at_times.shape} and {at_poses.shape}"
        )
        raise ScenarioError(f"the shapes of times and poses {reason}")
    if not (np.isfinite(at_times).all() and np.isfinite(at_poses).all()):
        raise ScenarioError("times and poses must be finite")
    try:
        return _derivative_fault(cost, at_times, at_poses)
    except ScenarioError as error:
        return str(error)


def _derivative_fault(cost: Cost, times: Array, poses: Array) -> str | None:
    name, curvature = type(cost).__name__, curvature_of(cost)
    rates, gradient = evaluated(cost, times, poses)
    slopes, hessians = _differences(cost, times, poses)
    # A step that straddles a change of curvature, as at a hinge, is off by up to this.
    doubt = curvature * _DIFFERENCE + np.spacing(np.abs(rates).max()) * len(poses) / _DIFFERENCE
    errors = np.abs(gradient - slopes)
    if errors.max() > _TOLERANCE * np.abs(slopes).max() + doubt:
        entry = np.unravel_index(errors.argmax(), errors.shape)
        return (
            f"the gradient of {name} is {gradient[entry]:.6g} {_entry_text(times, *entry)}, "
            f"but differences of its rate give {slopes[entry]:.6g}"
        )
    # Only upward curvature can make a step overshoot.
    steepest = np.linalg.eigvalsh((hessians + hessians.swapaxes(1, 2)) / 2)[:, -1]
    if steepest.max() > curvature * (1 + _TOLERANCE) + _TOLERANCE * np.abs(gradient).max():
        return (
            f"the curvature of {name} is given as {curvature:.6g}, "
            f"but is {steepest.max():.6g} at t={times[steepest.argmax()]:.6g} s"
        )
    return None


def _differences(cost: Cost, times: Array, poses: Array) -> tuple[Array, Array]:
    """The rates' gradient, and at each knot the Hessian in the whole team's poses.

    Every knot moves at once, each its own way, so a rate that reads another knot shows as wrong.
    """
    agents, knots, size = poses.shape
    steps = _DIFFERENCE * np.random.default_rng(0).choice((-1.0, 1.0), knots)
    slopes, hessians = np.empty_like(poses), np.empty((knots, agents * size, agents * size))
    for column, (agent, coordinate) in enumerate(np.ndindex(agents, size)):
        ahead, behind = poses.copy(), poses.copy()
        ahead[agent, :, coordinate] += steps
        behind[agent, :, coordinate] -= steps
        widths = (ahead - behind)[agent, :, coordinate]
        high, high_gradient = evaluated(cost, times, ahead)
        low, low_gradient = evaluated(cost, times, behind)
        slopes[agent, :, coordinate] = (high - low) / widths
        change = (high_gradient - low_gradient).swapaxes(0, 1).reshape(knots, -1)
        hessians[:, :, column] = change / widths[:, None]
    return slopes, hessians


def _entry_text(times: Array, agent: Any, knot: Any, coordinate: Any) -> str:
    return f"in the {_COORDINATES[coordinate]} of agent {agent} at t={times[knot]:.6g} s"
