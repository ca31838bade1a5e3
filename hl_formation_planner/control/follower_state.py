"""Each agent's limits and the state of its follower, as the records that the kernels read."""

from __future__ import annotations

import math

import numpy as np

from ..error_budget import parking_distance, yaw_scale
from ..jit import inline
from ..kinematics import Twist, reach, swing, top_turn_rate
from ..problem.models import MODELS
from ..problem.types import Array, Record, record_type
from ..scenario import Scenario

FOLLOWER = record_type(
    # Limits. An absent acceleration limit is infinite, and `speed_scale` is the speed field's.
    "max_speed reverse_speed max_turn_rate turning_radius max_accel max_turn_accel speed_scale "
    # `yaw_scale` is the length that weighs a turn against a move.
    "reach swing yaw_scale "
    # How fast errors are closed, and the errors of position and yaw that count as being in place.
    "gain near aligned "
    # The same two as the scenario asks for them. Noisy poses may call for more.
    "parking_distance yaw_tolerance "
    # For how many seconds it has not been in place.
    "displaced_for "
    # The last command, and the one that tracking asks for now.
    "forward left turn wanted_forward wanted_left wanted_turn "
    # A car's commands, as late as its drive carries them out.
    "lagged_forward lagged_turn "
    # The base's response, and the pose at which the commands sent so far will leave it.
    "response speed_gain turn_gain lead_x lead_y lead_yaw "
    # For how long it may carry on, and then hold its command, before it begins to brake.
    "carry_time hold_time "
    # The gap to keep from still obstacles now, the lesser one that it may use to leave them, and
    # the standard deviation of a measured point of the body.
    "still_gap leeway noise",
    # `offered` is the row of the newest path, and `accepted` that of the path to brake along.
    # `blocker` is the body for which the brake check last cut the command.
    # An agent is `held` from such a cut until it is under way again.
    "model commanded located parked offered accepted blocker held",
)

#: Stands for no path, and for no blocker.
NONE = -1


def follower_states(scenario: Scenario) -> Array:
    """The records of a team at rest with no paths."""
    agents, tolerance = scenario.agents, scenario.goal_tolerance
    followers = np.zeros(len(agents), FOLLOWER)
    for follower, agent in zip(followers, agents, strict=True):
        follower["model"] = MODELS[agent.model]
        follower["max_speed"], follower["reverse_speed"] = agent.max_speed, agent.reverse_speed
        follower["max_turn_rate"] = top_turn_rate(agent)
        follower["turning_radius"] = agent.min_turning_radius or 0.0
        follower["max_accel"] = agent.max_accel or math.inf
        follower["max_turn_accel"] = agent.max_turn_accel or math.inf
        follower["reach"], follower["swing"] = reach(agent), swing(agent)
        follower["yaw_scale"] = yaw_scale(scenario, agent)
        follower["yaw_tolerance"] = tolerance.yaw if agent.turns else math.inf
    followers["parking_distance"] = parking_distance(scenario)
    followers["speed_scale"] = followers["speed_gain"] = followers["turn_gain"] = 1.0
    followers["offered"] = followers["accepted"] = followers["blocker"] = NONE
    return followers


@inline
def last_command(follower: Record) -> Twist:
    """What the base holds now."""
    return follower.forward, follower.left, follower.turn
