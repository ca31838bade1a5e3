"""What the followers of a team that carries something do together.

They brake in step. All brake when one has to or falls silent, or when the payload could not stop.
None runs ahead of the others. Each of these only slows a command down, so the safety rule holds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import YAW, X, Y, clip, length, relative, rotate
from ..scenario import Pose
from ..validation.scene import CollisionScene
from .brake_check import BrakeScene, begin_trial, first_blocker, trial_rows
from .follower_state import BRAKING_EFFORT, NONE, last_command, wanted_command
from .limits import slower
from .stopping import NOW, SAMPLES, Sweeps, append_sample, begin_sweep, sample_pose, simulate_stop

# A carrier on the inside of a bend brakes more gently, but with at least this share of the others'
# braking, so that its stop stays short if it speeds up.
_GENTLEST = 0.3
# A carrier whose path asks for less than this share of the fastest one's speed has no direction.
_STANDING = 0.2
# A lead of fewer standard deviations of the pose noise than this may be no lead at all.
_NOISE_LEAD = 1.5
# A lead is worked off this many times as fast as a tracking error, which it has to outweigh.
_LEAD_GAIN = 2.0
# The sums over the carriers from which a best fit follows.
_SUM_X, _SUM_Y, _DOT, _CROSS, _COUNT, _SUMS = range(6)


class PayloadScene(NamedTuple):
    """The payload as the one agent of a world of its own. Without one, `followers` is empty."""

    world: CollisionScene
    followers: Array
    sweeps: Sweeps
    sums: Array  # work space from `new_sums`


def new_sums() -> Array:
    """Room for a best fit at each sample of a sweep."""
    return np.zeros((SAMPLES, _SUMS))


@routine
def match_brakes(followers: Array) -> None:
    """Have the carriers come to rest at the same time, as the weakest brakes allow."""
    weakest, fastest = math.inf, 1e-9
    for follower in followers:
        if follower.carries:
            weakest = min(weakest, follower.max_accel)
            fastest = max(fastest, length(follower.forward, follower.left))
    for follower in followers:
        if follower.carries:
            share = clip(length(follower.forward, follower.left) / fastest, _GENTLEST, 1.0)
            follower.braking = BRAKING_EFFORT * weakest * (share if fastest > 1e-9 else 1.0)


@inline
def _clear(sums: Array, count: int) -> None:
    for n in range(count):
        for k in range(_SUMS):
            sums[n, k] = 0.0


@inline
def _add(sums: Array, n: int, slot_x: float, slot_y: float, x: float, y: float) -> None:
    sums[n, _SUM_X] += x
    sums[n, _SUM_Y] += y
    sums[n, _DOT] += slot_x * x + slot_y * y
    sums[n, _CROSS] += slot_x * y - slot_y * x
    sums[n, _COUNT] += 1


@inline
def _fit(sums: Array, n: int) -> Pose:
    """The pose of the centre of the slots."""
    yaw = math.atan2(sums[n, _CROSS], sums[n, _DOT])
    return sums[n, _SUM_X] / sums[n, _COUNT], sums[n, _SUM_Y] / sums[n, _COUNT], yaw


@routine
def _sweep_payload(scene: BrakeScene, payload: PayloadScene, row: int, braking: bool) -> None:
    """The payload's stop if each carrier takes its wanted command, or else brakes now."""
    sweeps, timing, sums, trial = scene.sweeps, scene.timing, payload.sums, trial_rows(scene)[1]
    _clear(sums, SAMPLES)
    first, samples = SAMPLES, 0
    for i in range(len(scene.followers)):
        follower = scene.followers[i]
        command = wanted_command(follower)
        if braking:
            command = slower(
                follower, command, last_command(follower), timing.period, follower.braking
            )
        path = follower.accepted if follower.offered == NONE else follower.offered
        begin_trial(scene, i, trial)
        simulate_stop(sweeps, trial, follower, scene.paths, path, timing, command, 0.0)
        summary = sweeps.summaries[trial]
        first, samples = min(first, summary.first), max(samples, summary.length)
        for n in range(SAMPLES):
            x, y, _ = sample_pose(sweeps, trial, n)
            _add(sums, n, follower.slot_x, follower.slot_y, x, y)
    own = payload.followers[0]
    begin_sweep(payload.sweeps, row, own, _fit(sums, 0), _fit(sums, NOW))
    for n in range(NOW + 1, samples):
        append_sample(payload.sweeps, row, own, _fit(sums, n))
    payload.sweeps.summaries[row].first = first


@inline
def _payload_blocker(scene: BrakeScene, payload: PayloadScene) -> int:
    """What the payload could not stop short of, by its number in the team's world, or NONE."""
    own, timing = payload.followers[0], scene.timing
    alone = BrakeScene(
        payload.world, payload.followers, scene.paths, payload.sweeps, timing, scene.least_gap
    )
    _sweep_payload(scene, payload, trial_rows(alone)[0], True)
    _sweep_payload(scene, payload, 0, False)
    # To get out of a moving obstacle's lane, it is taken to carry on as it moves now.
    now, soon = sample_pose(payload.sweeps, 0, NOW), sample_pose(payload.sweeps, 0, NOW + 1)
    move = relative(soon, now)
    own.lead_x, own.lead_y, own.lead_yaw = now
    own.forward, own.left, own.turn = (
        move[X] / timing.step,
        move[Y] / timing.step,
        move[YAW] / timing.step,
    )
    own.still_gap = scene.least_gap
    blocker = first_blocker(alone, 0, 0)
    return NONE if blocker == NONE else blocker + len(scene.followers) - 1


@inline
def _note_leads(scene: BrakeScene, sums: Array) -> int:
    """Note how far each carrier is ahead of its slot on its way. Returns the last, or NONE."""
    followers, fastest = scene.followers, 1e-9
    _clear(sums, 1)
    for i in range(len(followers)):
        follower, (x, y, _) = followers[i], sample_pose(scene.sweeps, i, NOW)
        if follower.carries:
            _add(sums, 0, follower.slot_x, follower.slot_y, x, y)
            fastest = max(fastest, length(follower.course_x, follower.course_y))
    centre, last = _fit(sums, 0), NONE
    for i in range(len(followers)):
        follower, (x, y, _) = followers[i], sample_pose(scene.sweeps, i, NOW)
        speed, follower.ahead = length(follower.course_x, follower.course_y), -math.inf
        if follower.carries and speed > _STANDING * fastest:
            slot_x, slot_y = rotate(follower.slot_x, follower.slot_y, centre[YAW])
            dx, dy = x - centre[X] - slot_x, y - centre[Y] - slot_y
            follower.ahead = (dx * follower.course_x + dy * follower.course_y) / speed
            if last == NONE or follower.ahead < followers[last].ahead:
                last = i
    return last


@routine
def hold_together(scene: BrakeScene, payload: PayloadScene) -> None:
    """Give a blocker to each carrier that must brake, and a top speed to each that is ahead."""
    followers, cause, carriers = scene.followers, NONE, 0
    for i in range(len(followers)):
        follower = followers[i]
        if follower.carries:
            if not follower.located:
                return
            carriers += 1
            cause = i if follower.blocker != NONE or follower.silent else cause
    if carriers == 0:
        return
    if cause == NONE and len(payload.followers):
        cause = _payload_blocker(scene, payload)
    last = _note_leads(scene, payload.sums)
    for follower in followers:
        if follower.carries:
            follower.most_speed = math.inf
            if last != NONE:
                allowed = follower.lead_allowed + _NOISE_LEAD * follower.noise
                excess = follower.ahead - followers[last].ahead - allowed
                if excess > 0:
                    speed = length(follower.course_x, follower.course_y)
                    follower.most_speed = max(speed - _LEAD_GAIN * follower.gain * excess, 0.0)
            if follower.blocker == NONE and follower.offered != NONE:
                follower.blocker = last if cause == NONE and follower.most_speed == 0 else cause
