"""The arrays that kernels take. Every scenario gives the same types, so nothing recompiles."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
#: One element of a structured array. Kernels read its fields as attributes.
Record = Any


def record_type(floats: str, integers: str = "") -> np.dtype[Any]:
    """A structured type from the names of its float and its integer fields."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


ROBOT = record_type(
    # Limits; an absent one is infinite. `yaw_scale` is the length that makes a turn rate a speed.
    "max_speed reverse_speed max_turn_rate turning_radius max_accel max_turn_accel yaw_scale "
    # The body is its vertices grown by `radius`. It lies within `reach` of the pose and holds the
    # disc of radius `inscribed_radius` at (inscribed_x, inscribed_y). `field_radius` replaces `radius` against a map.
    "radius reach inscribed_radius inscribed_x inscribed_y field_radius "
    # The slot, about the centre of all slots.
    "slot_x slot_y "
    # The goal, how far from it the plan may end, and the pose in that room which the cost pulls to.
    "goal_x goal_y goal_yaw goal_room yaw_room target_x target_y target_yaw "
    # The present velocity, in the world's axes.
    "vx vy yaw_rate "
    # The present forward speed, reverse speed and turn rate, where each is over its limit; else 0.
    "over_speed over_reverse over_turn_rate",
    "model first last member has_goal_yaw",
)

#: A convex part of an obstacle: its vertices, about (x, y), grown by `radius`.
PIECE = record_type(
    "x y radius half_width half_height vx vy orbit_x orbit_y orbit_rate speed", "first last"
)


class DistanceField(NamedTuple):
    """Signed distance to a map's blocked cells, in cells, at the cells' corners."""

    distance: Array  # (rows, columns), empty without a map
    x: float
    y: float
    cos: float
    sin: float
    cell: float


class TeamRules(NamedTuple):
    """What holds for the whole team."""

    margin: float
    recovery: float  # time within which a start inside the margin must leave it
    x_min: float
    y_min: float
    x_max: float
    y_max: float
    tolerance: float
    yaw_tolerance: float
    wave_amplitude: float
    wavenumber: float
    wave_phase_x: float
    wave_phase_y: float


class Problem(NamedTuple):
    """The team and its world."""

    robots: Array  # ROBOT
    pieces: Array  # PIECE
    vertices: Array  # (count, 2); robots and pieces each own the rows first..last-1
    field: DistanceField
    rules: TeamRules
