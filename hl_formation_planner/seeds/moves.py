"""The short moves from which the lattice search builds a robot's path."""

from __future__ import annotations

import math

import numpy as np

from ..problem.models import ACKERMANN, OMNI
from ..problem.types import Array, Record, record_type
from .curves import REVERSE_PRICE, along_segment

#: (dx, dy) is in the robot's frame if it is wheeled. `price` is the cost of a unit of its time.
MOVE = record_type("dx dy turn duration price", "gear")

_TURN = math.pi / 8
_STEERING_PRICE = 1.03  # keeps a path from weaving


def moves_of(robot: Record, step: float) -> tuple[Array, float]:
    """MOVE records of about `step` in length, and the least turn among them."""
    rate, rows = robot["turn_rate"], []
    spins = [(0.0, 0.0, side * _TURN, _TURN / rate, 1.0, 0) for side in (1, -1)] if rate else []
    if robot["model"] == OMNI:
        for angle in np.arange(12) * math.pi / 6:
            rows.append((step * math.cos(angle), step * math.sin(angle), 0.0, step / robot["speed"], 1.0, 0))
        is_disc = robot["last"] - robot["first"] == 1
        return np.array(rows if is_disc else rows + spins, MOVE), _TURN

    if robot["model"] == ACKERMANN:
        turn = min(max(step / robot["turn_radius"], _TURN / 4), _TURN)
        arcs, spins = [turn * robot["turn_radius"]], []
        step = max(step, arcs[0])
    else:  # A tight arc, and one that a slow turner can drive at full speed.
        turn, wide = _TURN, min(_TURN * robot["speed"] / rate, 3 * step)
        arcs = [step, wide] if wide > 1.4 * step else [step]
    for gear, speed in ((1, robot["speed"]), (-1, robot["reverse"])):
        for length, bend in [(step, 0.0), *((arc, side * turn) for arc in arcs for side in (1, -1))]:
            if speed > 0:
                price = (REVERSE_PRICE if gear < 0 else 1.0) * (_STEERING_PRICE if bend else 1.0)
                end = along_segment((0.0, 0.0, 0.0), gear * length, bend)
                rows.append((*end, max(length / speed, abs(bend) / rate), price, gear))
    return np.array(rows + spins, MOVE), turn
