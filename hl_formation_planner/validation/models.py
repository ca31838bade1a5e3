"""What each motion model allows in one step, stated apart from the planner's `models/`.

A mistake in a model's projection or rollout must show here, so nothing here may come from there.
Accelerations, bounds and goals are the same for every model, and are in `limits.py`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ..arrays import Record
from ..jit import inline
from .faults import Violation

#: The share by which a limit may be passed, for rounding in the solver.
EXCESS = 1e-4
#: The share of its top speed by which a wheeled agent may slip, since a chord is not quite an arc.
_SLIP = 1e-3
#: Rounding, which matters for short steps far from the origin, adds at most this share to those.
_ROUNDING_CAP = 1e-3
#: A turn rate of fewer rad/s than this is rounding, even for an agent that cannot turn.
_STILL = 1e-7


class PresentLimits(NamedTuple):
    """An agent's limits at one place and time."""

    speed: float
    reverse: float
    turn_rate: float


class StepMotion(NamedTuple):
    """How an agent moves in one step. A wheeled one's heading is that at the step's middle."""

    duration: float
    speed: float
    forward: float  # the part of it along the heading, if the agent is wheeled
    sideways: float  # the size of the rest
    turn: float
    turn_rate: float
    rounding: float  # by how much rounding may have changed a speed


class Breach(NamedTuple):
    """A limit that is passed, the figure that passes it, and the limit's own."""

    violation: Violation
    value: float
    limit: float


StepRule = Callable[[Record, PresentLimits, StepMotion], Breach]


class ModelStatement(NamedTuple):
    """A motion model, as the validation knows it."""

    number: int
    wheeled: bool
    rule: StepRule


STATEMENTS: dict[str, ModelStatement] = {}


def states(model: str, *, wheeled: bool) -> Callable[[StepRule], StepRule]:
    """Mark a function as the rule for one step of `model`."""

    def register(rule: StepRule) -> StepRule:
        STATEMENTS[model] = ModelStatement(len(STATEMENTS), wheeled, inline(rule))
        return rule

    return register


def statement_of(model: str) -> ModelStatement:
    """A model's statement. One that has none cannot be validated."""
    if model not in STATEMENTS:
        raise NotImplementedError(f"the motion model '{model}' has no statement in {__name__}")
    return STATEMENTS[model]


@inline
def at_most(violation: Violation, value: float, limit: float, slack: float) -> Breach:
    """A breach, if `value` is over `limit` by more than `slack`."""
    return Breach(violation if value > limit + slack else Violation.NONE, value, limit)


@inline
def either(first: Breach, second: Breach) -> Breach:
    """The first of two that is a breach, if one is."""
    return second if first.violation == Violation.NONE else first


@inline
def speed_slack(limits: PresentLimits, step: StepMotion) -> float:
    """By how much a speed may pass its limit."""
    return limits.speed * EXCESS + min(step.rounding, limits.speed * _ROUNDING_CAP)


@inline
def _turning(agent: Record, limits: PresentLimits, step: StepMotion) -> Breach:
    slack = limits.turn_rate * EXCESS + _STILL
    rate = at_most(Violation.TURN_RATE, abs(step.turn_rate), limits.turn_rate, slack)
    return either(rate, at_most(Violation.STEP_TURN, abs(step.turn), agent["max_step_turn"], 0.0))


@states("omni", wheeled=False)
def omni(agent: Record, limits: PresentLimits, step: StepMotion) -> Breach:
    """Its speed and its turn rate are limited."""
    speed = at_most(Violation.SPEED, step.speed, limits.speed, speed_slack(limits, step))
    return either(speed, _turning(agent, limits, step))


@states("diff_drive", wheeled=True)
def diff_drive(agent: Record, limits: PresentLimits, step: StepMotion) -> Breach:
    """Its reverse speed is limited too, and it does not slip sideways."""
    top, slack = agent["max_speed"], speed_slack(limits, step)
    speed = at_most(Violation.SPEED, step.speed, limits.speed, slack)
    reverse = at_most(Violation.REVERSE, -step.forward, limits.reverse, min(slack, top * _SLIP))
    rounding = min(step.rounding, top * _ROUNDING_CAP)
    slip = at_most(Violation.SLIP, step.sideways, top * _SLIP, rounding)
    return either(either(speed, reverse), either(slip, _turning(agent, limits, step)))


@states("ackermann", wheeled=True)
def ackermann(agent: Record, limits: PresentLimits, step: StepMotion) -> Breach:
    """As a differential drive, but each step is the chord of a circle no tighter than its own."""
    breach, radius = diff_drive(agent, limits, step), agent["turning_radius"]
    chord_rate = 2 * math.sin(abs(step.turn) / 2) / step.duration  # the speed on the unit circle
    slack = min(speed_slack(limits, step), agent["max_speed"] * _SLIP)
    if breach.violation == Violation.NONE and radius * chord_rate > step.speed + slack:
        return Breach(Violation.TURNING_RADIUS, step.speed / chord_rate, radius)
    return breach
