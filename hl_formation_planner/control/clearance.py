"""The least gap between a sweep and one other thing, by the geometry of the plans' validation.

Each function takes `enough`, and may return any value of at least that where the gap is no less.
Those that compare two stops leave out what no command can change any more. A least gap that lies
there is the same for every command, and would let any of them pass.
"""

from __future__ import annotations

import math

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import YAW, X, Y, blend, clip, length
from ..scenario import Pose
from ..scenario.limits import LARGEST
from ..validation.convex import convex_gap, edge_distance
from ..validation.pairs import outline_of
from ..validation.regions import next_edge
from ..validation.scene import CONVEX, CollisionScene
from .stopping import NOW, TRAVEL, CycleTiming, Sweeps, earliest_stop, sample_pose

BoundingBox = tuple[float, float, float, float]

#: A robot does not come to rest where a moving obstacle will pass within this many seconds.
RIGHT_OF_WAY = 1.0
# A moving obstacle may be off its predicted position by this share of the way predicted.
_PREDICTION_ERROR = 0.1
# The way of a silent agent is sampled at least this closely, in m, however small the agent is.
_FINEST = 0.05
# It is cut into no more pieces than this, which bounds the work.
_MOST_PIECES = 100
_ORIGIN = (0.0, 0.0, 0.0)


@inline
def reach_of(world: CollisionScene, k: int) -> float:
    """The radius of a disc about an agent's pose that holds its body."""
    return float(world.bodies[k]["arm"] + world.bodies[k]["radius"])


@inline
def box_of(sweeps: Sweeps, row: int, grow: float) -> BoundingBox:
    """A box round a sweep's poses."""
    box = sweeps.summaries[row]
    return box.left - grow, box.bottom - grow, box.right + grow, box.top + grow


@routine
def _convex_gap(
    world: CollisionScene, i: int, pose: Pose, k: int, at: Pose, enough: float
) -> float:
    """The gap from agent i to a teammate or a circle."""
    own, other = world.bodies[i], world.bodies[k]
    gap = length(pose[X] - at[X], pose[Y] - at[Y]) - reach_of(world, i) - reach_of(world, k)
    if gap >= enough or own["arm"] + other["arm"] == 0:
        return gap
    a, b = world.points[own["first"] : own["last"]], world.points[other["first"] : other["last"]]
    return float(convex_gap(a, pose, b, at) - own["radius"] - other["radius"])


@routine
def edge_gap(world: CollisionScene, i: int, pose: Pose, edge: Array, enough: float) -> float:
    """The gap from agent i to one edge."""
    own, gap = world.bodies[i], edge_distance(edge, pose[X], pose[Y]) - reach_of(world, i)
    if gap >= enough or own["arm"] == 0:
        return gap
    return convex_gap(world.points[own["first"] : own["last"]], pose, edge, _ORIGIN)


@routine
def obstacle_gap(
    world: CollisionScene, i: int, pose: Pose, k: int, time: float, enough: float
) -> float:
    """The gap from agent i to body k, an obstacle or the map, where that is at `time`."""
    body = world.bodies[k]
    x, y = body["vx"] * time, body["vy"] * time
    if body["kind"] == CONVEX:
        return _convex_gap(world, i, pose, k, (body["x"] + x, body["y"] + y, 0.0), enough)
    pose, outline, far = (pose[X] - x, pose[Y] - y, pose[YAW]), outline_of(world, k), enough
    far += reach_of(world, i)
    box = (pose[X] - far, pose[Y] - far, pose[X] + far, pose[Y] + far)
    gap, edge = enough, next_edge(outline, 0, box)
    while edge >= 0:
        gap = min(gap, edge_gap(world, i, pose, outline.edges[edge], gap))
        edge = next_edge(outline, edge + 1, box)
    return gap


@routine
def swept_edge_gap(
    world: CollisionScene, i: int, sweeps: Sweeps, row: int, edge: Array, enough: float
) -> float:
    """The least gap from a sweep to one still edge."""
    for n in range(sweeps.summaries[row].first, sweeps.summaries[row].length):
        enough = min(enough, edge_gap(world, i, sample_pose(sweeps, row, n), edge, enough))
    return enough


@routine
def standing_gap(
    world: CollisionScene, i: int, sweeps: Sweeps, row: int, k: int, time: float, enough: float
) -> float:
    """The least gap from a sweep to obstacle k, if that stays where it is at `time`."""
    for n in range(sweeps.summaries[row].first, sweeps.summaries[row].length):
        enough = min(enough, obstacle_gap(world, i, sample_pose(sweeps, row, n), k, time, enough))
    return enough


@routine
def predicted_gap(
    world: CollisionScene,
    i: int,
    sweeps: Sweeps,
    row: int,
    k: int,
    timing: CycleTiming,
    enough: float,
) -> float:
    """The least gap from a sweep to obstacle k, if that keeps its velocity."""
    for n in range(NOW, sweeps.summaries[row].length):
        pose, time = sample_pose(sweeps, row, n), timing.time + (n - NOW) * timing.step
        enough = min(enough, obstacle_gap(world, i, pose, k, time, enough))
    return enough


@routine
def lane_gap(
    world: CollisionScene,
    i: int,
    sweeps: Sweeps,
    row: int,
    k: int,
    timing: CycleTiming,
    enough: float,
) -> float:
    """The least gap from a sweep to wherever moving obstacle k may stop or have got to."""
    body, last = world.bodies[k], sweeps.summaries[row].length - 1
    vx, vy = body["vx"], body["vy"]
    x, y, speed = body["x"] + vx * timing.time, body["y"] + vy * timing.time, length(vx, vy)
    for n in range(NOW, last + 1):
        pose = sample_pose(sweeps, row, n)
        latest = (n - NOW) * timing.step + (RIGHT_OF_WAY if n == last else 0.0)
        abeam = clip(((pose[X] - x) * vx + (pose[Y] - y) * vy) / speed**2, 0.0, latest)
        for ahead in (abeam, latest):
            doubt = _PREDICTION_ERROR * speed * ahead
            gap = obstacle_gap(world, i, pose, k, timing.time + ahead, enough + doubt)
            enough = min(enough, gap - doubt)
    return enough


@routine
def braked_teammate_gap(
    world: CollisionScene, i: int, sweeps: Sweeps, row: int, k: int, step: float, enough: float
) -> float:
    """The least gap from a sweep to teammate k, if that has braked at once."""
    for n in range(sweeps.summaries[row].first, sweeps.summaries[row].length):
        at = earliest_stop(sweeps, k, (n - NOW) * step)[0]
        enough = min(enough, _convex_gap(world, i, sample_pose(sweeps, row, n), k, at, enough))
    return enough


@inline
def rested_teammate_gap(
    world: CollisionScene, i: int, sweeps: Sweeps, k: int, enough: float
) -> float:
    """The gap from where agent i is now to where teammate k comes to rest, if it brakes at once."""
    at = earliest_stop(sweeps, k, LARGEST)[0]
    return _convex_gap(world, i, sample_pose(sweeps, i, NOW), k, at, enough)


@routine
def teammate_gap(
    world: CollisionScene, i: int, sweeps: Sweeps, row: int, k: int, step: float, enough: float
) -> float:
    """The least gap from a sweep to any pose between teammate k's earliest and latest stop."""
    own, other = sweeps.summaries[row].length, sweeps.summaries[k].length
    seen, now = sample_pose(sweeps, k, 0), sample_pose(sweeps, k, NOW)
    unseen = sweeps.samples[k, NOW, TRAVEL]
    pieces = math.ceil(unseen / max(world.agents[k]["inner"], _FINEST, unseen / _MOST_PIECES))
    for n in range(sweeps.summaries[row].first, own):
        pose, behind = sample_pose(sweeps, row, n), earliest_stop(sweeps, k, (n - NOW) * step)[1]
        # At rest, the agent stays there for all that the teammate has yet to do.
        for m in range(other - 1 if n == own - 1 else min(n, other - 1), 0, -1):
            enough = min(enough, _convex_gap(world, i, pose, k, sample_pose(sweeps, k, m), enough))
            if sweeps.samples[k, m, TRAVEL] <= behind:
                break
        for piece in range(1, pieces):
            if unseen * piece / pieces > behind:
                at = blend(seen, now, piece / pieces)
                enough = min(enough, _convex_gap(world, i, pose, k, at, enough))
    return enough
