"""Moving the cusps of a path in time, while the order of its gears stays the initial guess's."""

from __future__ import annotations

from ..arrays import Array, Record
from ..jit import inline, routine
from .steps import step_of
from .variables import COSTATE, Iterate

#: A step is idle if it makes under this share of the top speed.
_IDLE_SPEED = 0.08
#: An idle step changes gear if its costate, which is about 1 where time presses, pulls the other
#: way by this much.
_LEAST_PULL = 0.02


@inline
def _wants_other_gear(robot: Record, current: Iterate, i: int, j: int) -> bool:
    """Whether a step nearly stands still while its costate pulls against its gear."""
    idle = (
        abs(step_of(robot, current.times, current.paths, i, j).v1) < _IDLE_SPEED * robot.max_speed
    )
    return bool(idle and current.gears[i, j] * current.duals[i, j, COSTATE] < -_LEAST_PULL)


@routine
def move_cusps(robots: Array, current: Iterate, first: int, end: int) -> None:
    """Move some agents' changes of gear by one step, where the step beside them is of no use."""
    gears, last = current.gears, len(current.times) - 1
    for i in range(first, end):
        j = 1
        while j < last:
            if gears[i, j] != gears[i, j + 1]:
                # A gear keeps one step at least, so that it can grow back.
                early = gears[i, j - 1] == gears[i, j] and j > 1
                late = gears[i, min(j + 2, last)] == gears[i, j + 1] and j + 1 < last
                if early and _wants_other_gear(robots[i], current, i, j):
                    gears[i, j] = gears[i, j + 1]
                elif late and _wants_other_gear(robots[i], current, i, j + 1):
                    gears[i, j + 1] = gears[i, j]
                    j += 1
            j += 1
