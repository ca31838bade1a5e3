"""The safety rule.

A command is sent only if, from the measured state, the robot can still come to rest without
touching anything, whatever any teammate does between braking at once and carrying on.

The stop after the command is compared with the stop that would begin now. It passes if it keeps the
least gap from each thing or, where even that stop does not, if it comes no nearer to that thing.
If that stop runs into the thing, only one that misses it passes.
"""

from __future__ import annotations

from typing import NamedTuple

from ..arrays import Array
from ..error_budget import NOISE_BOUND
from ..jit import inline, routine
from ..kinematics import length
from ..scenario import Pose
from ..scenario.limits import LARGEST
from ..validation.pairs import outline_of
from ..validation.regions import next_edge
from ..validation.scene import CONVEX, CollisionScene
from .clearance import (
    RIGHT_OF_WAY,
    box_of,
    braked_teammate_gap,
    edge_gap,
    lane_gap,
    obstacle_gap,
    predicted_gap,
    reach_of,
    rested_teammate_gap,
    standing_gap,
    swept_edge_gap,
    teammate_gap,
)
from .follower_state import NONE, last_command
from .paths import Paths, pose_on
from .stopping import NOW, TRAVEL, CycleTiming, Sweeps, begin_sweep, sample_pose, simulate_stop

# Dead reckoning is taken to be off by this share of the way since the last pose.
_DRIFT = 0.1
# Gaps that differ by less than this many metres are the same.
_ROUNDING = 1e-6
# A robot that finds itself at rest with less than this share of its least gap was put there.
_PUT_THERE = 0.75
# A gap of fewer standard deviations of the pose noise than this may be no gap at all.
_NOISE_GAP = 2.0
# A moving obstacle may have stopped this many seconds back along its prediction. That covers the
# time since its last report, and a fitted velocity that outlasts the stop.
_UNSEEN_STOP = 0.25
# The way out of a moving obstacle's lane is followed for this many seconds.
_ESCAPE_TIME = 2 * RIGHT_OF_WAY
# Whether a path leads away from a wall is judged from this many samples over this many seconds.
_LEAVING_SAMPLES, _LEAVING_TIME = 20, 2.0


class BrakeScene(NamedTuple):
    """All that the check reads. Row k of `sweeps` holds agent k's latest stop."""

    world: CollisionScene
    followers: Array
    paths: Paths
    sweeps: Sweeps
    timing: CycleTiming
    least_gap: float


@inline
def trial_rows(scene: BrakeScene) -> tuple[int, int, int]:
    """The sweeps for the stop that begins now, for a command on trial, and for an escape."""
    agents = len(scene.followers)
    return agents, agents + 1, agents + 2


@routine
def begin_trial(scene: BrakeScene, i: int, row: int) -> None:
    """Start a trial sweep from where agent i's own starts."""
    seen, pose = sample_pose(scene.sweeps, i, 0), sample_pose(scene.sweeps, i, NOW)
    begin_sweep(scene.sweeps, row, scene.followers[i], seen, pose)


@inline
def _is_near(scene: BrakeScene, i: int, row: int, k: int, need: float) -> bool:
    """Whether body k could come within `need` of the sweep, going by boxes."""
    world, sweeps = scene.world, scene.sweeps
    left, bottom, right, top = box_of(sweeps, row, reach_of(world, i) + need)
    if k < len(scene.followers):
        # Its earliest stop goes straight on, and so may leave the box of its latest.
        summary = sweeps.summaries[k]
        skid = (summary.speed_x**2 + summary.speed_y**2) / (2 * summary.braking)
        other = box_of(sweeps, k, reach_of(world, k) + skid)
    else:
        body, timing = world.bodies[k], scene.timing
        x, y = body["x"] + body["vx"] * timing.time, body["y"] + body["vy"] * timing.time
        duration = sweeps.summaries[row].length * timing.step + 2 * RIGHT_OF_WAY
        way = length(body["vx"], body["vy"]) * duration
        width, height = body["half_width"] + way, body["half_height"] + way
        other = (x - width, y - height, x + width, y + height)
    return bool(left <= other[2] and other[0] <= right and bottom <= other[3] and other[1] <= top)


@inline
def _is_no_worse(scene: BrakeScene, i: int, gap: float, gap_now: float, gap_here: float) -> bool:
    """Whether a stop with this `gap` is as good as the one that begins now, from `gap_here`.

    Driving right through a thing goes no deeper than stopping in it, so depths are not compared.
    """
    if gap_now < min(0.0, gap_here - _NOISE_GAP * scene.followers[i].noise - _ROUNDING):
        return gap > 0
    return gap >= gap_now - _ROUNDING


@inline
def _clears_teammate(scene: BrakeScene, i: int, row: int, k: int, need: float) -> bool:
    world, sweeps, step, now = scene.world, scene.sweeps, scene.timing.step, trial_rows(scene)[0]
    braked = braked_teammate_gap(world, i, sweeps, row, k, step, need)
    if braked < need:
        braked_now = braked_teammate_gap(world, i, sweeps, now, k, step, need)
        here = rested_teammate_gap(world, i, sweeps, k, need)
        if not _is_no_worse(scene, i, braked, braked_now, here):
            return False
    gap = teammate_gap(world, i, sweeps, row, k, step, need)
    if gap >= need:
        return True
    gap_now = teammate_gap(world, i, sweeps, now, k, step, need)
    if gap_now > 0:
        return gap >= gap_now - _ROUNDING
    # The teammate may run into this agent even if it brakes, and the depth of that says nothing.
    # It may get out of the way, as long as that leads away from the teammate.
    far = LARGEST
    braked = braked_teammate_gap(world, i, sweeps, row, k, step, far)
    return braked >= braked_teammate_gap(world, i, sweeps, now, k, step, far) - _ROUNDING


@inline
def _clears_standing(scene: BrakeScene, i: int, row: int, k: int, need: float, ago: float) -> bool:
    """Whether it clears obstacle k, if that stands where it was predicted `ago` seconds back."""
    world, sweeps, now = scene.world, scene.sweeps, trial_rows(scene)[0]
    time = scene.timing.time - ago
    gap = standing_gap(world, i, sweeps, row, k, time, need)
    if gap >= need:
        return True
    here = obstacle_gap(world, i, sample_pose(sweeps, i, NOW), k, time, need)
    return _is_no_worse(scene, i, gap, standing_gap(world, i, sweeps, now, k, time, need), here)


@inline
def _clears_edges(scene: BrakeScene, i: int, row: int, k: int, need: float) -> bool:
    """Each edge counts by itself, so that being too near one wall is no leave to hit another."""
    world, sweeps, now = scene.world, scene.sweeps, trial_rows(scene)[0]
    outline, box = outline_of(world, k), box_of(sweeps, row, reach_of(world, i) + need)
    n = next_edge(outline, 0, box)
    while n >= 0:
        edge = outline.edges[n]
        gap = swept_edge_gap(world, i, sweeps, row, edge, need)
        if gap < need:
            gap_now = swept_edge_gap(world, i, sweeps, now, edge, need)
            here = edge_gap(world, i, sample_pose(sweeps, i, NOW), edge, need)
            if not _is_no_worse(scene, i, gap, gap_now, here):
                return False
        n = next_edge(outline, n + 1, box)
    return True


@inline
def _clears_lane(scene: BrakeScene, i: int, row: int, k: int, need: float) -> bool:
    """An agent does not stop in a moving obstacle's lane. If it is too late for that, it drives on
    only if its path leads out in time."""
    world, sweeps, timing, follower = scene.world, scene.sweeps, scene.timing, scene.followers[i]
    now, _, escape = trial_rows(scene)
    if lane_gap(world, i, sweeps, row, k, timing, need) >= need:
        return True
    if lane_gap(world, i, sweeps, now, k, timing, need) >= need:
        return False
    begin_trial(scene, i, escape)
    command = last_command(follower)
    simulate_stop(
        sweeps, escape, follower, scene.paths, follower.offered, timing, command, _ESCAPE_TIME
    )
    gap = predicted_gap(world, i, sweeps, escape, k, timing, need)
    return gap >= need or gap > predicted_gap(world, i, sweeps, now, k, timing, need)


@routine
def first_blocker(scene: BrakeScene, i: int, row: int) -> int:
    """A body for which agent i may not make the stop in `row`, or NONE."""
    world, followers = scene.world, scene.followers
    doubt = _DRIFT * scene.sweeps.samples[i, NOW, TRAVEL]
    if followers[i].held:  # Or it would inch on each time that noise shows a wider gap.
        doubt += NOISE_BOUND * followers[i].noise
    need, still_need = scene.least_gap + doubt, followers[i].still_gap + doubt
    for k in range(len(world.bodies)):
        body = world.bodies[k]
        if k == i or not _is_near(scene, i, row, k, need):
            continue
        if k < len(followers):
            points = reach_of(world, i) + reach_of(world, k) == 0
            clear = points or not followers[k].located or _clears_teammate(scene, i, row, k, need)
        elif body["vx"] != 0 or body["vy"] != 0:
            clear = (
                _clears_standing(scene, i, row, k, need, 0.0)
                and _clears_standing(scene, i, row, k, need, _UNSEEN_STOP)
                and _clears_lane(scene, i, row, k, need)
            )
        elif body["kind"] == CONVEX:
            clear = _clears_standing(scene, i, row, k, still_need, 0.0)
        else:
            clear = _clears_edges(scene, i, row, k, still_need)
        if not clear:
            return k
    return NONE


@routine
def _still_gap(scene: BrakeScene, i: int, pose: Pose, enough: float) -> float:
    """The gap from agent i at `pose` to the nearest still obstacle, if that is under `enough`."""
    world = scene.world
    for k in range(len(scene.followers), len(world.bodies)):
        if world.bodies[k]["vx"] == 0 and world.bodies[k]["vy"] == 0:
            enough = min(enough, obstacle_gap(world, i, pose, k, 0.0, enough))
    return enough


@inline
def _path_keeps(scene: BrakeScene, i: int, gap: float) -> bool:
    """Whether the next part of agent i's path keeps `gap` from the still obstacles."""
    follower, paths = scene.followers[i], scene.paths
    if follower.offered == NONE:
        return False
    path = paths.knots[follower.offered, : paths.counts[follower.offered]]
    for n in range(1, _LEAVING_SAMPLES + 1):
        time = paths.progress[follower.offered] + _LEAVING_TIME * n / _LEAVING_SAMPLES
        if _still_gap(scene, i, pose_on(follower, path, time), gap) < gap:
            return False
    return True


@routine
def update_leeway(scene: BrakeScene, i: int, at_rest: bool) -> None:
    """A robot that finds itself too near a still obstacle may use half of its gap to turn away.

    That holds only on a path that keeps the other half, so it is no way to creep into a wall.
    """
    follower, usual = scene.followers[i], scene.least_gap
    noise = _NOISE_GAP * follower.noise
    if at_rest or follower.leeway < usual:
        gap = _still_gap(scene, i, sample_pose(scene.sweeps, i, NOW), 2 * usual)
        if gap / 2 > follower.leeway or (at_rest and gap + noise < _PUT_THERE * follower.leeway):
            follower.leeway = max(gap / 2, 0.0)
    leaving = follower.leeway < usual and _path_keeps(scene, i, max(follower.leeway, noise))
    follower.still_gap = min(max(follower.leeway, noise), usual) if leaving else usual
