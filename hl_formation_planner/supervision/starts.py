"""The state from which the next plan begins.

Beginning at each noisy pose would shake the commands, and beginning on the last plan would ignore
the robots. So a plan goes on from the last one, and its start is moved towards the robot by as much
as the tracking error exceeds its allowance.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..kinematics import POSITION, YAW, X, Y
from ..models import is_wheeled
from ..scenario import Scenario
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

    ahead, velocities = trajectory.state(time)
    errors = seen.errors - (1 - pace) * (ahead - seen.planned_poses)
    excess = np.maximum(1 - allowances / np.maximum(monitor.sizes(errors), 1e-12), 0.0)
    afresh = (seen.distances >= _ELSEWHERE * allowances) | (lagging & seen.standing)
    return (
        np.where(afresh[:, None], poses, ahead + excess[:, None] * errors),
        np.where(afresh[:, None], measured, pace * velocities),
    )


def put_in_shape(scenario: Scenario, poses: Array, velocities: Array) -> None:
    """Move a carrying team's start to the nearest motion of one rigid body.

    Its plans then keep the shape exactly, and the followers steer out the error. A team that is too
    far out of shape for that is left as it is, and its plan leads it back.
    """
    formation = scenario.formation
    assert formation is not None
    rows = [row for row, agent in enumerate(scenario.agents) if agent.name in formation.slots]
    by_name = {scenario.agents[row].name: poses[row] for row in rows}
    mendable = max(formation.max_error or 0.0, scenario.margin, scenario.goal_tolerance.position)
    if formation.largest_error(by_name) > mendable:
        return
    x, y, yaw = formation.fit(by_name)
    slots = np.array([complex(*formation.slots[name]) for name in by_name])
    places = complex(x, y) + slots * np.exp(1j * yaw)
    arms, moving = places - places.mean(), velocities[rows, X] + 1j * velocities[rows, Y]
    spin = np.vdot(arms, moving).imag / np.vdot(arms, arms).real
    rigid = moving.mean() + 1j * spin * arms
    for row, place, velocity in zip(rows, places, rigid, strict=True):
        if is_wheeled(scenario.agents[row]):
            ahead = np.exp(1j * poses[row, YAW])
            velocity = ahead * (velocity / ahead).real
        poses[row, POSITION] = place.real, place.imag
        velocities[row, POSITION] = velocity.real, velocity.imag
