"""The charge for a shape that does not face its way of travel, or its given heading."""

from __future__ import annotations

import math

from ..arrays import Array
from ..jit import routine
from ..kinematics import clip, length, wrap
from ..problem.heading import heading_cost
from .team_frame import CENTRE_X, CENTRE_Y, COS, MATCH, SIN, WAY, moment_of, share_out
from .variables import CostWeights


@routine
def add_heading_cost(
    robots: Array,
    members: Array,
    costs: CostWeights,
    times: Array,
    fits: Array,
) -> float:
    """Turn the shape towards its heading, and return the cost. The way itself is taken as given.

    The charge fades out over the last of the way, which the turn into the goal's yaw needs.
    """
    total, last, behind, ahead = 0.0, len(times) - 1, 0, 0
    moment, end_yaw = moment_of(robots, members), math.atan2(fits[last, SIN], fits[last, COS])
    for j in range(1, last):
        while fits[behind + 1, WAY] < fits[j, WAY] - costs.extent:
            behind += 1
        while ahead < last and fits[ahead, WAY] < fits[j, WAY] + costs.extent:
            ahead += 1
        wanted, share = costs.heading, fits[j, MATCH]
        if math.isnan(wanted):  # Where the way doubles back, it has less of a direction.
            dx = fits[ahead, CENTRE_X] - fits[behind, CENTRE_X]
            dy = fits[ahead, CENTRE_Y] - fits[behind, CENTRE_Y]
            wanted = math.atan2(dy, dx)
            share *= length(dx, dy) / (fits[ahead, WAY] - fits[behind, WAY] + 1e-9)
        turning = costs.radius * abs(wrap(wanted - end_yaw))
        share *= clip((fits[last, WAY] - fits[j, WAY] - turning) / costs.extent, 0.0, 1.0)
        if share > 0:
            yaw = math.atan2(fits[j, SIN], fits[j, COS])
            value, slope, curvature = heading_cost(wrap(yaw - wanted))
            weight = share * costs.heading_weight * len(members) * (times[j] - times[j - 1])
            total += weight * value
            torque, stiffness = weight * slope / moment, weight * curvature / moment
            share_out(fits, j, (0.0, 0.0, torque), stiffness)
    return total
