"""The nodes of a hybrid A* search, its open list, and its table of visited cells."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Record, record_type
from ..jit import inline
from ..kinematics import YAW, X, Y
from ..scenario import Pose
from .heap import ENTRY, push
from .search_space import SearchQuery, SearchSpace
from .trajectories import COLUMNS, trajectory_row

#: A cell of the table is this share of a step wide, so that every move leaves its cell.
_CELL_SHARE = 0.6
#: Safe intervals that end within this many ticks of each other count as the same.
_TICKS_PER_CELL = 6
#: A key packs (interval, heading and gear, row, column) in these radices, which are primes.
_INTERVAL_RADIX, _FACING_RADIX, _PLACE_RADIX = 8191, 401, 1_000_003
#: Multiplicative hashing spreads the keys over the table.
_HASH_FACTOR, _HASH_SHIFT = 0x2545F4914F6CDD1D, 29
_GEARS = 3
#: A trajectory has room for a path round the grid, and for this many rows of turns and cusps.
_SPARE_ROWS = 200
#: The slot of a node that the table leaves out.
NO_SLOT = -1


class SearchNode(NamedTuple):
    """A pose, and an interval of time in which it is clear of traffic."""

    x: float
    y: float
    yaw: float
    time: float  # of arrival
    safe_until: float
    cost: float
    to_go: float  # the heuristic
    parent: int
    left: float  # when the robot began to leave the parent
    pivot: float  # the turn on the spot with which it began
    moved: int  # the gear of that move, or 0
    gear: int  # the last one driven
    slot: int  # in the table


class _Visit(NamedTuple):
    key: int  # of a cell; 0 marks an empty slot
    cost: float  # the least seen in it


class SearchStatus(NamedTuple):
    """How far a search has come."""

    nodes: int
    open: int  # entries in the heap
    expanded: int
    most_expanded: int  # at which it ends
    start_gap: float  # from the still obstacles
    best: float  # the cost of the best whole path
    last: int  # the node at which that path's ending begins
    rows: int  # of that ending


_NODE, _VISIT, _STATUS = record_type(SearchNode), record_type(_Visit), record_type(SearchStatus)


class SearchTree(NamedTuple):
    """All that a search writes."""

    nodes: Array
    heap: Array
    table: Array
    status: Array  # one SearchStatus
    trial: Array  # the analytic expansion being tried
    ending: Array  # the best one


def new_tree(space: SearchSpace, size: int) -> SearchTree:
    """Room for `size` nodes."""
    rows = int(2 * sum(space.to_go.shape) * space.grid.cell / space.query.step) + _SPARE_ROWS
    return SearchTree(
        nodes=np.empty(size, _NODE),
        heap=np.empty(size + 1, ENTRY),
        table=np.zeros(1 << (2 * size).bit_length(), _VISIT),
        status=np.zeros(1, _STATUS),
        trial=np.empty((rows, COLUMNS)),
        ending=np.empty((rows, COLUMNS)),
    )


def best_trajectory(tree: SearchTree, turn_rate: float) -> Array:
    """The best path that the search has found, with its waits and pivots."""
    status, parents = tree.status[0], tree.nodes["parent"]
    chain = [status["last"]]
    while chain[-1]:
        chain.append(parents[chain[-1]])
    nodes = list(map(SearchNode._make, tree.nodes[chain[::-1]].tolist()))
    rows = []
    for parent, node in zip([nodes[0], *nodes], nodes, strict=False):
        rows.append(trajectory_row(node.left, (parent.x, parent.y, parent.yaw)))
        if node.pivot:
            pivoted = (parent.x, parent.y, parent.yaw + node.pivot)
            rows.append(trajectory_row(node.left + abs(node.pivot) / turn_rate, pivoted))
        rows.append(trajectory_row(node.time, (node.x, node.y, node.yaw), node.moved))
    return np.concatenate((rows, tree.ending[: status["rows"]]))


@inline
def node_pose(node: Record) -> Pose:
    """Where a node is."""
    return node.x, node.y, node.yaw


@inline
def open_node(query: SearchQuery, tree: SearchTree) -> None:
    """Put the next free node, which has been filled in, on the open list."""
    status = tree.status[0]
    node = tree.nodes[status.nodes]
    rank = node.cost + query.heuristic_weight * node.to_go
    status.open = push(tree.heap, status.open, rank, status.nodes)
    status.nodes += 1


@inline
def _nearest_cell(offset: float, width: float) -> int:
    return math.floor(offset / width + 1 / 2)


@inline
def find_slot(
    query: SearchQuery, table: Array, pose: Pose, gear: int, blocked: int
) -> tuple[int, int]:
    """The key of a cell of pose, gear and end of interval, and its slot or the empty one for it."""
    width, turn = _CELL_SHARE * query.step, query.heading_resolution
    column = _nearest_cell(pose[X] - query.start[X], width)
    row = _nearest_cell(pose[Y] - query.start[Y], width)
    facing = int(gear < 0)  # Or a robot that has backed into a cell would keep one that turned out.
    if turn < math.inf:
        heading = _nearest_cell(pose[YAW] - query.start[YAW], turn) % round(2 * math.pi / turn)
        facing = _GEARS * heading + gear + 1
    key = blocked // _TICKS_PER_CELL % _INTERVAL_RADIX * _FACING_RADIX + facing
    key = 2 * ((key * _PLACE_RADIX + row) * _PLACE_RADIX + column) + 1
    slot = (key * _HASH_FACTOR >> _HASH_SHIFT) & (len(table) - 1)
    while table[slot].key != key and table[slot].key != 0:
        slot = (slot + 1) & (len(table) - 1)
    return key, int(slot)


@inline
def claim_slot(query: SearchQuery, table: Array, pose: Pose, gear: int, blocked: int) -> int:
    """The slot of a cell, which is made if the cell is new."""
    key, slot = find_slot(query, table, pose, gear, blocked)
    if table[slot].key == 0:
        table[slot].key, table[slot].cost = key, math.inf
    return slot
