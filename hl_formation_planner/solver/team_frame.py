"""The rigid copy of the slots that is nearest to the members, and forces on it as a whole."""

from __future__ import annotations

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import X, Y, length
from .variables import add_isotropic

#: The columns of `fits`, which has a row for each knot. `WAY` is how far the centre has come,
#: `MATCH` how well the members' spread follows the slots (1 in shape, and 0 if it has no heading),
#: and `ERROR` the sum of their squared distances from their slots.
CENTRE_X, CENTRE_Y, COS, SIN, WAY, MATCH, ERROR = range(7)
#: The rest gather what each member is to feel: a gradient, a share of its slot's swing, a
#: curvature, and the stiffness of a spring to its slot.
_PUSH_X, _PUSH_Y, _TORQUE, _CURVATURE, SPRING = range(ERROR + 1, ERROR + 6)
#: The last four are the first four of the iteration before, or zeros.
_LAST_X, _LAST_Y, _LAST_COS, _LAST_SIN, FIT_COLUMNS = range(SPRING + 1, SPRING + 6)


@inline
def moment_of(robots: Array, members: Array) -> float:
    """The sum of the slots' squared distances from their centre."""
    moment = 1e-12
    for i in members:
        moment += robots[i].slot_x ** 2 + robots[i].slot_y ** 2
    return moment


@routine
def fit_knots(robots: Array, members: Array, paths: Array, fits: Array) -> None:
    """Fill in `fits`, if there are members."""
    if not len(members):
        return
    moment, count, first = moment_of(robots, members), len(members), members[0]
    for j in range(len(fits)):
        for k in range(_LAST_X):
            fits[j, k] = 0.0
    for (
        i
    ) in members:  # First the sums, about one member so that large coordinates do not swamp them.
        slot_x, slot_y = robots[i].slot_x, robots[i].slot_y
        for j in range(len(fits)):
            x, y = paths[i, j, X] - paths[first, j, X], paths[i, j, Y] - paths[first, j, Y]
            fits[j, CENTRE_X] += x
            fits[j, CENTRE_Y] += y
            fits[j, COS] += slot_x * x + slot_y * y  # The slots sum to zero, so no centring.
            fits[j, SIN] += slot_x * y - slot_y * x
            fits[j, ERROR] += x * x + y * y
    for j in range(len(fits)):
        x, y, dot, cross = (
            fits[j, CENTRE_X] / count,
            fits[j, CENTRE_Y] / count,
            fits[j, COS],
            fits[j, SIN],
        )
        size = length(dot, cross)
        fits[j, ERROR] = max(fits[j, ERROR] - count * (x * x + y * y) + moment - 2 * size, 0.0)
        x, y = x + paths[first, j, X], y + paths[first, j, Y]
        fits[j, COS], fits[j, SIN] = (dot / size, cross / size) if size > 1e-12 else (1.0, 0.0)
        fits[j, CENTRE_X], fits[j, CENTRE_Y], fits[j, MATCH] = x, y, min(size / moment, 1.0)
        if j:
            step = length(x - fits[j - 1, CENTRE_X], y - fits[j - 1, CENTRE_Y])
            fits[j, WAY] = fits[j - 1, WAY] + step


@inline
def turned(fits: Array, j: int, x: float, y: float) -> tuple[float, float]:
    """A vector of the slots' frame in the world's axes."""
    return fits[j, COS] * x - fits[j, SIN] * y, fits[j, SIN] * x + fits[j, COS] * y


@inline
def off_slot(robots: Array, paths: Array, fits: Array, i: int, j: int) -> tuple[float, float]:
    """A member's position less its slot's."""
    x, y = turned(fits, j, robots[i].slot_x, robots[i].slot_y)
    return paths[i, j, X] - fits[j, CENTRE_X] - x, paths[i, j, Y] - fits[j, CENTRE_Y] - y


@inline
def share_out(fits: Array, j: int, push: tuple[float, float, float], curvature: float) -> None:
    """Give each member the gradient (x, y) of `push`, and its third part times the slot's swing."""
    fits[j, _PUSH_X] += push[0]
    fits[j, _PUSH_Y] += push[1]
    fits[j, _TORQUE] += push[2]
    fits[j, _CURVATURE] += curvature


@inline
def keep_going(fits: Array, momentum: float) -> None:
    """Have the slots lead the members on, by a share of the way that the fit has just moved.

    Each member's step is damped by the costs of the shape and its heading, though neither minds if
    the whole team moves. A bend in its route would take thousands of iterations to straighten.
    """
    for j in range(len(fits)):
        x, y, cos, sin = fits[j, CENTRE_X], fits[j, CENTRE_Y], fits[j, COS], fits[j, SIN]
        if fits[j, _LAST_COS] != 0 or fits[j, _LAST_SIN] != 0:
            spring = momentum * fits[j, SPRING]
            damping = spring + momentum * fits[j, _CURVATURE]
            turn = fits[j, _LAST_COS] * sin - fits[j, _LAST_SIN] * cos
            push = (
                damping * (fits[j, _LAST_X] - x),
                damping * (fits[j, _LAST_Y] - y),
                -spring * turn,
            )
            share_out(fits, j, push, 0.0)
        fits[j, _LAST_X], fits[j, _LAST_Y], fits[j, _LAST_COS], fits[j, _LAST_SIN] = x, y, cos, sin


@inline
def add_team_terms(robots: Array, paths: Array, fits: Array, i: int, derivatives: Array) -> None:
    """Add to one member's derivatives what has been shared out, and the pull of its slot."""
    slot_x, slot_y = robots[i].slot_x, robots[i].slot_y
    for j in range(1, len(fits)):
        (x, y), spring = turned(fits, j, slot_x, slot_y), fits[j, SPRING]
        gx = (
            fits[j, _PUSH_X]
            - fits[j, _TORQUE] * y
            + spring * (paths[i, j, X] - fits[j, CENTRE_X] - x)
        )
        gy = (
            fits[j, _PUSH_Y]
            + fits[j, _TORQUE] * x
            + spring * (paths[i, j, Y] - fits[j, CENTRE_Y] - y)
        )
        add_isotropic(derivatives, i, j, gx, gy, fits[j, _CURVATURE] + spring)
