"""The state step of four agents: set up their linear systems, solve them, and move the paths."""

from __future__ import annotations

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import STATE_SIZE, YAW, X, Y
from ..problem.types import Problem
from .banded import COLUMNS, NARROW, RIGHT, WIDE, entry, put, solve_banded
from .broad_phase import BroadPhase
from .dynamics import costate_steps, limits_acceleration, quartet_of
from .lanes import (
    LANES,
    Agents,
    Lanes,
    field_of,
    filled,
    gather,
    gather_three,
    highest,
    in_lane,
    scatter,
    where,
)
from .variables import GX, GY, GYAW, XX, XY, XYAW, YAWYAW, YY, YYAW, Iterate

#: No knot moves farther in one iteration, in body radii and rad, which keeps the linearised
#: constraints true.
_TRUSTED_MOVE, _TRUSTED_TURN = 0.7, 0.4
_FIXED = 1e30  # a curvature that holds a coordinate still


@inline
def _load(band: Array, derivatives: Array, agents: Agents, turns: Lanes) -> None:
    """Begin the band with the agents' gradients and curvatures."""
    for j in range(derivatives.shape[1]):
        row = STATE_SIZE * j
        for k in range(STATE_SIZE * COLUMNS):
            put(band, row, k, filled(0.0))
        if j == 0:
            for k in range(STATE_SIZE):
                put(band, k, 0, filled(_FIXED))
            continue
        put(band, row + X, RIGHT, gather(derivatives, agents, j, GX))
        put(band, row + Y, RIGHT, gather(derivatives, agents, j, GY))
        put(band, row + YAW, RIGHT, gather(derivatives, agents, j, GYAW))
        put(band, row + X, 0, gather(derivatives, agents, j, XX))
        put(band, row + X, 1, gather(derivatives, agents, j, XY))
        put(band, row + X, 2, gather(derivatives, agents, j, XYAW))
        put(band, row + Y, 0, gather(derivatives, agents, j, YY))
        put(band, row + Y, 1, gather(derivatives, agents, j, YYAW))
        put(band, row + YAW, 0, where(turns, gather(derivatives, agents, j, YAWYAW), _FIXED))


@inline
def _solution(band: Array, j: int) -> tuple[Lanes, Lanes, Lanes]:
    row = STATE_SIZE * j
    return entry(band, row + X, RIGHT), entry(band, row + Y, RIGHT), entry(band, row + YAW, RIGHT)


@inline
def _move(robots: Array, paths: Array, phase: BroadPhase, agents: Agents, band: Array) -> float:
    """Move the agents by the solution. Returns how far any is from where contacts were listed."""
    move = turn = drift = filled(0.0)
    for j in range(1, paths.shape[1]):
        dx, dy, dyaw = _solution(band, j)
        move, turn = max(move, max(abs(dx), abs(dy))), max(turn, abs(dyaw))
    share = 1 / max(max(move / _TRUSTED_MOVE, turn / _TRUSTED_TURN), 1.0)
    share = where(field_of(robots, agents, "leads"), 0.0, share)
    arm = field_of(robots, agents, "reach") - field_of(robots, agents, "radius")
    for j in range(1, paths.shape[1]):
        (dx, dy, dyaw), (x, y, yaw) = _solution(band, j), gather_three(paths, agents, j, X)
        pose, listed = (
            (x - share * dx, y - share * dy, yaw - share * dyaw),
            gather_three(phase.listed, agents, j, X),
        )
        for k in range(STATE_SIZE):
            scatter(paths, agents, j, k, pose[k])
        shift = abs(pose[X] - listed[X]) + abs(pose[Y] - listed[Y])
        drift = max(drift, shift + arm * abs(pose[YAW] - listed[YAW]))
    for lane in range(LANES):
        phase.moved[agents[lane]] = in_lane(share * (2 * move + arm * turn), lane)
    return highest(drift)


@routine
def step_agents(
    problem: Problem,
    effort: float,
    current: Iterate,
    derivatives: Array,
    phase: BroadPhase,
    agents: Agents,
    band: Array,
) -> tuple[float, float]:
    """The costate and state steps. Returns the largest violation, and the largest drift."""
    four = quartet_of(problem.robots, agents)
    _load(band, derivatives, agents, field_of(problem.robots, agents, "max_turn_rate"))
    violation = costate_steps(problem, effort, current, four, band)
    if limits_acceleration(four):
        solve_banded(band, len(current.times), WIDE)
    else:
        solve_banded(band, len(current.times), NARROW)
    return violation, _move(problem.robots, current.paths, phase, agents, band)
