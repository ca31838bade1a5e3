"""The short moves from which the lattice search builds a robot's path."""

from __future__ import annotations

import math

import numpy as np

from ..problem.models import ACKERMANN, OMNI
from ..problem.types import Array, Record, record_type
from .reeds_shepp import REVERSE_PRICE, along_segment

#: A move pivots on the spot and then goes by (dx, dy, turn). (dx, dy) is in the frame that the
#: robot had before, if it is wheeled. `price` is the cost of a unit of its time.
MOVE = record_type("pivot dx dy turn duration price", "gear")

_TURN = math.pi / 8
_STEERING_PRICE = 1.03  # keeps a path from weaving


def moves_of(robot: Record, step: float) -> tuple[Array, float]:
    """MOVE records of about `step` in length, and the least turn that sets two poses apart.

    That is infinite for a disc that turns on the spot, whose search is then over positions alone.
    """
    rate, is_disc = robot["max_turn_rate"], robot["last"] - robot["first"] == 1
    spins = [
        (0.0, 0.0, 0.0, side * _TURN, _TURN / rate, 1.0, 0)
        for side in (1, -1)
        if rate and not is_disc
    ]
    if robot["model"] == OMNI:
        angles, duration = np.arange(12) * math.pi / 6, step / robot["max_speed"]
        rows = [
            (0.0, step * math.cos(a), step * math.sin(a), 0.0, duration, 1.0, 0) for a in angles
        ]
        return np.array(rows + spins, MOVE), _TURN if spins else math.inf
    if robot["model"] == ACKERMANN:
        turn = min(max(step / robot["yaw_scale"], _TURN / 4), _TURN)
        arc = turn * robot["yaw_scale"]
        return np.array(_drives(robot, [(0.0, max(step, arc), 0.0), (0.0, arc, turn)]), MOVE), turn

    shapes = [(0.0, step, 0.0), (0.0, step, _TURN)]
    if (wide := min(_TURN * robot["max_speed"] / rate, 3 * step)) > 1.4 * step:
        shapes.append((0.0, wide, _TURN))  # which a slow turner can drive at full speed
    if is_disc:
        shapes += [(0.0, step, 2 * _TURN), (1.5 * _TURN, step, 2 * _TURN), (4 * _TURN, step, 0.0)]
        shapes += [(6 * _TURN, step, 0.0)] if robot["reverse_speed"] < robot["max_speed"] else []
        shapes += [(8 * _TURN, step, 0.0)] if robot["reverse_speed"] < robot["max_speed"] else []
    return np.array(_drives(robot, shapes) + spins, MOVE), math.inf if is_disc else _TURN


def _drives(robot: Record, shapes: list[tuple[float, float, float]]) -> list[tuple[float, ...]]:
    """Each (pivot, length, turn), to the left and to the right, in each gear that the robot has."""
    rows: list[tuple[float, ...]] = []
    rate = robot["max_turn_rate"]
    for gear, speed in ((1, robot["max_speed"]), (-1, robot["reverse_speed"])):
        for pivot, length, turn in shapes if speed > 0 else ():
            duration = pivot / rate + max(length / speed, turn / rate)
            price = (REVERSE_PRICE if gear < 0 else 1.0) * (_STEERING_PRICE if turn else 1.0)
            for side in (1, -1) if pivot or turn else (1,):
                x, y, _ = along_segment((0.0, 0.0, side * pivot), gear * length, side * turn)
                rows.append((side * pivot, x, y, side * turn, duration, price, gear))
    return rows
