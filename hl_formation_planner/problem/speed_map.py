"""Speed limits that depend on place. The solver, the followers and the simulator all ask here."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..error_budget import zone_berth
from ..jit import inline
from ..kinematics import direction
from ..scenario import Scenario, SpeedField
from .units import SI, Units
from .zones import NO_ZONES, ZoneTree, has_zones, zone_tree

#: Body radii that plans keep from a zone beyond `zone_berth`, for the rollout's error.
_PADDING = 0.08


class SpeedMap(NamedTuple):
    """How the speed limits depend on place: the speed field scales them, and zones cap them."""

    amplitude: float = 0.0
    wavenumber: float = 0.0
    phase_x: float = 0.0
    phase_y: float = 0.0
    zones: ZoneTree = NO_ZONES


def same_speed_limits(a: Scenario, b: Scenario) -> bool:
    """Whether two scenarios have the same speed map."""
    same_zones = a.speed_zones == b.speed_zones and a.speed_mask is b.speed_mask
    return same_zones and a.speed_field == b.speed_field


def speed_map_of(scenario: Scenario, units: Units) -> SpeedMap:
    """The speed limits that plans keep, for positions in these units."""
    zones = zone_tree(scenario, units, zone_berth(scenario) / units.length + _PADDING)
    return field_speed_map(scenario.speed_field, units)._replace(zones=zones)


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
def has_field(speeds: SpeedMap) -> bool:
    """Whether `speed_factor` is other than 1 anywhere."""
    return speeds.amplitude != 0


@inline
def is_uniform(speeds: SpeedMap) -> bool:
    """Whether the limits are the same everywhere, so that callers may skip their work for them."""
    return not (has_field(speeds) or has_zones(speeds.zones))


@inline
def speed_factor(speeds: SpeedMap, x: float, y: float) -> tuple[float, float, float]:
    """What multiplies the speed limits at a point, 1 + A sin(kx) sin(ky), and its gradient."""
    if not has_field(speeds):
        return 1.0, 0.0, 0.0
    cos_x, sin_x = direction(speeds.wavenumber * x + speeds.phase_x)
    cos_y, sin_y = direction(speeds.wavenumber * y + speeds.phase_y)
    slope = speeds.amplitude * speeds.wavenumber
    return 1 + speeds.amplitude * sin_x * sin_y, slope * cos_x * sin_y, slope * sin_x * cos_y
