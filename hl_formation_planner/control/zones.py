"""The top speed at which a follower keeps the speed zones, here and further along its path.

Plans keep them already. This is for a robot that catches up, has slid, or meets a new zone.
"""

from __future__ import annotations

import math

from ..arrays import Array, Record
from ..jit import routine
from ..kinematics import X, Y, length
from ..problem.zones import ZoneTree, limit_within
from ..scenario import Pose
from .follower_state import BRAKING_EFFORT
from .paths import knot_before, pose_on

# The way to a stop is looked up at this many points. Each covers the way to its neighbours.
_LOOKUPS = 48


@routine
def zone_speed(
    zones: ZoneTree, follower: Record, path: Array, progress: float, pose: Pose
) -> float:
    """The fastest command from which the agent can brake to each zone's limit before its edge.

    It is at `pose`, give or take the zones' berth, and is taken to keep its offset from the path.
    """
    top, braking, doubt = follower.max_speed, BRAKING_EFFORT * follower.max_accel, zones.berth
    speed = min(length(follower.forward, follower.left) + braking * follower.hold_time, top)
    held = speed * follower.hold_time
    reach = held + speed * follower.response + speed * speed / (2 * braking)
    spacing = reach / _LOOKUPS
    x, y, _ = pose_on(follower, path, progress)
    off_x, off_y = follower.lead_x - x, follower.lead_y - y
    most = min(
        limit_within(zones, top, pose[X], pose[Y], doubt),
        limit_within(zones, top, follower.lead_x, follower.lead_y, doubt),
    )
    way, ahead = 0.0, spacing / 2
    for k in range(knot_before(path, progress) + 1, len(path)):
        dx, dy = path[k, X] - x, path[k, Y] - y
        chord = length(dx, dy)
        while ahead < min(way + chord, reach):
            share = (ahead - way) / chord
            at_x, at_y = x + off_x + share * dx, y + off_y + share * dy
            limit = limit_within(zones, top, at_x, at_y, doubt + spacing / 2)
            # A motor's lag tails off, so the command must be down one response time early.
            room = ahead - held - limit * follower.response
            most = min(most, math.sqrt(limit**2 + 2 * braking * room) if room > 0 else limit)
            ahead += spacing
        x, y, way = path[k, X], path[k, Y], way + chord
        if way >= reach:
            break
    return float(most / max(follower.speed_gain, 1.0))
