"""The list of pairs that are near enough to need a multiplier.

Pairs are listed with a skin round them, so the list holds until some body has moved half of it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Record, record_type
from ..jit import inline, routine
from ..kinematics import STATE_SIZE, X, Y, length
from ..problem.distance_field import field_at
from ..problem.gaps import has_map
from ..problem.geometry import nearest_on_segment
from ..problem.tracks import bulge, piece_at
from ..problem.types import Problem
from .recovery import recovery_span, required_gap_of
from .variables import CONTACT, FIRST_PIECE, MAP, Iterate

#: In body radii. A thicker skin is listed less often, but puts more pairs in each iteration.
SKIN = 1.5
#: Steps that share one box when obstacles are sifted, and when pairs of robots are.
_STRETCH, _PAIR_STRETCH = 8, 4


class Push(NamedTuple):
    """How a contact pushes its pair in this iteration. The first five are a `ClosestApproach`'s."""

    nx: float
    ny: float
    when: float
    turn_a: float
    turn_b: float
    size: float
    stiffness: float
    contact: int  # or -1, which ends a part's pushes before its room does


_PUSH = record_type(Push)


class BroadPhase(NamedTuple):
    """Room for listing the contacts, and for stepping them."""

    listed: Array  # the paths when the list was made
    kept: Array  # the contacts that had a multiplier
    latest: Array  # (agents, knots): the last of `kept` for that agent and step, or -1
    earlier: Array  # the one before each of `kept`, or -1
    order: Array  # agents from left to right
    boxes: Array  # (agents, 4) round a few steps of each, in that order
    near: Array  # pieces that some agent may come near
    pushes: Array  # room for a Push for each contact
    moved: Array  # a bound on how far each body moved in the last iteration


def new_broad_phase(current: Iterate, pieces: int) -> BroadPhase:
    """Room for an iterate of this size."""
    agents, knots, _ = current.paths.shape
    return BroadPhase(
        listed=np.empty_like(current.paths),
        kept=np.empty(len(current.contacts), CONTACT),
        latest=np.empty((agents, knots), np.int64),
        earlier=np.empty(len(current.contacts), np.int64),
        order=np.arange(agents),
        boxes=np.empty((agents, _SIDES)),
        near=np.empty(pieces, np.int64),
        pushes=np.empty(len(current.contacts), _PUSH),
        moved=np.full(agents, math.inf),
    )


BoundingBox = tuple[float, float, float, float]
_LEFT, _BOTTOM, _RIGHT, _TOP, _SIDES = range(5)


@inline
def _box(paths: Array, i: int, first: int, last: int, grow: float) -> BoundingBox:
    """Round knots first..last of one agent."""
    x0 = y0 = math.inf
    x1 = y1 = -math.inf
    for j in range(first, last + 1):
        x0, x1 = min(x0, paths[i, j, X]), max(x1, paths[i, j, X])
        y0, y1 = min(y0, paths[i, j, Y]), max(y1, paths[i, j, Y])
    return x0 - grow, y0 - grow, x1 + grow, y1 + grow


@inline
def _may_enter(problem: Problem, piece: Record, start: float, end: float, box: BoundingBox) -> bool:
    x, y = piece_at(problem.tracks, piece, (start + end) / 2)
    travel = piece.speed * (end - start) / 2
    width, height = piece.half_width + travel, piece.half_height + travel
    return bool(
        start <= piece.until
        and box[_LEFT] - width < x < box[_RIGHT] + width
        and box[_BOTTOM] - height < y < box[_TOP] + height
    )


@inline
def _passes_within(x0: float, y0: float, x1: float, y1: float, distance: float) -> bool:
    share = nearest_on_segment(x0, y0, x1, y1)
    return (x0 + share * (x1 - x0)) ** 2 + (y0 + share * (y1 - y0)) ** 2 < distance * distance


@inline
def _add(current: Iterate, count: int, step: int, agent: int, other: int) -> int:
    """Counts on past the room that there is, so that the caller learns how much is needed."""
    if count < len(current.contacts):
        contact = current.contacts[count]
        contact.step, contact.agent, contact.other = step, agent, other
    return count + 1


@routine
def _list_obstacles(problem: Problem, current: Iterate, phase: BroadPhase, room: float) -> int:
    paths, times, last = current.paths, current.times, len(current.times) - 1
    team = (math.inf, math.inf, -math.inf, -math.inf)
    for i in range(len(problem.robots)):
        box = _box(paths, i, 0, last, problem.robots[i].reach + room)
        team = (
            min(team[_LEFT], box[_LEFT]),
            min(team[_BOTTOM], box[_BOTTOM]),
            max(team[_RIGHT], box[_RIGHT]),
            max(team[_TOP], box[_TOP]),
        )
    near = count = 0
    for k in range(len(problem.pieces)):
        if _may_enter(problem, problem.pieces[k], times[0], times[last], team):
            phase.near[near] = k
            near += 1
    for i in range(len(problem.robots)):
        if problem.robots[i].leads:  # Keeping it off the obstacles is its driver's job.
            continue
        grow = problem.robots[i].reach + room
        for first in range(0, last, _STRETCH):
            end = min(first + _STRETCH, last)
            box = _box(paths, i, first, end, grow)
            for n in range(near):
                piece = problem.pieces[phase.near[n]]
                if not _may_enter(problem, piece, times[first], times[end], box):
                    continue
                size = piece.radius or length(piece.half_width, piece.half_height)
                for j in range(first + 1, end + 1):
                    (x0, y0), (x1, y1) = (
                        piece_at(problem.tracks, piece, times[j - 1]),
                        piece_at(problem.tracks, piece, times[j]),
                    )
                    astray = bulge(problem.tracks, piece, times[j - 1], times[j])
                    if _passes_within(
                        paths[i, j - 1, X] - x0,
                        paths[i, j - 1, Y] - y0,
                        paths[i, j, X] - x1,
                        paths[i, j, Y] - y1,
                        size + grow + astray,
                    ) and _may_enter(
                        problem, piece, times[j - 1], times[j], _box(paths, i, j - 1, j, grow)
                    ):
                        count = _add(current, count, j, i, FIRST_PIECE - phase.near[n])
        for j in range(1, last + 1 if has_map(problem) else 0):
            x0, y0, x1, y1 = _box(paths, i, j - 1, j, 0.0)
            half = length(x1 - x0, y1 - y0) / 2 + problem.field.cell
            if field_at(problem.field, (x0 + x1) / 2, (y0 + y1) / 2)[0] < grow + half:
                count = _add(current, count, j, i, MAP)
    return count


@inline
def _sort_boxes(
    robots: Array, paths: Array, phase: BroadPhase, first: int, end: int, room: float
) -> None:
    """Box each robot's knots first..end. The order changes little, so insertion sorts them."""
    order, boxes = phase.order, phase.boxes
    for a in range(len(robots)):
        i, x0, y0, x1, y1 = order[a], math.inf, math.inf, -math.inf, -math.inf
        for j in range(first, end + 1):
            # Only relative motion matters, so the boxes move with a formation's first agent.
            x = paths[i, j, X] - robots[0].member * paths[0, j, X]
            y = paths[i, j, Y] - robots[0].member * paths[0, j, Y]
            x0, y0, x1, y1 = min(x0, x), min(y0, y), max(x1, x), max(y1, y)
        grow, b = robots[i].reach + room / 2, a
        while b > 0 and boxes[b - 1, _LEFT] > x0 - grow:
            order[b] = order[b - 1]
            for side in range(_SIDES):
                boxes[b, side] = boxes[b - 1, side]
            b -= 1
        order[b], boxes[b, _LEFT], boxes[b, _BOTTOM] = i, x0 - grow, y0 - grow
        boxes[b, _RIGHT], boxes[b, _TOP] = x1 + grow, y1 + grow


@routine
def _list_robots(
    robots: Array, current: Iterate, phase: BroadPhase, room: float, count: int
) -> int:
    """Sweep each stretch of steps from left to right."""
    paths, order, boxes, last = current.paths, phase.order, phase.boxes, len(current.times) - 1
    for first in range(0, last, _PAIR_STRETCH):
        end = min(first + _PAIR_STRETCH, last)
        _sort_boxes(robots, paths, phase, first, end, room)
        for a in range(len(robots)):
            i, bottom, right, top = order[a], boxes[a, _BOTTOM], boxes[a, _RIGHT], boxes[a, _TOP]
            for b in range(a + 1, len(robots)):
                if boxes[b, _LEFT] > right:
                    break
                if max(boxes[b, _BOTTOM] - top, bottom - boxes[b, _TOP]) > 0:
                    continue
                k = order[b]
                reach = robots[i].reach + robots[k].reach
                for j in range(first + 1, end + 1 if reach > 0 else 0):
                    if _passes_within(
                        paths[i, j - 1, X] - paths[k, j - 1, X],
                        paths[i, j - 1, Y] - paths[k, j - 1, Y],
                        paths[i, j, X] - paths[k, j, X],
                        paths[i, j, Y] - paths[k, j, Y],
                        reach + room,
                    ):
                        count = _add(current, count, j, min(i, k), max(i, k))
    return count


@inline
def _set_aside(current: Iterate, phase: BroadPhase) -> None:
    """File the contacts that have a multiplier by agent and step."""
    for i in range(phase.latest.shape[0]):
        for j in range(phase.latest.shape[1]):
            phase.latest[i, j] = -1
    for c in range(current.status[0].contacts):
        contact = current.contacts[c]
        if contact.multiplier > 0:
            phase.kept[c] = contact
            phase.earlier[c] = phase.latest[contact.agent, contact.step]
            phase.latest[contact.agent, contact.step] = c


@inline
def _restore(contact: Record, phase: BroadPhase) -> None:
    contact.multiplier = contact.nx = contact.ny = contact.spare = 0.0
    c = phase.latest[contact.agent, contact.step]
    while c >= 0 and phase.kept[c].other != contact.other:
        c = phase.earlier[c]
    if c >= 0:
        kept = phase.kept[c]
        contact.multiplier, contact.nx, contact.ny = kept.multiplier, kept.nx, kept.ny


@routine
def list_contacts(problem: Problem, current: Iterate, phase: BroadPhase) -> int:
    """List the near pairs anew, keeping their multipliers. Returns how many there are.

    If that is more than there is room for, the list is cut short and must be made again.
    """
    status = current.status[0]
    _set_aside(current, phase)
    rules, spare = problem.rules, status.padding + SKIN
    berth = rules.berth
    for piece in problem.pieces:
        berth = rules.moving_berth if piece.speed > 0 else berth
    count = _list_obstacles(problem, current, phase, berth + spare)
    count = _list_robots(problem.robots, current, phase, rules.margin + spare, count)
    status.contacts = min(count, len(current.contacts))
    recovered = current.times[0] + recovery_span(problem, current)
    for c in range(status.contacts):
        contact = current.contacts[c]
        _restore(contact, phase)
        contact.required_gap = rules.margin + status.padding
        if current.times[contact.step - 1] < recovered:
            contact.required_gap = required_gap_of(problem, current, contact)
    for i in range(current.paths.shape[0]):
        for j in range(current.paths.shape[1]):
            for k in range(STATE_SIZE):
                phase.listed[i, j, k] = current.paths[i, j, k]
    status.drift = 0.0 if count <= len(current.contacts) else math.inf
    return count
