"""The problem as kernels take it. Every scenario gives the same types, so nothing recompiles.

Lengths and times are in the problem's own units: see `units.py`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Array, record_type
from ..models.interface import Limits
from .speed_map import SpeedMap


class RobotBody(NamedTuple):
    """A robot's body: the rows first..last-1 of the vertices, grown by `radius`."""

    first: int
    last: int
    radius: float
    reach: float  # from the pose to the farthest point of the body
    inscribed_radius: float  # of the largest disc inside the body
    inscribed_x: float  # that disc's centre, in the body frame
    inscribed_y: float
    field_radius: float  # takes the place of `radius` against a map's distance field
    yaw_scale: float  # the length that makes a turn rate a speed


class RobotTask(NamedTuple):
    """Where a robot is to go. `Task` fills it in."""

    member: bool = False  # of the formation. A lone agent is a formation of one.
    leads: bool = False  # whether somebody else drives it, so that its path is a forecast
    slot_x: float = 0.0  # about the centre of all slots, or about the leader's
    slot_y: float = 0.0
    goal_x: float = 0.0
    goal_y: float = 0.0
    goal_yaw: float = 0.0
    has_goal_yaw: bool = False
    goal_room: float = 0.0  # how far from the goal the iterate may end; infinite with no goal
    yaw_room: float = 0.0
    target_x: float = 0.0  # the pose within that room to which the goal cost pulls
    target_y: float = 0.0
    target_yaw: float = 0.0


class RobotVelocity(NamedTuple):
    """How a robot moves at the start, in the world's axes. `Task` fills it in."""

    vx: float = 0.0
    vy: float = 0.0
    yaw_rate: float = 0.0
    over_speed: float = 0.0  # the forward speed if that is over its limit, or else 0
    over_reverse: float = 0.0  # likewise
    over_turn_rate: float = 0.0


ROBOT = record_type(Limits, RobotBody, RobotTask, RobotVelocity)


class Piece(NamedTuple):
    """A convex part of an obstacle: rows first..last-1 of the vertices, grown by `radius`."""

    x: float  # the origin of those vertices, at time 0
    y: float
    half_width: float  # of the box about (x, y) that holds the piece
    half_height: float
    vx: float
    vy: float
    speed: float  # the greatest; 0 only if the piece is always there and never moves
    first: int
    last: int
    radius: float = 0.0
    orbit_x: float = 0.0
    orbit_y: float = 0.0
    orbit_rate: float = 0.0  # 0 if it does not orbit
    track_first: int = 0  # its rows of the tracks, if it has any
    track_last: int = 0
    until: float = math.inf  # when its prediction has faded


PIECE = record_type(Piece)


class DistanceField(NamedTuple):
    """Signed distance to a map's blocked cells, in cells, at the cells' corners."""

    distance: Array  # (rows, columns), empty without a map
    x: float
    y: float
    cos: float
    sin: float
    cell: float
    limit: float  # in cells. A corner that is further from the walls has this distance.
    outside_is_free: bool


class TeamRules(NamedTuple):
    """What holds for the whole team."""

    margin: float
    berth: float  # the gap from obstacles that is preferred; at least the margin
    moving_berth: float  # the same from those that move; at least that
    recovery: float  # time within which a start inside the margin must leave it
    bounded: bool  # If not, the bounds are too far away to matter.
    x_min: float
    y_min: float
    x_max: float
    y_max: float
    tolerance: float
    yaw_tolerance: float


class Problem(NamedTuple):
    """The team and its world."""

    robots: Array  # ROBOT
    pieces: Array  # PIECE
    vertices: Array  # (count, 2)
    tracks: Array  # see `tracks.py`
    field: DistanceField
    speed_map: SpeedMap
    rules: TeamRules
