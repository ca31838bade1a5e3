"""Each agent's limits and the state of its follower, as the records that the kernels read."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Record, record_type
from ..error_budget import lead_allowance, parking_distance, yaw_scale
from ..jit import inline
from ..kinematics import Twist, swing
from ..models import limits_of
from ..models.interface import Limits
from ..scenario import Scenario

#: Stands for no path, and for no blocker.
NONE = -1
#: A stop is made with this share of `max_accel`. The rest makes up for the model's errors.
BRAKING_EFFORT = 0.9


class FollowerState(NamedTuple):
    """What follows an agent's `Limits` in its record."""

    reach: float
    swing: float
    yaw_scale: float  # the length that weighs a turn against a move
    parking_distance: float  # the errors that count as being in place, as the scenario has them
    yaw_tolerance: float
    braking: float  # the deceleration of a stop
    carries: bool  # whether it is a member of a formation that may not give way
    slot_x: float  # about the centre of the slots, if it carries
    slot_y: float
    lead_allowed: float  # over the carrier that is last
    ahead: float = 0.0  # of its slot, on its way
    most_speed: float = math.inf  # with which it lets the others catch up
    course_x: float = 0.0  # its path's velocity, in the world's axes
    course_y: float = 0.0
    pace: float = 0.0  # the share of that which it makes
    near: float = 0.0  # the same two in use, since noisy poses may call for more
    aligned: float = 0.0
    displaced_for: float = 0.0  # s, for which it has not been in place
    gain: float = 0.0  # how fast errors are closed
    speed_factor: float = 1.0  # on the speed limits, where it is now

    forward: float = 0.0  # the last command
    left: float = 0.0
    turn: float = 0.0
    wanted_forward: float = 0.0  # the one that tracking asks for now
    wanted_left: float = 0.0
    wanted_turn: float = 0.0
    lagged_forward: float = 0.0  # a car's commands, as late as its drive carries them out
    lagged_turn: float = 0.0

    response: float = 0.0  # the base's response time and gains
    lag: float = 0.0  # the part of that time in which its motors catch up
    speed_gain: float = 1.0
    turn_gain: float = 1.0
    lead_x: float = 0.0  # the pose at which the commands sent so far will leave it
    lead_y: float = 0.0
    lead_yaw: float = 0.0
    carry_time: float = 0.0  # for how long it may carry on before it begins to brake
    hold_time: float = 0.0  # and for how long it may hold its command before that

    still_gap: float = 0.0  # to keep from still obstacles now
    leeway: float = 0.0  # the lesser gap that it may use to leave them
    noise: float = 0.0  # the standard deviation of a measured point of the body

    commanded: bool = False
    located: bool = False
    silent: bool = False  # whether its poses have stopped coming
    parked: bool = False
    waiting: int = NONE  # the row of a path that has yet to begin
    offered: int = NONE  # the row of the newest path that has begun
    accepted: int = NONE  # the row of the path to brake along
    blocker: int = NONE  # the body for which the brake check last cut the command
    held: bool = False  # from such a cut until it is under way again


_FOLLOWER = record_type(Limits, FollowerState)


def follower_states(scenario: Scenario) -> Array:
    """The records of a team at rest with no paths."""
    formation, slots = scenario.formation, {}
    if formation and formation.rigid:
        slots = {name: complex(*slot) - formation.centre for name, slot in formation.slots.items()}
    rows = [
        limits_of(agent)
        + FollowerState(
            reach=agent.reach,
            swing=swing(agent),
            yaw_scale=yaw_scale(scenario, agent),
            parking_distance=parking_distance(scenario),
            yaw_tolerance=scenario.goal_tolerance.yaw if agent.turns else math.inf,
            braking=BRAKING_EFFORT * (agent.max_accel or math.inf),
            carries=agent.name in slots,
            slot_x=slots.get(agent.name, 0j).real,
            slot_y=slots.get(agent.name, 0j).imag,
            lead_allowed=lead_allowance(scenario),
        )
        for agent in scenario.agents
    ]
    return np.array(rows, _FOLLOWER)


@inline
def last_command(follower: Record) -> Twist:
    """What the base holds now."""
    return follower.forward, follower.left, follower.turn


@inline
def wanted_command(follower: Record) -> Twist:
    """What tracking asks for now."""
    return follower.wanted_forward, follower.wanted_left, follower.wanted_turn
