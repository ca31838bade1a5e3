"""One sweep of a planar laser, and what its readings mean."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..scenario import ScenarioError, values

# No laser has more beams, or takes more seconds over them.
_MOST_BEAMS, _LONGEST_SWEEP = 100_000, 1.0
# The limits come in single precision, so a reading within this share of one is at it.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Scan:
    """The fields of a sensor_msgs/LaserScan. Angles are counter-clockwise, seen from above.

    As in REP 117, a range of inf is a beam that met nothing, -inf is something too near to measure,
    and NaN is no reading. `range_max` itself means inf, and a range outside the limits means NaN.
    """

    ranges: Array
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    time_increment: float = 0.0

    def __post_init__(self) -> None:
        values.normalise(
            self,
            ranges=_ranges,
            angle_min=values.number,
            angle_increment=values.number,
            range_min=values.not_negative,
            range_max=lambda value: math.inf if value == math.inf else values.positive(value),
            time_increment=values.number,
        )
        if self.range_max <= self.range_min:
            raise ScenarioError(f"must be over range_min, {self.range_min:g}", "range_max")
        beams = len(self.ranges)
        if beams > 1 and not 0 < abs(self.angle_increment) * (beams - 1) < 2 * math.tau:
            reason = f"is {self.angle_increment:g} for {beams} beams; give it in radians"
            raise ScenarioError(reason, "angle_increment")
        if abs(self.duration) > _LONGEST_SWEEP:
            reason = f"makes the sweep last {self.duration:g} s; give it in seconds, or 0"
            raise ScenarioError(reason, "time_increment")

    @property
    def duration(self) -> float:
        """The time from the first beam to the last."""
        return self.time_increment * (len(self.ranges) - 1)

    def returns(self) -> Array:
        """How far off each beam met something: inf if it met nothing, and NaN if it cannot tell."""
        ranges, (low, high) = self.ranges, (1 - _ROUNDING, 1 + _ROUNDING)
        valid = (ranges > 0) & (ranges >= low * self.range_min) & (ranges <= high * self.range_max)
        found = np.where(valid | (ranges == math.inf), ranges, math.nan)
        found[found >= low * self.range_max] = math.inf
        found[ranges == -math.inf] = self.range_min
        return found


def _ranges(value: Any) -> Array:
    try:
        ranges = np.array(value, float)
    except (TypeError, ValueError):
        ranges = np.empty(0)
    if ranges.ndim != 1 or not len(ranges):
        raise ScenarioError("must be a list of one number or more")
    values.at_most(len(ranges), _MOST_BEAMS, "beams")
    return ranges
