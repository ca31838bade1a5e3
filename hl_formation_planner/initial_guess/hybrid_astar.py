"""Hybrid A* in space and time for one robot of any model.

A node is a pose with an interval of time in which it is clear of traffic (as in safe-interval path
planning), so waiting costs no extra nodes. The search is greedy, and goes on for a while after its
first path in case a better one lies near.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel, routine
from ..problem.gaps import Pose, still_gap, swing_room
from ..problem.models import wheeled
from ..problem.types import Array, Record, record_type
from .analytic_expansion import CUSP_PRICE, analytic_expansion
from .fast_marching import cost_at
from .heap import ENTRY, pop, push
from .reeds_shepp import REVERSE_PRICE, along_segment
from .search_space import SearchQuery, SearchSpace, cost_multiplier_at, in_bounds, nudged_clear
from .traffic import NEVER, next_blocked, next_clear, spare
from .trajectories import COLUMNS, GEAR, TIME, put_row, row_pose

#: `left` is when the robot began to `pivot` and leave the parent.
#: `gear` is the last one driven; `moved` this move's own. `slot` is -1 if the table leaves it out.
_NODE = record_type("x y yaw left pivot time safe_until cost to_go", "parent gear moved slot")
_SLOT = record_type("cost", "key")
_STATUS = record_type("best start_gap", "nodes heap expanded patience last rows")

_CHUNK = 500  # expansions between looks at the clock

#: Pulling out from a wall takes steps of this share of the robot's reach. Its heading can grow by
#: about that share in each, so this many bring it from the least useful angle to `_PULLED_OUT`.
_PULL_OUT_STEP, _PULL_OUT_STEPS = 0.25, 32
#: The share of a robot's room to turn in that a seed's turns use. The rest is slack for the
#: solver, and for the bumps of a wall on a map.
_PULL_OUT_ROOM = 0.7
#: The turn, in radians, after which it drives straight on until it is a step clear of the margin.
_PULLED_OUT = math.pi / 4
#: How often a step's turn is cut by `_EASING` before it is left straight, which is below 0.001 rad.
_EASINGS, _EASING = 20, 0.75


class _Tree(NamedTuple):
    nodes: Array
    heap: Array
    table: Array  # the least cost seen in each cell of pose and interval
    status: Array
    trial: Array
    ending: Array  # the best shot, which leaves node `status.last`


def search(
    space: SearchSpace, moves: Array, max_nodes: int, check_deadline: Callable[[], None]
) -> Array | None:
    """A track to the goal, or None if `max_nodes` nodes do not find one."""
    rows = int(2 * sum(space.cost_multiplier.shape) * space.grid.cell / space.query.step) + 200
    size = min(max_nodes, 4096)
    while True:  # Most searches are small, and clearing a large table would be most of their time.
        table = np.zeros(1 << (2 * size).bit_length(), _SLOT)
        trajectories = np.empty((rows, COLUMNS)), np.empty((rows, COLUMNS))
        tree = _Tree(
            np.empty(size, _NODE),
            np.empty(size + 1, ENTRY),
            table,
            np.zeros(1, _STATUS),
            *trajectories,
        )
        while _expand(space, moves, tree, _CHUNK):
            check_deadline()
        status = tree.status[0]
        if status["best"] < math.inf:
            return _trajectory(tree, space.robot["max_turn_rate"][0])
        if size >= max_nodes or not status["heap"]:
            return None
        size = min(max_nodes, 6 * size)


def _trajectory(tree: _Tree, turn_rate: float) -> Array:
    status = tree.status[0]
    rows: list[tuple[float, ...]] = []
    chain, parents = [status["last"]], tree.nodes["parent"]
    while chain[-1]:
        chain.append(parents[chain[-1]])
    for x, y, yaw, left, pivot, time, *_, moved, _ in tree.nodes[chain[::-1]].tolist():
        rows += [(left, *rows[-1][1:4], 0)] if rows else [(0.0, x, y, yaw, 0)]
        if pivot:
            rows.append((left + abs(pivot) / turn_rate, *rows[-1][1:3], rows[-1][3] + pivot, 0))
        rows.append((time, x, y, yaw, moved))
    return np.concatenate((rows, tree.ending[: status["rows"]]))


@inline
def _to_go(space: SearchSpace, pose: Pose) -> float:
    """An estimate of the cost from a pose, or infinity where the marching did not reach."""
    robot, (x, y, yaw) = space.robot[0], pose
    if robot.inscribed_x != 0 or robot.inscribed_y != 0:
        x += math.cos(yaw) * robot.inscribed_x - math.sin(yaw) * robot.inscribed_y
        y += math.sin(yaw) * robot.inscribed_x + math.cos(yaw) * robot.inscribed_y
    return float(cost_at(space.grid, space.cost_multiplier, space.to_go, x, y) / robot.max_speed)


@inline
def _find(query: SearchQuery, table: Array, pose: Pose, gear: int, blocked: int) -> tuple[int, int]:
    """The key of a cell of pose, gear and end of interval, and its slot or the empty one for it."""
    cell = 0.6 * query.step
    column, row = (
        math.floor((pose[0] - query.start[0]) / cell + 0.5),
        math.floor((pose[1] - query.start[1]) / cell + 0.5),
    )
    facing = 0
    if query.turn < math.inf:
        facing = (
            3
            * (
                math.floor((pose[2] - query.start[2]) / query.turn + 0.5)
                % round(2 * math.pi / query.turn)
            )
            + gear
            + 1
        )
    key = (((blocked // 6 % 8191) * 401 + facing) * 1000003 + row) * 1000003 + column
    key = 2 * key + 1
    slot = (key * 0x2545F4914F6CDD1D >> 29) & (len(table) - 1)
    while table[slot].key != key and table[slot].key != 0:
        slot = (slot + 1) & (len(table) - 1)
    return key, int(slot)


@inline
def _claim(query: SearchQuery, table: Array, pose: Pose, gear: int, blocked: int) -> int:
    key, slot = _find(query, table, pose, gear, blocked)
    if table[slot].key == 0:
        table[slot].key, table[slot].cost = key, math.inf
    return slot


@inline
def _try_move(
    space: SearchSpace, tree: _Tree, parent: int, move: Record, axes: tuple[float, float]
) -> None:
    """Add a node for each of the intervals in which this move can end."""
    node, status, robot, traffic = tree.nodes[parent], tree.status[0], space.robot[0], space.traffic
    cos, sin = axes
    pose = (
        node.x + cos * move.dx - sin * move.dy,
        node.y + sin * move.dx + cos * move.dy,
        node.yaw + move.pivot + move.turn,
    )
    leave, price = node.time, move.duration * (move.price * cost_multiplier_at(space, pose) - 1)
    if move.gear * node.gear < 0:
        leave, price = leave + space.query.pause, price + CUSP_PRICE
    to_go = _to_go(space, pose)
    if to_go == math.inf:
        to_go = node.to_go + 2 * move.duration
    if node.cost + move.duration + price + to_go >= 0.985 * status.best:
        return
    # A cheaper visitor who may stay here for good can do all that this one could.
    seen = tree.table[_find(space.query, tree.table, pose, move.gear or node.gear, NEVER)[1]]
    if seen.key and seen.cost <= node.cost + move.duration + price:
        return
    pose, fits = nudged_clear(space, (node.x, node.y, node.yaw), pose, status.start_gap)
    if not fits:
        return
    latest = int(min(node.safe_until / traffic.tick, NEVER / 2))
    for _ in range(4):
        first = int(leave / traffic.tick + 0.5)
        clear = next_clear(space.problem, traffic, robot, pose, first, min(latest, first + 1000))
        leave += (clear - first) * traffic.tick
        time = leave + move.duration
        if clear == NEVER or time > node.safe_until or status.nodes == len(tree.nodes):
            return
        blocked = next_blocked(space.problem, traffic, robot, pose, clear, NEVER, NEVER)
        cost, gear = node.cost + time - node.time + price, move.gear or node.gear
        if time <= (blocked - 0.5) * traffic.tick:
            slot = _claim(space.query, tree.table, pose, gear, blocked)
            if cost < tree.table[slot].cost - 1e-6:
                child, tree.table[slot].cost = tree.nodes[status.nodes], cost
                child.x, child.y, child.yaw = pose
                child.pivot = move.pivot
                child.left, child.time, child.safe_until = (
                    leave,
                    time,
                    (blocked - 0.5) * traffic.tick,
                )
                child.cost, child.to_go, child.slot = cost, to_go, slot
                child.parent, child.gear, child.moved = parent, gear, move.gear
                status.heap = push(
                    tree.heap,
                    status.heap,
                    cost + space.query.heuristic_weight * to_go,
                    status.nodes,
                )
                status.nodes += 1
        if blocked >= latest:
            return
        leave = blocked * traffic.tick


@inline
def _try_expansions(space: SearchSpace, tree: _Tree, index: int) -> None:
    """Shoot from every node near the goal, and now and then from one that seems to see it."""
    node, status, robot, query = tree.nodes[index], tree.status[0], space.robot[0], space.query
    away = math.hypot(query.goal[0] - node.x, query.goal[1] - node.y)
    near = away < 2 * robot.yaw_scale + 3 * query.step
    in_sight = (
        node.to_go * robot.max_speed
        < 1.1 * away * cost_multiplier_at(space, query.goal) + 2 * space.grid.cell
    )
    if not (
        index == 0 or near or (in_sight and status.expanded % 4 == 0) or status.expanded % 32 == 0
    ):
        return
    for style in range((4 if near else 3) if wheeled(robot) else 1):
        cost, rows = analytic_expansion(
            space, node, style, status.best, status.start_gap, tree.trial
        )
        if cost < status.best:
            if status.best == math.inf:
                status.patience = (
                    status.expanded + 60 + int(3 * node.to_go * robot.max_speed / query.step)
                )
            status.best, status.last, status.rows = cost, index, rows
            for row in range(rows):
                time, gear = tree.trial[row, TIME], int(tree.trial[row, GEAR])
                put_row(tree.ending, row, time, row_pose(tree.trial, row), gear)


@routine
def _pull_out(space: SearchSpace, tree: _Tree, gear: int, side: int, room: float) -> None:
    """Add a chain of nodes from the root that turns to one side as hard as `room` allows.

    Beside a wall, each of the ordinary moves turns too hard and swings a corner into it. These
    nodes lie too close together for the table to tell them apart.
    """
    problem, robot, traffic, status = space.problem, space.robot[0], space.traffic, tree.status[0]
    speed, length = (
        robot.max_speed if gear > 0 else robot.reverse_speed,
        _PULL_OUT_STEP * robot.reach,
    )
    parent, pose, clear = 0, space.query.start, space.query.margin + length
    lowest = min(status.start_gap - room, space.query.margin)
    lowest_turning = min(status.start_gap - _PULL_OUT_ROOM * room, space.query.margin)
    for _ in range(_PULL_OUT_STEPS if speed > 0 else 0):
        node, to_turn = tree.nodes[parent], _PULLED_OUT - abs(pose[2] - space.query.start[2])
        turn = min(length / robot.yaw_scale, _PULL_OUT_STEP, to_turn)
        for easing in range(_EASINGS + 1):
            turn, floor = (turn * _EASING, lowest_turning) if easing < _EASINGS else (0.0, lowest)
            end = along_segment(pose, gear * length, side * turn)
            if still_gap(problem, robot, pose, end, floor).distance >= floor:
                break
        else:
            return
        leave = node.time + (space.query.pause if gear * node.gear < 0 else 0.0)
        time, first = leave + length / speed, int(leave / traffic.tick + 0.5)
        safe_until = (
            next_blocked(problem, traffic, robot, end, first, NEVER, NEVER) - 0.5
        ) * traffic.tick
        if time > safe_until or not in_bounds(space, end) or status.nodes == len(tree.nodes):
            return
        child, price = tree.nodes[status.nodes], REVERSE_PRICE if gear < 0 else 1.0
        child.x, child.y, child.yaw = end
        child.pivot, child.left, child.time, child.safe_until = 0.0, leave, time, safe_until
        child.cost = node.cost + (time - node.time) * price * cost_multiplier_at(space, end)
        child.to_go = min(_to_go(space, end), node.to_go + 2 * length / speed)
        child.parent, child.gear, child.moved, child.slot = parent, gear, gear, -1
        rank = child.cost + space.query.heuristic_weight * child.to_go
        status.heap = push(tree.heap, status.heap, rank, status.nodes)
        parent, pose, status.nodes = status.nodes, end, status.nodes + 1
        if still_gap(problem, robot, end, end, clear).distance >= clear:
            return


@inline
def _add_root(space: SearchSpace, tree: _Tree) -> None:
    """The root. Whatever it already stands too near may stay that near."""
    problem, query, robot, traffic = space.problem, space.query, space.robot[0], space.traffic
    for m in range(len(traffic.movers)):
        mover = traffic.movers[m]
        mover.required_gap += min(spare(problem, traffic, mover, robot, query.start, 0) - 1e-3, 0.0)
    root, status = tree.nodes[0], tree.status[0]
    root.x, root.y, root.yaw = query.start
    blocked = next_blocked(problem, traffic, robot, query.start, 0, NEVER, NEVER)
    root.safe_until = (blocked + 0.5) * traffic.tick
    root.left, root.time, root.cost = 0.0, min(query.delay, root.safe_until / 2), 0.0
    root.parent, root.gear, root.moved, root.pivot = 0, query.gear, 0, 0.0
    root.to_go = _to_go(space, query.start)
    if root.to_go == math.inf:
        root.to_go = math.hypot(query.goal[0] - root.x, query.goal[1] - root.y) / robot.max_speed
    root.slot = _claim(query, tree.table, query.start, query.gear, blocked)
    tree.table[root.slot].cost = 0.0
    status.start_gap = still_gap(
        problem, robot, query.start, query.start, problem.rules.margin + 1
    ).distance
    status.best, status.patience = math.inf, NEVER
    status.nodes, status.heap = 1, push(tree.heap, status.heap, 0.0, status.nodes)
    room = swing_room(robot, status.start_gap, problem.rules.margin)
    if room > 0 and status.start_gap < query.margin + _PULL_OUT_STEP * robot.reach:
        for gear in (1, -1):
            for side in (1, -1):
                _pull_out(space, tree, gear, side, room)


@kernel
def _expand(space: SearchSpace, moves: Array, tree: _Tree, count: int) -> bool:
    """Expand up to `count` nodes. Returns whether there is more to do."""
    status = tree.status[0]
    if status.nodes == 0:
        _add_root(space, tree)
    for _ in range(count):
        if status.heap == 0 or status.nodes == len(tree.nodes) or status.expanded > status.patience:
            return False
        index = tree.heap[0].item
        node, status.heap = tree.nodes[index], pop(tree.heap, status.heap)
        outdone = node.slot >= 0 and node.cost > tree.table[node.slot].cost
        if outdone or node.cost + node.to_go >= 0.985 * status.best:
            continue
        status.expanded += 1
        _try_expansions(space, tree, index)
        axes = (math.cos(node.yaw), math.sin(node.yaw)) if wheeled(space.robot[0]) else (1.0, 0.0)
        for m in range(len(moves)):
            _try_move(space, tree, index, moves[m], axes)
    return True
