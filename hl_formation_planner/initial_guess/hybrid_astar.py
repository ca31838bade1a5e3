"""Hybrid A* in space and time for one robot of any model.

A node is a pose with an interval of time in which it is clear of traffic (as in safe-interval path
planning), so waiting costs no extra nodes. The search is greedy, and goes on for a while after its
first path in case a better one lies near.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from ..arrays import Array, Record
from ..jit import inline, kernel
from ..kinematics import X, Y, pose_in
from ..problem.gaps import still_gap
from ..problem.zones import has_zones
from .analytic_expansion import CUSP_COST, STYLES, WITHIN_TOLERANCE, analytic_expansion
from .heap import pop, push
from .pull_out import add_pull_outs
from .search_space import START_SLACK, SearchSpace, cost_from, cost_multiplier_at, nudged_clear
from .search_tree import (
    NO_SLOT,
    SearchTree,
    best_trajectory,
    claim_slot,
    find_slot,
    new_tree,
    node_pose,
    open_node,
)
from .slowing import slowed_duration
from .traffic import LONGEST_WAIT, NEVER, next_blocked, next_clear, spare, tick_at, time_before
from .trajectories import GEAR, TIME, put_row

#: Expansions between checks of the deadline.
_BATCH = 500
#: Most searches are small, and clearing a large table would be most of their time. So the first try
#: has this many nodes, and each further one this many times as many.
_FIRST_NODES, _GROWTH = 4096, 6
#: A node is dropped unless it might lead to a path under this share of the best one's cost.
_WORTHWHILE = 0.985
#: A move is tried into this many of its end's safe intervals. Later ones mean long waits.
_INTERVALS = 4
#: After its first path, a search expands this many nodes more, and this many for each step to go.
_FURTHER_NODES, _FURTHER_NODES_PER_STEP = 60, 3
#: A node is near the goal within a turning circle's width and this many steps.
_NEAR_STEPS = 3
#: It seems to see the goal if its heuristic is under this many times the straight line's cost.
_IN_SIGHT = 1.1
#: An analytic expansion costs as much as many moves. So one is tried from each node near the goal,
#: but from only one in this many that see it, and one in this many others.
_SIGHTED_PERIOD, _BLIND_PERIOD = 4, 32


def search(
    space: SearchSpace, moves: Array, max_nodes: int, check_deadline: Callable[[], None]
) -> Array | None:
    """A trajectory to the goal made of `moves`, or None if `max_nodes` nodes do not find one."""
    size = min(max_nodes, _FIRST_NODES)
    while True:
        tree = new_tree(space, size)
        while _expand(space, moves, tree, _BATCH):
            check_deadline()
        status = tree.status[0]
        if status["best"] < math.inf:
            return best_trajectory(tree, space.robot["max_turn_rate"][0])
        if size >= max_nodes or not status["open"]:
            return None
        size = min(max_nodes, _GROWTH * size)


@inline
def _try_move(
    space: SearchSpace, tree: SearchTree, parent: int, move: Record, axes: tuple[float, float]
) -> None:
    """Add a node for each of the intervals in which this move can end."""
    node, status, robot, traffic = tree.nodes[parent], tree.status[0], space.robot[0], space.traffic
    (cos, sin), gear = axes, move.gear or node.gear
    pose = (
        node.x + cos * move.dx - sin * move.dy,
        node.y + sin * move.dx + cos * move.dy,
        node.yaw + move.pivot + move.turn,
    )
    leave, duration, zones = node.time, move.duration, space.problem.speed_map.zones
    if has_zones(zones):
        duration = slowed_duration(zones, robot, node_pose(node), pose, duration)
    surcharge = duration * (move.cost_multiplier * cost_multiplier_at(space, pose) - 1)
    if move.gear * node.gear < 0:
        leave, surcharge = leave + space.query.pause, surcharge + CUSP_COST
    to_go = cost_from(space, pose)
    if to_go == math.inf:
        to_go = node.to_go + 2 * duration
    if node.cost + duration + surcharge + to_go >= _WORTHWHILE * status.best:
        return
    # A cheaper visitor who may stay here for good can do all that this one could.
    seen = tree.table[find_slot(space.query, tree.table, pose, gear, NEVER)[1]]
    if seen.key and seen.cost <= node.cost + duration + surcharge:
        return
    pose, fits = nudged_clear(space, node_pose(node), pose, status.start_gap)
    if not fits:
        return
    latest = int(min(node.safe_until / traffic.tick, NEVER / 2))
    for _ in range(_INTERVALS):
        first = tick_at(traffic, leave)
        clear = next_clear(
            space.problem, traffic, robot, pose, first, min(latest, first + LONGEST_WAIT)
        )
        leave += (clear - first) * traffic.tick
        time = leave + duration
        if clear == NEVER or time > node.safe_until or status.nodes == len(tree.nodes):
            return
        blocked = next_blocked(space.problem, traffic, robot, pose, clear, NEVER, NEVER)
        cost, safe_until = node.cost + time - node.time + surcharge, time_before(traffic, blocked)
        if time <= safe_until:
            slot = claim_slot(space.query, tree.table, pose, gear, blocked)
            if cost < tree.table[slot].cost - 1e-6:
                child, tree.table[slot].cost = tree.nodes[status.nodes], cost
                child.x, child.y, child.yaw = pose
                child.left, child.time, child.safe_until = leave, time, safe_until
                child.cost, child.to_go, child.slot = cost, to_go, slot
                child.parent, child.pivot = parent, move.pivot
                child.gear, child.moved = gear, move.gear
                open_node(space.query, tree)
        if blocked >= latest:
            return
        leave = blocked * traffic.tick


@inline
def _try_expansions(space: SearchSpace, tree: SearchTree, index: int) -> None:
    """Try direct curves from a node to the goal, if they seem worth it."""
    node, status, robot, query = tree.nodes[index], tree.status[0], space.robot[0], space.query
    away = math.hypot(query.goal[X] - node.x, query.goal[Y] - node.y)
    near = away < 2 * robot.yaw_scale + _NEAR_STEPS * query.step
    straight = _IN_SIGHT * away * cost_multiplier_at(space, query.goal) + 2 * space.grid.cell
    period = _SIGHTED_PERIOD if node.to_go * robot.max_speed < straight else _BLIND_PERIOD
    if not (index == 0 or near or status.expanded % period == 0):
        return
    for style in range((STYLES if near else WITHIN_TOLERANCE) if robot.wheeled else 1):
        cost, rows = analytic_expansion(
            space, node, style, status.best, status.start_gap, tree.trial
        )
        if cost < status.best:
            if status.best == math.inf:
                further = _FURTHER_NODES_PER_STEP * node.to_go * robot.max_speed / query.step
                status.most_expanded = status.expanded + _FURTHER_NODES + int(further)
            status.best, status.last, status.rows = cost, index, rows
            for row in range(rows):
                time, gear = tree.trial[row, TIME], int(tree.trial[row, GEAR])
                put_row(tree.ending, row, time, pose_in(tree.trial, row), gear)


@inline
def _add_root(space: SearchSpace, tree: SearchTree) -> None:
    """The root. Whatever it already stands too near may stay that near."""
    problem, query, robot, traffic = space.problem, space.query, space.robot[0], space.traffic
    for m in range(len(traffic.movers)):
        mover = traffic.movers[m]
        room = spare(problem, traffic, mover, robot, query.start, 0)
        mover.required_gap += min(room - START_SLACK, 0.0)
    root, status = tree.nodes[0], tree.status[0]
    root.x, root.y, root.yaw = query.start
    blocked = next_blocked(problem, traffic, robot, query.start, 0, NEVER, NEVER)
    root.safe_until = time_before(traffic, blocked + 1)
    root.left, root.time, root.cost = 0.0, min(query.delay, root.safe_until / 2), 0.0
    root.parent, root.gear, root.moved, root.pivot = 0, query.gear, 0, 0.0
    root.to_go = cost_from(space, query.start)
    if root.to_go == math.inf:
        root.to_go = math.hypot(query.goal[X] - root.x, query.goal[Y] - root.y) / robot.max_speed
    root.slot = claim_slot(query, tree.table, query.start, query.gear, blocked)
    tree.table[root.slot].cost = 0.0
    enough = problem.rules.margin + 1
    status.start_gap = still_gap(problem, robot, query.start, query.start, enough).distance
    status.best, status.most_expanded = math.inf, NEVER
    status.nodes, status.open = 1, push(tree.heap, status.open, 0.0, status.nodes)


@kernel
def _expand(space: SearchSpace, moves: Array, tree: SearchTree, count: int) -> bool:
    """Expand up to `count` nodes. Returns whether there is more to do."""
    status = tree.status[0]
    if status.nodes == 0:
        _add_root(space, tree)
        add_pull_outs(space, tree)
    for _ in range(count):
        full = status.nodes == len(tree.nodes)
        if status.open == 0 or full or status.expanded > status.most_expanded:
            return False
        index = tree.heap[0].item
        node, status.open = tree.nodes[index], pop(tree.heap, status.open)
        outdone = node.slot != NO_SLOT and node.cost > tree.table[node.slot].cost
        if outdone or node.cost + node.to_go >= _WORTHWHILE * status.best:
            continue
        status.expanded += 1
        _try_expansions(space, tree, index)
        axes = (math.cos(node.yaw), math.sin(node.yaw)) if space.robot[0].wheeled else (1.0, 0.0)
        for m in range(len(moves)):
            _try_move(space, tree, index, moves[m], axes)
    return True
