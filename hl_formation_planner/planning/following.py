"""The goals of a team that follows a leader: its slots round where the leader is expected."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..initial_guess.places import clearance_at, free_places, local_grid
from ..kinematics import YAW, Twist, X, Y, length, rotate
from ..problem.leader import LeaderForecast
from ..problem.task import Task

#: A leader is expected to keep its twist for this many seconds, and to stop in this many more. That
#: is long enough for the others to keep its pace, and a driver's next move cannot be known.
_STEADY, _SLOWING = 1.5, 1.5
#: A forecast that leads into an obstacle is cut to the longest of these shares of it that does not.
_SHARES = (1.0, 0.75, 0.5, 0.25, 0.05)
#: It is tested at this many times.
_SAMPLES = 24
#: Below this share of a robot's top speed, the direction in which its slot moves is noise.
_ROLLING = 0.1


def follow_leader(task: Task, now: float, poses: Array, velocities: Array) -> None:
    """Give the task its forecast and its goals. The arguments are in the problem's units."""
    assert task.shape.leader is not None
    robots, forecast = task.problem.robots, _forecast(task, now, poses, velocities)
    end = forecast.poses(np.array([forecast.end]))[0]
    slots = (robots["slot_x"] + 1j * robots["slot_y"]) * np.exp(1j * end[YAW])
    member = robots["member"] > 0
    stations = end + np.stack([slots.real, slots.imag, _veer(robots, forecast.twist)], axis=1)
    goals = np.where(member[:, None], stations, task.goals)
    followers = member & (robots["leads"] == 0)
    if followers.any():
        goals = free_places(task.problem, end, goals, followers)
    task.follow(forecast, goals)


def _veer(robots: Array, twist: Twist) -> Array:
    """By how much each wheeled robot heads off the leader to move as its slot does, in its gear."""
    velocity = complex(*twist[:YAW]) + 1j * twist[YAW] * (robots["slot_x"] + 1j * robots["slot_y"])
    rolls = robots["wheeled"] * (np.abs(velocity) > _ROLLING * robots["max_speed"])
    reversing = twist[X] < -_ROLLING * robots["max_speed"]
    return np.asarray(rolls * np.angle(np.where(reversing, -velocity, velocity)))


def _forecast(task: Task, now: float, poses: Array, velocities: Array) -> LeaderForecast:
    leader, pose, velocity = (
        rows[task.shape.leader] for rows in (task.problem.robots, poses, velocities)
    )
    forward, left = rotate(velocity[X], velocity[Y], -pose[YAW])
    twist = forward, 0.0 if leader["wheeled"] else left, float(velocity[YAW])
    steady, slowing = _STEADY / task.units.time, _SLOWING / task.units.time
    grid = local_grid(task.problem, pose, length(forward, left) * (steady + slowing) + 1)
    least = min(leader["inscribed_radius"], clearance_at(grid, pose[None])[0])
    for share in _SHARES:
        forecast = LeaderForecast(now, tuple(pose), twist, share * steady, share * slowing)
        way = forecast.poses(np.linspace(now, forecast.end, _SAMPLES))
        if clearance_at(grid, way).min() >= least:
            break
    return forecast
