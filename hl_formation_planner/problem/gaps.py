"""The gap that a robot leaves, over one step, to another robot, an obstacle or the map."""

from __future__ import annotations

from ..arrays import Array, Record
from ..jit import inline, routine
from ..kinematics import YAW, X, Y, direction
from ..scenario import Pose
from .distance_field import field_approach, sample_spacing
from .geometry import (
    ClosestApproach,
    Sweep,
    Transform,
    apart,
    hulls_approach,
    less,
    nearer,
    points_approach,
)
from .tracks import bulge, piece_at
from .types import Problem

#: Stands for the direction last found between two bodies, if there is none yet.
NO_NORMAL = (0.0, 0.0)
#: The most that a robot may swing a corner nearer in order to turn away, as shares of its gap and
#: of its reach. The validation allows 0.5 and 0.1; the rest is for the error in driving.
_SWING_OF_GAP, _SWING_OF_REACH = 0.35, 0.07
#: The least room, as a share of its reach, in which a robot turns away within a few lengths.
_LEAST_SWING = 0.015
#: The gap to a piece whose prediction has faded, in body radii: more than any that is asked for.
_FADED = 1e6


@inline
def is_disc(body: Record) -> bool:
    """Whether a robot or a piece is a single point grown by its radius."""
    return bool(body.last - body.first == 1)


@inline
def swings_corners(robot: Record) -> bool:
    """Whether the robot has corners and must turn to move sideways."""
    return bool(robot.wheeled and not is_disc(robot))


@inline
def swing_room(robot: Record, gap: float, margin: float) -> float:
    """How much of its present gap a robot may use to turn away from what it stands beside.

    It keeps the margin if what it has beyond the margin is enough to turn in.
    """
    if not swings_corners(robot) or gap <= 0:
        return 0.0
    room, spare = min(_SWING_OF_GAP * gap, _SWING_OF_REACH * robot.reach), (gap - margin) / 2
    return float(min(room, spare) if spare > _LEAST_SWING * robot.reach else room)


@inline
def robot_sweep(robot: Record, start: Pose, end: Pose) -> Sweep:
    """A robot's body over a step."""
    cos0, sin0, cos1, sin1 = 1.0, 0.0, 1.0, 0.0
    if not is_disc(robot):
        cos0, sin0 = direction(start[YAW])
        cos1, sin1 = direction(end[YAW])
    first, last = Transform(start[X], start[Y], cos0, sin0), Transform(end[X], end[Y], cos1, sin1)
    return Sweep(first, last, robot.first, robot.last)


@inline
def _thickness(robot: Record, start: Pose, end: Pose) -> float:
    """The robot's radius, plus how far its turning vertices stray from their chords."""
    return float(robot.radius + (robot.reach - robot.radius) * (end[YAW] - start[YAW]) ** 2 / 8)


@inline
def piece_gap(
    problem: Problem,
    robot: Record,
    step: tuple[Pose, Pose],
    piece: Record,
    times: tuple[float, float],
    normal: tuple[float, float],
) -> ClosestApproach:
    """The gap to an obstacle's piece. `normal` is the direction last found, or `NO_NORMAL`."""
    if times[0] > piece.until:
        return apart(_FADED)
    start, end = step
    x0, y0 = piece_at(problem.tracks, piece, times[0])
    x1, y1 = piece_at(problem.tracks, piece, times[1])
    if is_disc(robot) and is_disc(piece):
        found = points_approach(start[X] - x0, start[Y] - y0, end[X] - x1, end[Y] - y1)
    else:
        other = Sweep(
            Transform(x0, y0, 1.0, 0.0), Transform(x1, y1, 1.0, 0.0), piece.first, piece.last
        )
        found = hulls_approach(
            problem.vertices, robot_sweep(robot, start, end), other, normal[0], normal[1]
        )
    astray = bulge(problem.tracks, piece, times[0], times[1])
    return less(found, _thickness(robot, start, end) + piece.radius + astray)


@inline
def robots_gap(
    vertices: Array,
    robot: Record,
    step: tuple[Pose, Pose],
    other: Record,
    other_step: tuple[Pose, Pose],
    normal: tuple[float, float],
) -> ClosestApproach:
    """The gap to another robot. `normal` is the direction last found, or `NO_NORMAL`."""
    (a0, a1), (b0, b1) = step, other_step
    if is_disc(robot) and is_disc(other):
        found = points_approach(a0[X] - b0[X], a0[Y] - b0[Y], a1[X] - b1[X], a1[Y] - b1[Y])
    else:
        found = hulls_approach(
            vertices, robot_sweep(robot, a0, a1), robot_sweep(other, b0, b1), normal[0], normal[1]
        )
    return less(found, _thickness(robot, a0, a1) + _thickness(other, b0, b1))


@inline
def map_gap(problem: Problem, robot: Record, step: tuple[Pose, Pose]) -> ClosestApproach:
    """The gap to the map's blocked cells."""
    start, end = step
    found = field_approach(
        problem.field,
        problem.vertices,
        robot_sweep(robot, start, end),
        end[YAW] - start[YAW],
        robot.reach - robot.radius,
        sample_spacing(robot, problem.field),
    )
    return less(found, robot.field_radius)


@inline
def has_map(problem: Problem) -> bool:
    """Whether the problem has an occupancy map."""
    return bool(problem.field.distance.shape[0] > 0)


@routine
def still_gap(
    problem: Problem, robot: Record, start: Pose, end: Pose, enough: float
) -> ClosestApproach:
    """The least gap to the still obstacles and the map, or `enough` if it is at least that."""
    found, step = apart(enough), (start, end)
    x, y = (start[X] + end[X]) / 2, (start[Y] + end[Y]) / 2
    width, height = abs(end[X] - x) + robot.reach + enough, abs(end[Y] - y) + robot.reach + enough
    for k in range(len(problem.pieces)):
        piece = problem.pieces[k]
        near = (abs(piece.x - x) < piece.half_width + width) & (
            abs(piece.y - y) < piece.half_height + height
        )
        if near and piece.speed == 0:
            found = nearer(piece_gap(problem, robot, step, piece, (0.0, 0.0), NO_NORMAL), found)
    return nearer(map_gap(problem, robot, step), found) if has_map(problem) else found
