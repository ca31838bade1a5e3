"""What the followers of a team that carries something do together.

They brake in step. All brake when one has to or falls silent, or when the payload could not stop.
None runs ahead of the others. Each of these only slows a command down, so the safety rule holds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import YAW, X, Y, clip, length, relative, rotate
from ..scenario import Pose
from ..validation.scene import CollisionScene
from .brake_check import BrakeScene, first_blocker, trial_rows
from .follower_state import BRAKING_EFFORT, NONE, last_command, wanted_command
from .limits import slower
from .stopping import (
    NOW,
    SAMPLES,
    Sweeps,
    append_sample,
    begin_sweep,
    earliest_stop,
    sample_pose,
    simulate_stop,
)

# A carrier on the inside of a bend brakes more gently, but with at least this share of the others'
# braking, so that its stop stays short if it speeds up.
_GENTLEST = 0.3
# A carrier whose path asks for less than this share of the fastest one's speed has no direction.
_STANDING = 0.2
# A lead of fewer standard deviations of the pose noise than this may be no lead at all.
_NOISE_LEAD = 1.5
# A carrier that is ahead takes the last one's pace, and gives up this share of its lead in the time
# that it takes to answer. More would set the two swinging.
_LEAD_SHARE = 0.5
# The two stops that the brake check compares.
_WANTED, _BRAKING = range(2)


class PayloadScene(NamedTuple):
    """The payload as the one agent of a world of its own. Without one, `followers` is empty."""

    world: CollisionScene
    followers: Array
    sweeps: Sweeps
    stops: tuple[Sweeps, Sweeps]  # work space: the carriers' stops of each kind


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


@routine
def _fit(scene: BrakeScene, stops: Sweeps, n: int, halted: int) -> Pose:
    """The pose of the slots' centre at sample n, if the carrier `halted` has braked at once."""
    sum_x = sum_y = dot = cross = count = 0.0
    for i in range(len(scene.followers)):
        follower, (x, y, _) = scene.followers[i], sample_pose(stops, i, n)
        if i == halted:
            x, y, _ = earliest_stop(scene.sweeps, i, max(n - NOW, 0) * scene.timing.step)[0]
        if follower.carries:
            sum_x, sum_y, count = sum_x + x, sum_y + y, count + 1
            dot += follower.slot_x * x + follower.slot_y * y
            cross += follower.slot_x * y - follower.slot_y * x
    return sum_x / count, sum_y / count, math.atan2(cross, dot)


@inline
def _simulate_stops(scene: BrakeScene, stops: tuple[Sweeps, Sweeps]) -> None:
    """Each carrier's stop after its wanted command, and the one that begins now."""
    timing = scene.timing
    for i in range(len(scene.followers)):
        follower = scene.followers[i]
        seen, pose = sample_pose(scene.sweeps, i, 0), sample_pose(scene.sweeps, i, NOW)
        path = follower.accepted if follower.offered == NONE else follower.offered
        wanted, last = wanted_command(follower), last_command(follower)
        for kind in (_WANTED, _BRAKING):
            command = (
                slower(follower, wanted, last, timing.period, follower.braking) if kind else wanted
            )
            begin_sweep(stops[kind], i, follower, seen, pose)
            simulate_stop(stops[kind], i, follower, scene.paths, path, timing, command, 0.0)


@routine
def _sweep_payload(
    scene: BrakeScene, payload: PayloadScene, row: int, kind: int, halted: int
) -> None:
    stops, own, first, samples = payload.stops[kind], payload.followers[0], SAMPLES, 0
    for i in range(len(scene.followers)):
        first, samples = (
            min(first, stops.summaries[i].first),
            max(samples, stops.summaries[i].length),
        )
    begin_sweep(
        payload.sweeps, row, own, _fit(scene, stops, 0, halted), _fit(scene, stops, NOW, halted)
    )
    for n in range(NOW + 1, samples):
        append_sample(payload.sweeps, row, own, _fit(scene, stops, n, halted))
    payload.sweeps.summaries[row].first = first


@inline
def _payload_blocker(scene: BrakeScene, payload: PayloadScene) -> int:
    """What the payload could not stop short of, by its number in the team's world, or NONE.

    It is at the best fit of the carriers, any one of which may brake at once.
    """
    own, timing, carriers = payload.followers[0], scene.timing, len(scene.followers)
    alone = BrakeScene(
        payload.world, payload.followers, scene.paths, payload.sweeps, timing, scene.least_gap
    )
    _simulate_stops(scene, payload.stops)
    # To get out of a moving obstacle's lane, it is taken to carry on as it moves now.
    now = _fit(scene, payload.stops[_WANTED], NOW, NONE)
    x, y, turn = relative(_fit(scene, payload.stops[_WANTED], NOW + 1, NONE), now)
    own.lead_x, own.lead_y, own.lead_yaw = now
    own.forward, own.left, own.turn = x / timing.step, y / timing.step, turn / timing.step
    own.still_gap = scene.least_gap
    for halted in range(NONE, carriers):
        _sweep_payload(scene, payload, trial_rows(alone)[0], _BRAKING, halted)
        _sweep_payload(scene, payload, 0, _WANTED, halted)
        blocker = first_blocker(alone, 0, 0)
        if blocker != NONE:
            return blocker + carriers - 1
    return NONE


@inline
def _note_leads(scene: BrakeScene) -> int:
    """Note how far each carrier is ahead of its slot on its way. Returns the last, or NONE."""
    followers, fastest, last = scene.followers, 1e-9, NONE
    for follower in followers:
        fastest = max(fastest, length(follower.course_x, follower.course_y))
    centre = _fit(scene, scene.sweeps, NOW, NONE)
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
    last = _note_leads(scene)
    for follower in followers:
        if follower.carries:
            follower.most_speed = math.inf
            if last != NONE:
                allowed = follower.lead_allowed + _NOISE_LEAD * follower.noise
                excess = follower.ahead - followers[last].ahead - allowed
                if excess > 0:
                    speed = followers[last].pace * length(follower.course_x, follower.course_y)
                    gain = _LEAD_SHARE / max(follower.response, 1 / follower.gain)
                    follower.most_speed = max(speed - gain * excess, 0.0)
            if follower.blocker == NONE and follower.offered != NONE:
                follower.blocker = last if cause == NONE and follower.most_speed == 0 else cause
