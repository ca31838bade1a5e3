"""The commands that each agent was sent, and the motion that they lead to.

A base answers late: a command reaches its motors after a delay, and its velocity then follows with
a first-order lag. The sum of the delay and the lag's time constant is the *response time*.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import Twist

# A lag is taken as a mix of two moving averages, of these lengths in time constants and with these
# weights. They match its first three moments, and unlike it they need no state and come to an end.
_SHORT, _LONG = 3 - math.sqrt(3), 3 + math.sqrt(3)
_SHORT_WEIGHT, _LONG_WEIGHT = _LONG / 6, _SHORT / 6
#: How long commands are remembered, in s. It covers a late pose and the slowest base's settling.
MEMORY = 6.0


class Commands(NamedTuple):
    """From each of `times` on, the agents hold `held`. `totals` is its integral up to then."""

    times: Array
    held: Array  # (times, agents, 3)
    totals: Array


class CommandLog:
    """The last `MEMORY` seconds of commands, or more."""

    def __init__(self, agents: int) -> None:
        self._all = Commands(np.zeros(1), np.zeros((1, agents, 3)), np.zeros((1, agents, 3)))
        self._count = 0
        self.commands = Commands(*(array[:0] for array in self._all))

    def add(self, time: float, commands: Array) -> None:
        """Note that the agents hold `commands`, (agents, 3), from `time` on."""
        if self._count == len(self._all.times):
            first = max(int(self._all.times.searchsorted(time - MEMORY)) - 1, 0)
            kept = [array[first:] for array in self._all]
            self._all = Commands(*(np.concatenate([part, np.zeros_like(part)]) for part in kept))
            self._count -= first
        times, held, totals = self._all
        row = self._count
        if row:
            totals[row] = totals[row - 1] + held[row - 1] * (time - times[row - 1])
        times[row], held[row] = time, commands
        self._count = count = row + 1
        self.commands = Commands(times[:count], held[:count], totals[:count])


@routine
def total(commands: Commands, i: int, time: float) -> Twist:
    """The integral of agent i's commands up to `time`."""
    if len(commands.times) == 0:
        return 0.0, 0.0, 0.0
    low, high = 0, len(commands.times)
    while high - low > 1:
        middle = (low + high) // 2
        if commands.times[middle] <= time:
            low = middle
        else:
            high = middle
    since, held, totals = max(time - commands.times[low], 0.0), commands.held, commands.totals
    return (
        totals[low, i, 0] + since * held[low, i, 0],
        totals[low, i, 1] + since * held[low, i, 1],
        totals[low, i, 2] + since * held[low, i, 2],
    )


@inline
def settling_time(delay: float, lag: float) -> float:
    """How long a base takes to carry out the whole of a command."""
    return delay + _LONG * lag


@inline
def _average(
    commands: Commands, i: int, span: float, step: tuple[float, float], cutoff: float
) -> Twist:
    """The commands' moving average over `span` seconds, during `step`."""
    middle, half = (step[0] + step[1] - span) / 2, max(span, step[1] - step[0]) / 2
    first = total(commands, i, min(middle - half, cutoff))
    last = total(commands, i, min(middle + half, cutoff))
    rate = 0.5 / half
    return (last[0] - first[0]) * rate, (last[1] - first[1]) * rate, (last[2] - first[2]) * rate


@routine
def answer(
    commands: Commands, i: int, delay: float, lag: float, step: tuple[float, float], cutoff: float
) -> Twist:
    """A base's mean velocity over `step`, at unit gain, if its commands end at time `cutoff`."""
    sent = (step[0] - delay, step[1] - delay)
    short = _average(commands, i, _SHORT * lag, sent, cutoff)
    long = _average(commands, i, _LONG * lag, sent, cutoff)
    return (
        _SHORT_WEIGHT * short[0] + _LONG_WEIGHT * long[0],
        _SHORT_WEIGHT * short[1] + _LONG_WEIGHT * long[1],
        _SHORT_WEIGHT * short[2] + _LONG_WEIGHT * long[2],
    )
