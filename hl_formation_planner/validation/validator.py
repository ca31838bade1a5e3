"""The validator, which runs the validation's kernels, and `check_plan`."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..parallel import in_slices
from ..plan import Plan
from ..scenario import Scenario
from ..scenario.recovery import recovery_time
from .collisions import BOX_SIZE, WINDOW, find_closest, find_collision
from .faults import (
    Body,
    BodyKind,
    BodyNames,
    Clearance,
    Fault,
    GapFault,
    LimitFault,
    ShapeFault,
    Violation,
    body_in_row,
)
from .leeway import SLACK
from .limits import PathRules, find_broken_limit, path_rules
from .pairs import Motion
from .scene import CollisionScene, Floats, collision_scene
from .team import TeamLimits

#: By how much a plan may miss its start, in m and rad. It covers rounding at UTM coordinates.
_START_TOLERANCE = 5e-7


class PlanValidator:
    """Judges timed paths against one scenario, between their samples too.

    Motion between samples is linear, turning the short way. Poses and velocities are in the world
    frame and in the order of the scenario's agents. Threads may share a validator.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._scene = collision_scene(scenario)
        self._grace = recovery_time(scenario)
        self._at_rest = np.zeros((len(scenario.agents), 3))
        self._to_goal = path_rules(scenario)
        self._to_anywhere = self._to_goal._replace(goal_position=math.inf, goal_yaw=math.inf)
        carried = scenario.payload_scenario()
        self._payload = collision_scene(carried) if carried else None
        bound = scenario.waypoints or (scenario.formation and scenario.formation.rigid)
        self._team = TeamLimits(scenario) if bound else None

    def fault(
        self,
        times: ArrayLike,
        paths: ArrayLike,
        velocities: ArrayLike | None = None,
        *,
        to_goal: bool = True,
    ) -> str | None:
        """`find_fault`, in words."""
        found = self.find_fault(times, paths, velocities, to_goal=to_goal)
        return None if found is None else found.describe(BodyNames.of_scenario(self.scenario))

    def find_fault(
        self,
        times: ArrayLike,
        paths: ArrayLike,
        velocities: ArrayLike | None = None,
        *,
        to_goal: bool = True,
        passed: int = 0,
    ) -> Fault | None:
        """What is wrong with the paths, (agents, times, 3), or None if they are safe.

        `velocities`, (agents, 3), are those at the first time; without them the team is at rest.
        The way to the goal leads through the waypoints, but for the first `passed`.
        """
        times, paths = np.array(times, float), np.array(paths, float, order="C")
        velocities = self._at_rest if velocities is None else np.array(velocities, float, order="C")
        count = len(self._at_rest)
        if times.ndim != 1 or len(times) < 2:
            return ShapeFault("times", times.shape)
        if paths.shape != (count, len(times), 3):
            return ShapeFault("paths", paths.shape, (count, len(times), 3))
        if velocities.shape != (count, 3):
            return ShapeFault("velocities", velocities.shape, (count, 3))

        recovered = min(times.item(0) + self._grace, times.item(-1))
        motion = Motion(times, paths, velocities, self.scenario.margin, recovered)
        rules = self._to_goal if to_goal else self._to_anywhere
        if broken := self._broken_limit(rules, motion):
            return broken

        fault: Fault | None = self._collision(self._scene, motion)
        if fault or self._team is None:
            return fault
        if self._payload:
            moving = np.abs(velocities).max(axis=0, keepdims=True)  # only whether it moves counts
            carried = motion._replace(paths=self._team.fit(paths).poses, velocities=moving)
            fault = self._collision(self._payload, carried)
        fault = fault or self._team.slot_fault(times, paths, recovered)
        return fault or (self._team.waypoint_fault(paths, passed) if to_goal else None)

    def conflicts(self, times: Floats, paths: Floats, margin: float) -> list[GapFault]:
        """A fault for each obstacle, and the map, that the paths come within `margin` of.

        What they begin too near counts only if they come nearer.
        """
        recovered = min(times.item(0) + self._grace, times.item(-1))
        motion = Motion(times, np.ascontiguousarray(paths), self._at_rest, margin, recovered)
        runs = [(self._scene, motion)]
        if self._team and self._payload:
            carried = motion._replace(paths=self._team.fit(paths).poses)
            runs.append((self._payload, carried._replace(velocities=self._at_rest[:1])))
        found = []
        for scene, run in runs:
            scene = scene._replace(bodies=scene.bodies.copy())
            while fault := self._collision(scene, run, teammates=False):
                found.append(fault)
                is_map = fault.other.kind is BodyKind.MAP
                row = -1 if is_map else len(scene.agents) + fault.other.number
                scene.bodies["until"][row] = -math.inf
        return found

    def _collision(
        self, scene: CollisionScene, motion: Motion, teammates: bool = True
    ) -> GapFault | None:
        agents, steps = len(scene.agents), len(motion.times) - 1

        def look(windows: slice) -> GapFault | None:
            run = windows.start * WINDOW, min(windows.stop * WINDOW, steps)
            boxes, near = np.empty((agents, BOX_SIZE)), np.empty(len(scene.bodies), np.int64)
            i, k, time, gap, required = find_collision(scene, motion, teammates, run, boxes, near)
            return None if i < 0 else GapFault(*self._bodies(scene, i, k), time, gap, required)

        return next(filter(None, in_slices(look, math.ceil(steps / WINDOW), agents * steps)), None)

    def _broken_limit(self, rules: PathRules, motion: Motion) -> LimitFault | None:
        def look(agents: slice) -> LimitFault | None:
            part = motion._replace(paths=motion.paths[agents], velocities=motion.velocities[agents])
            i, time, (kind, value, limit) = find_broken_limit(
                self._scene.agents[agents], rules, part
            )
            return (
                None if i < 0 else LimitFault(Violation(kind), agents.start + i, time, value, limit)
            )

        agents, knots, _ = motion.paths.shape
        return next(filter(None, in_slices(look, agents, agents * knots)), None)

    def clearance(self, time: float, poses: ArrayLike) -> Clearance:
        """The least signed gap at these poses, (agents, 3), and which pair has it."""
        poses = np.asarray(poses, float)
        count = len(self._at_rest)
        if poses.shape != (count, 3) or not (np.isfinite(poses).all() and math.isfinite(time)):
            raise ValueError(f"clearance needs a finite time and {count} finite (x, y, yaw) poses")
        paths = poses[:, None].repeat(2, axis=1)
        found = [self._closest(self._scene, time, paths)]
        if self._team and self._payload:
            found.append(self._closest(self._payload, time, self._team.fit(paths).poses))
        return min(found, key=lambda clearance: clearance.gap)

    def _closest(self, scene: CollisionScene, time: float, paths: Floats) -> Clearance:
        times, count = np.array([time, time + max(1.0, abs(time))], float), len(paths)
        motion = Motion(times, paths, self._at_rest[:count], 0.0, 0.0)
        order = np.arange(count, dtype=np.int64)
        i, k, gap = find_closest(scene, motion, np.empty((count, BOX_SIZE)), order)
        return Clearance(gap, () if i < 0 else self._bodies(scene, i, k))

    def _bodies(self, scene: CollisionScene, i: int, k: int) -> tuple[Body, Body]:
        """The bodies in two rows of a scene, in the scenario's order."""
        counts = len(scene.agents), len(self.scenario.obstacles)
        first = (
            Body(BodyKind.PAYLOAD) if scene is self._payload else body_in_row(min(i, k), *counts)
        )
        return first, body_in_row(max(i, k), *counts)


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
    if plan.slots:
        if fault := _deal_fault(scenario, plan):
            return fault
        scenario = scenario.with_slots(plan.slots)
    times, paths = np.asarray(plan.times, float), np.array([plan.agents[n] for n in names], float)
    return (
        PlanValidator(scenario).fault(times, paths)
        or _start_fault(scenario, times[0], paths[:, 0])
        or _shape_fault(scenario, dict(zip(names, paths[:, 0], strict=True)))
        or _grid_fault(scenario, times)
    )


def _deal_fault(scenario: Scenario, plan: Plan) -> str | None:
    formation = scenario.formation
    if formation is None or formation.assignment != "any":
        return "the plan deals out slots, but the scenario's assignment is not `any`"
    offered, taken = formation.slots, {name: tuple(slot) for name, slot in plan.slots.items()}
    if offered.keys() != taken.keys() or sorted(offered.values()) != sorted(taken.values()):
        return "the plan's slots are not those of the formation"
    if formation.leader and taken[formation.leader] != offered[formation.leader]:
        return f"the plan gives the leader {formation.leader} another slot"
    return None


def _shape_fault(scenario: Scenario, poses: dict[str, Floats]) -> str | None:
    """Only a replan may begin over `max_error`."""
    formation = scenario.formation
    if formation is None or formation.max_error is None:
        return None
    error, limit = formation.largest_error(poses), formation.max_error
    if error <= limit + SLACK:
        return None
    return f"a member begins {error:.6g} m from its slot, over its limit of {limit:.6g}"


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
