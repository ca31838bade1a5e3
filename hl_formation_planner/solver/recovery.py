"""The gap that each contact needs, which is less at first for a pair that starts too near.

These gaps lie inside what the validation allows during its grace period.
"""

from __future__ import annotations

import math

from ..arrays import Record
from ..jit import inline, routine
from ..kinematics import YAW, X, Y, pose_at
from ..problem.gaps import is_disc, map_gap, piece_gap, robots_gap, swing_room, swings_corners
from ..problem.geometry import ClosestApproach
from ..problem.motion import has_inertia
from ..problem.tracks import piece_at
from ..problem.types import Problem
from ..scenario import Pose
from .variables import FIRST_PIECE, MAP, Iterate

#: The share of the recovery time in which the margin is to be regained. The rest covers lagging.
_RECOVERY_SHARE = 0.6
#: The share of its reach within which a robot leaves a wall that it overlaps. All of it is allowed.
_WAY_OUT = 0.7
#: The turn that tells whether a robot is pinned beside something, as a share of the turn that it
#: would get room for. It is pinned no longer once it has made half of this one.
_TRIAL_TURN = 0.5
#: A pinned robot gets new room to turn in only if less than this share of it is left from before.
_ROOM_LEFT = 1 / 3
#: The share of its gap, or of the margin, that a robot which cannot swerve must keep.
_KEPT_WITH_MOMENTUM = 0.5
#: The validation asks that same share, so the padding goes on top: at most this share of the gap.
_PADDING_WITH_MOMENTUM = 0.2


@inline
def _gap(
    problem: Problem,
    contact: Record,
    step: tuple[Pose, Pose],
    other_step: tuple[Pose, Pose],
    times: tuple[float, float],
) -> ClosestApproach:
    """The pair's closest approach over a step. `other_step` counts only for two robots."""
    robot, normal = problem.robots[contact.agent], (contact.nx, contact.ny)
    if contact.other == MAP:
        return map_gap(problem, robot, step)
    if contact.other <= FIRST_PIECE:
        piece = problem.pieces[FIRST_PIECE - contact.other]
        return piece_gap(problem, robot, step, piece, times, normal)
    other = problem.robots[contact.other]
    return robots_gap(problem.vertices, robot, step, other, other_step, normal)


@inline
def approach(
    problem: Problem, current: Iterate, contact: Record, first: int, last: int
) -> ClosestApproach:
    """The pair's closest approach between two knots."""
    i, k = contact.agent, max(contact.other, 0)
    step = pose_at(current.paths, i, first), pose_at(current.paths, i, last)
    other_step = pose_at(current.paths, k, first), pose_at(current.paths, k, last)
    return _gap(problem, contact, step, other_step, (current.times[first], current.times[last]))


@inline
def _is_sluggish(robot: Record) -> bool:
    return bool(robot.turning_radius > 0 or has_inertia(robot))


@inline
def _is_moving(robot: Record) -> bool:
    return bool(robot.vx != 0 or robot.vy != 0 or robot.yaw_rate != 0)


@inline
def _cannot_swerve(robot: Record) -> bool:
    """Whether the robot is moving and can neither stop nor turn at once."""
    return _is_sluggish(robot) and _is_moving(robot)


@inline
def recovery_span(problem: Problem, current: Iterate) -> float:
    """The time in which a lost margin is to be won back."""
    horizon = current.times[len(current.times) - 1] - current.times[0]
    return float(_RECOVERY_SHARE * min(problem.rules.recovery, horizon))


@inline
def share_regained(robot: Record, elapsed: float, span: float) -> float:
    """The share of a lost margin that is due back. Robots that cannot move sideways at once lag."""
    share = min(elapsed / span, 1.0)
    return share * share if _is_sluggish(robot) or swings_corners(robot) else share


@inline
def _rising(
    problem: Problem, robot: Record, least: float, required_gap: float, share: float
) -> float:
    """The gap due on the way from `least` to `required_gap`, once `share` is to be regained."""
    if swings_corners(robot) and 0 < least < problem.rules.margin / 2:
        share *= share  # It can turn only as fast as its gap grows, which is slowly at first.
    return least + share * (required_gap - least)


@routine
def _is_pinned(problem: Problem, current: Iterate, contact: Record, gap: float) -> bool:
    """Whether a robot of the pair loses some of the gap at the start whichever way it turns."""
    now = current.times[0]
    for agent in (contact.agent, contact.other):
        room = swing_room(problem.robots[agent], gap, problem.rules.margin) if agent >= 0 else 0.0
        if room == 0:
            continue
        angle, best = _TRIAL_TURN * room / problem.robots[agent].reach, -math.inf
        for turn in (angle, -angle):
            own = pose_at(current.paths, contact.agent, 0)
            other = pose_at(current.paths, max(contact.other, 0), 0)
            if agent == contact.agent:
                own = own[X], own[Y], own[YAW] + turn
            else:
                other = other[X], other[Y], other[YAW] + turn
            best = max(
                best, _gap(problem, contact, (own, own), (other, other), (now, now)).distance
            )
        if best < gap:
            return True
    return False


@inline
def _turning_away(
    problem: Problem, current: Iterate, contact: Record, other: Record, gap: float, span: float
) -> float:
    """The gap due from a pair that may use some of its `gap` to turn away, or infinity.

    Replans inherit the floor and the time of the plan that first got the room. If each got room of
    its own, they would creep into the wall; if they got none, they would stop turning.
    """
    robot = problem.robots[contact.agent]
    swing = current.swings[contact.agent]
    margin = problem.rules.margin
    required_gap = margin + current.status[0].padding
    room = max(swing_room(robot, gap, margin), swing_room(other, gap, margin))
    if room == 0 or gap - room >= required_gap:
        return math.inf
    # Any other robot first tries without the room, so as not to lose its margin for nothing.
    stranded = gap < margin and not _is_moving(robot)
    if (stranded or current.status[0].lenient) and _is_pinned(problem, current, contact, gap):
        if swing.since < current.times[0] - span or swing.floor > gap - _ROOM_LEFT * room:
            swing.floor = gap - room
        swing.since = current.times[0]
    elif gap >= required_gap:
        return math.inf
    share = share_regained(robot, current.times[contact.step - 1] - swing.since, span)
    return float(max(_rising(problem, robot, swing.floor, required_gap, share), gap - room))


@routine
def required_gap_of(problem: Problem, current: Iterate, contact: Record) -> float:
    """The margin and the padding, or on the way to them for a pair that starts nearer."""
    status, robot, margin = current.status[0], problem.robots[contact.agent], problem.rules.margin
    required_gap, span = margin + status.padding, recovery_span(problem, current)
    if contact.other == MAP:
        span = min(span, status.off_map_within)
    share = share_regained(robot, current.times[contact.step - 1] - current.times[0], span)
    if share >= 1:
        return float(required_gap)
    gap = approach(problem, current, contact, 0, 0).distance
    least = min(gap, required_gap)
    other = problem.robots[contact.other] if contact.other >= 0 else robot
    if status.lenient and least > 0 and (_cannot_swerve(robot) or _cannot_swerve(other)):
        padding = min(status.padding, _PADDING_WITH_MOMENTUM * least)
        least = _KEPT_WITH_MOMENTUM * min(least, margin) + padding
    rising = _rising(problem, robot, least, required_gap, share)
    return min(rising, _turning_away(problem, current, contact, other, gap, span))


@inline
def required_gap_now(problem: Problem, current: Iterate, contact: Record) -> float:
    """The contact's gap, or more if that would let a robot scrape along a wall that it overlaps.

    The validation allows that only near the start, so the depth must shrink with the way driven.
    """
    if contact.required_gap >= 0 or contact.other >= 0 or contact.step == 1:
        return float(contact.required_gap)
    robot = problem.robots[contact.agent]
    paths = current.paths
    i = contact.agent
    j = contact.step - 1
    dx, dy = paths[i, j, X] - paths[i, 0, X], paths[i, j, Y] - paths[i, 0, Y]
    if contact.other != MAP:
        piece = problem.pieces[FIRST_PIECE - contact.other]
        if is_disc(piece):
            return float(contact.required_gap)
        x0, y0 = piece_at(problem.tracks, piece, current.times[0])
        x1, y1 = piece_at(problem.tracks, piece, current.times[j])
        dx, dy = dx - (x1 - x0), dy - (y1 - y0)
    way = _WAY_OUT * robot.reach + math.sqrt(-2 * contact.required_gap * robot.turning_radius)
    share = min(math.hypot(dx, dy) / max(way, 1e-9), 1.0) ** 2
    return float(contact.required_gap + share * (current.status[0].padding - contact.required_gap))
