"""Run the check's kernels and put what they find into words."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..plan import Plan
from ..scenario import Scenario
from ..scenario.recovery import recovery_time
from . import limits
from .collisions import find_closest, find_collision
from .pairs import Motion
from .scene import MAP, Floats, collision_scene

_UNBOUNDED = (-math.inf, -math.inf, math.inf, math.inf)
_START_TOLERANCE = 5e-7  # m and rad

_OVER = "at t={time:.6g} s, over its limit of {limit:.6g}"
_MESSAGES = {
    limits.NOT_FINITE: "{name} has a pose or velocity that is not finite at t={time:.6g} s",
    limits.TIME_ORDER: "times must rise, but {value:.6g} follows {time:.6g}",
    limits.SPEED: "{name} has a speed of {value:.6g} m/s " + _OVER,
    limits.REVERSE: "{name} reverses at {value:.6g} m/s " + _OVER,
    limits.SLIP: "{name} slips sideways at {value:.6g} m/s " + _OVER,
    limits.TURN_RATE: "{name} has a turn rate of {value:.6g} rad/s " + _OVER,
    limits.STEP_TURN: "{name} turns {value:.6g} rad in one step " + _OVER,
    limits.TURNING_RADIUS: "{name} has a turning radius of {value:.6g} m at t={time:.6g} s, "
    "under its limit of {limit:.6g}",
    limits.ACCEL: "{name} has an acceleration of {value:.6g} m/s^2 " + _OVER,
    limits.TURN_ACCEL: "{name} has a turn acceleration of {value:.6g} rad/s^2 " + _OVER,
    limits.BOUNDS: "{name} is {value:.6g} m out of bounds " + _OVER,
    limits.GOAL_POSITION: "{name} ends {value:.6g} m from its goal " + _OVER,
    limits.GOAL_YAW: "{name} ends {value:.6g} rad from its goal yaw " + _OVER,
}


class Fault(NamedTuple):
    """What is wrong with some paths."""

    message: str
    #: When an agent is inside the margin of a part of the map for which it has no leeway.
    near_map_at: float | None = None


class PlanValidator:
    """Judges timed paths against one scenario, between their samples too.

    Motion between samples is linear, turning the short way. Poses and velocities are in the world
    frame and in the order of the scenario's agents. Threads may share a checker.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._scene = collision_scene(scenario)
        self._grace = recovery_time(scenario)
        self._at_rest = np.zeros((len(scenario.agents), 3))
        field, tolerance = scenario.speed_field, scenario.goal_tolerance
        wave = (field.amplitude, field.wavenumber) if field else (0.0, 0.0)
        bounds = scenario.bounds or _UNBOUNDED
        self._to_goal = limits.PathRules(*wave, bounds, tolerance.position, tolerance.yaw)
        self._to_anywhere = limits.PathRules(*wave, bounds, math.inf, math.inf)

    def fault(
        self,
        times: ArrayLike,
        paths: ArrayLike,
        velocities: ArrayLike | None = None,
        *,
        to_goal: bool = True,
    ) -> str | None:
        """Say what is wrong with the paths, (agents, times, 3), or return None if they are safe.

        `velocities`, (agents, 3), are those at the first time; without them the team is at rest.
        """
        found = self.find_fault(times, paths, velocities, to_goal=to_goal)
        return None if found is None else found.message

    def find_fault(
        self,
        times: ArrayLike,
        paths: ArrayLike,
        velocities: ArrayLike | None = None,
        *,
        to_goal: bool = True,
    ) -> Fault | None:
        """`fault`, with what a solver can learn from it."""
        times, paths = np.array(times, float), np.array(paths, float, order="C")
        velocities = self._at_rest if velocities is None else np.array(velocities, float, order="C")
        count = len(self._at_rest)
        if times.ndim != 1 or len(times) < 2:
            return Fault("a plan needs a list of two or more times")
        if paths.shape != (count, len(times), 3):
            return Fault(f"paths have the shape {paths.shape}, not {(count, len(times), 3)}")
        if velocities.shape != (count, 3):
            return Fault(f"velocities have the shape {velocities.shape}, not {(count, 3)}")

        recovered = min(times.item(0) + self._grace, times.item(-1))
        motion = Motion(times, paths, velocities, self._scenario.margin, recovered)
        rules = self._to_goal if to_goal else self._to_anywhere
        i, (kind, time, value, limit) = limits.find_broken_limit(self._scene.agents, rules, motion)
        if kind != limits.NONE:
            words = _MESSAGES[kind].format(name=self._name(i), time=time, value=value, limit=limit)
            return Fault(words)

        near = np.empty(len(self._scene.bodies), np.int64)
        i, k, time, gap, due = find_collision(self._scene, motion, np.empty((count, 4)), near)
        if i < 0:
            return None
        verb = "comes too near" if gap > 1e-7 else "hits"
        near_map = self._scene.bodies["kind"][k] == MAP and due == motion.margin
        return Fault(
            f"{self._pair(i, verb, k)} at t={time:.6g} s: "
            f"the gap is {gap:.6g} m and must be over {due:.6g} m",
            time if near_map else None,
        )

    def clearance(self, time: float, poses: ArrayLike) -> tuple[float, str]:
        """The least signed gap at these poses, (agents, 3), and which pair has it."""
        poses = np.asarray(poses, float)
        count = len(self._at_rest)
        if poses.shape != (count, 3) or not (np.isfinite(poses).all() and math.isfinite(time)):
            raise ValueError(f"clearance needs a finite time and {count} finite (x, y, yaw) poses")
        times = np.array([time, time + max(1.0, abs(time))], float)
        motion = Motion(
            times, np.ascontiguousarray(np.stack([poses, poses], 1)), self._at_rest, 0.0, 0.0
        )
        order = np.arange(count, dtype=np.int64)
        i, k, gap = find_closest(self._scene, motion, np.empty((count, 4)), order)
        return gap, "nothing to collide with" if i < 0 else self._pair(i, "and", k)

    def _pair(self, i: int, link: str, k: int) -> str:
        return f"{self._name(min(i, k))} {link} {self._name(max(i, k))}"

    def _name(self, body: int) -> str:
        agents, obstacles = self._scenario.agents, self._scenario.obstacles
        if body < len(agents):
            return agents[body].name
        index = body - len(agents)
        if index < len(obstacles):
            return f"obstacle {index} ({type(obstacles[index]).__name__.lower()})"
        return "a blocked cell of the map"


def check_plan(scenario: Scenario, plan: Plan) -> str | None:
    """Say what is wrong with a plan that begins at rest, or return None if it is safe to drive.

    Agents that have a `start` must be there at time 0.
    """
    if not plan.agents:
        return f"the plan has no paths; its status is {plan.status}"
    names = [agent.name for agent in scenario.agents]
    if strangers := sorted(set(plan.agents) - set(names)):
        return f"the plan has a path for {strangers[0]}, who is not in the scenario"
    for name in names:
        if np.shape(plan.agents.get(name, ())) != (len(plan.times), 3):
            return f"the plan needs one (x, y, yaw) for {name} at each of its times"
    times, paths = np.asarray(plan.times, float), np.array([plan.agents[n] for n in names], float)
    return (
        PlanValidator(scenario).fault(times, paths)
        or _start_fault(scenario, times[0], paths[:, 0])
        or _grid_fault(scenario, times)
    )


def _start_fault(scenario: Scenario, time: float, poses: Floats) -> str | None:
    for agent, (x, y, yaw) in zip(scenario.agents, poses, strict=True):
        if agent.start is None:
            continue
        if abs(time) > 1e-9:
            return f"the plan begins at t={time:.6g} s, but the starts are at t=0"
        distance = math.hypot(x - agent.start[0], y - agent.start[1])
        angle = abs(math.remainder(yaw - agent.start[2], math.tau))
        if max(distance, angle) > _START_TOLERANCE:
            return f"{agent.name} begins {distance:.6g} m and {angle:.6g} rad from its start"
    return None


def _grid_fault(scenario: Scenario, times: Floats) -> str | None:
    if scenario.horizon is None or scenario.dt is None:
        return None
    grid = np.arange(round(scenario.horizon / scenario.dt) + 1) * scenario.dt
    if len(grid) == len(times) and np.allclose(times - times[0], grid, rtol=1e-6, atol=1e-9):
        return None
    return f"the times are not steps of {scenario.dt:.6g} s up to {scenario.horizon:.6g} s"
