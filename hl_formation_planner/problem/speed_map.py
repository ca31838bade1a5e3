"""Speed limits that depend on place. The solver, the followers and the simulator all ask here."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..jit import inline
from ..kinematics import direction
from ..scenario import Scenario, SpeedField
from .units import SI, Units


class SpeedMap(NamedTuple):
    """How the speed limits depend on place. Only this module looks inside."""

    amplitude: float = 0.0
    wavenumber: float = 0.0
    phase_x: float = 0.0
    phase_y: float = 0.0


def same_speed_limits(a: Scenario, b: Scenario) -> bool:
    """Whether two scenarios have the same speed map."""
    return a.speed_field == b.speed_field


def speed_map_of(scenario: Scenario, units: Units = SI) -> SpeedMap:
    """A scenario's speed limits, for positions in these units."""
    return field_speed_map(scenario.speed_field, units)


def field_speed_map(field: SpeedField | None, units: Units = SI) -> SpeedMap:
    """The speed limits of a speed field alone."""
    if field is None:
        return SpeedMap()
    return SpeedMap(
        amplitude=float(field.amplitude),
        wavenumber=field.wavenumber * units.length,
        phase_x=math.fmod(field.wavenumber * units.x, 2 * math.pi),
        phase_y=math.fmod(field.wavenumber * units.y, 2 * math.pi),
    )


@inline
def is_uniform(speeds: SpeedMap) -> bool:
    """Whether `speed_factor` is 1 everywhere, so that callers may skip their work for it."""
    return speeds.amplitude == 0


@inline
def speed_factor(speeds: SpeedMap, x: float, y: float) -> tuple[float, float, float]:
    """What multiplies the speed limits at a point, 1 + A sin(kx) sin(ky), and its gradient."""
    if is_uniform(speeds):
        return 1.0, 0.0, 0.0
    cos_x, sin_x = direction(speeds.wavenumber * x + speeds.phase_x)
    cos_y, sin_y = direction(speeds.wavenumber * y + speeds.phase_y)
    slope = speeds.amplitude * speeds.wavenumber
    return 1 + speeds.amplitude * sin_x * sin_y, slope * cos_x * sin_y, slope * sin_x * cos_y
