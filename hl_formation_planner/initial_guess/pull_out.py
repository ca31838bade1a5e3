"""The first moves of a wheeled robot with corners that stands beside a wall.

Each of the ordinary moves would turn too hard and swing a corner into the wall.
"""

from __future__ import annotations

import math

from ..jit import inline, routine
from ..kinematics import YAW, along_arc
from ..problem.gaps import still_gap, swing_room
from .search_space import SearchSpace, cost_from, cost_multiplier_at, in_bounds
from .search_tree import NO_SLOT, SearchTree, open_node
from .traffic import NEVER, next_blocked, tick_at, time_before

#: Pulling out takes steps of this share of the robot's reach. Its heading can grow by about that
#: share in each, so this many bring it from the least useful angle to `_PULLED_OUT`.
_STEP, _STEPS = 0.25, 32
#: The share of a robot's room to turn in that these turns use. The rest is slack for the solver,
#: and for the bumps of a wall on a map.
_ROOM = 0.7
#: The turn, in radians, after which it drives straight on until it is a step clear of the margin.
_PULLED_OUT = math.pi / 4
#: How often a step's turn is cut by `_EASING` before it is left straight, which is below 0.001 rad.
_EASINGS, _EASING = 20, 0.75


@inline
def add_pull_outs(space: SearchSpace, tree: SearchTree) -> None:
    """If the root is beside a wall, add a way out to each side in each gear."""
    robot, gap = space.robot[0], tree.status[0].start_gap
    room = swing_room(robot, gap, space.problem.rules.margin)
    if room > 0 and gap < space.query.margin + _STEP * robot.reach:
        for gear in (1, -1):
            for side in (1, -1):
                _pull_out(space, tree, gear, side, room)


@routine
def _pull_out(space: SearchSpace, tree: SearchTree, gear: int, side: int, room: float) -> None:
    """Add a chain of nodes from the root that turns to one side as hard as `room` allows.

    These nodes lie too close together for the table to tell them apart.
    """
    problem, robot, traffic, query = space.problem, space.robot[0], space.traffic, space.query
    speed, length = robot.max_speed if gear > 0 else robot.reverse_speed, _STEP * robot.reach
    status, parent, pose, clear = tree.status[0], 0, query.start, query.margin + length
    lowest = min(status.start_gap - room, query.margin)
    lowest_turning = min(status.start_gap - _ROOM * room, query.margin)
    for _ in range(_STEPS if speed > 0 else 0):
        node, to_turn = tree.nodes[parent], _PULLED_OUT - abs(pose[YAW] - query.start[YAW])
        turn = min(length / robot.yaw_scale, _STEP, to_turn)
        for easing in range(_EASINGS + 1):
            turn, floor = (turn * _EASING, lowest_turning) if easing < _EASINGS else (0.0, lowest)
            end = along_arc(pose, gear * length, side * turn)
            if still_gap(problem, robot, pose, end, floor).distance >= floor:
                break
        else:
            return
        leave = node.time + (query.pause if gear * node.gear < 0 else 0.0)
        time, first = leave + length / speed, tick_at(traffic, leave)
        blocked = next_blocked(problem, traffic, robot, end, first, NEVER, NEVER)
        safe_until = time_before(traffic, blocked)
        if time > safe_until or not in_bounds(space, end) or status.nodes == len(tree.nodes):
            return
        child, rate = tree.nodes[status.nodes], robot.reverse_cost if gear < 0 else 1.0
        child.x, child.y, child.yaw = end
        child.pivot, child.left, child.time, child.safe_until = 0.0, leave, time, safe_until
        child.cost = node.cost + (time - node.time) * rate * cost_multiplier_at(space, end)
        child.to_go = min(cost_from(space, end), node.to_go + 2 * length / speed)
        child.parent, child.gear, child.moved, child.slot = parent, gear, gear, NO_SLOT
        parent, pose = status.nodes, end
        open_node(query, tree)
        if still_gap(problem, robot, end, end, clear).distance >= clear:
            return
