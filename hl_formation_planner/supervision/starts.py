"""The state from which the next plan begins.

Beginning at each noisy pose would shake the commands, and beginning on the last plan would ignore
the robots. So a plan goes on from the last one, and its start is moved towards the robot by as much
as the tracking error exceeds its allowance.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .tracking_errors import Observation, TrackingMonitor
from .trajectory import Trajectory

# A lagging robot's plan begins at no more than this many times its measured speed. The excess lets
# it speed up again although the measurement is late.
_OPTIMISM = 1.25
# Past this many allowances a robot is not lagging but elsewhere, and its plan begins where it is.
_ELSEWHERE = 8.0


def start_state(
    monitor: TrackingMonitor,
    seen: Observation,
    trajectory: Trajectory | None,
    time: float,
    allowances: Array,
) -> tuple[Array, Array]:
    """The poses and velocities for a plan that begins at `time`.

    An agent whose allowance is 0 is planned from its measured state, whatever its path was.
    """
    measured = np.where(seen.standing[:, None], 0.0, seen.velocities)
    poses = seen.poses + measured * (time - seen.time)
    if trajectory is None:
        return poses, measured

    planned = seen.planned_velocities
    speeds = np.maximum(monitor.sizes(planned), 1e-9)
    along = planned * monitor.scales**2 / speeds[:, None]
    lagging = -(seen.errors * along).sum(axis=1) > allowances
    pace = np.clip(_OPTIMISM * (seen.velocities * along).sum(axis=1) / speeds, 0.0, 1.0)
    pace = np.where(lagging, pace, 1.0)[:, None]

    ahead = trajectory.poses(time)
    errors = seen.errors - (1 - pace) * (ahead - seen.planned_poses)
    excess = np.maximum(1 - allowances / np.maximum(monitor.sizes(errors), 1e-12), 0.0)
    afresh = (seen.distances >= _ELSEWHERE * allowances) | (lagging & seen.standing)
    return (
        np.where(afresh[:, None], poses, ahead + excess[:, None] * errors),
        np.where(afresh[:, None], measured, pace * trajectory.velocities(time)),
    )
