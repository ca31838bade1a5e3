"""Replans on a map that changes, a plan on a very large one, and a team that drives by lasers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from statistics import median

import numpy as np

from benchmarks.replans import follow
from benchmarks.report import Section, Target, timed
from benchmarks.resources import run_python
from benchmarks.scenarios import warehouse
from hl_formation_planner import Box, OccupancyMap, Planner, Scenario, TeamController
from hl_formation_planner.simulation.laser import BEAMS, simulated_scan
from hl_formation_planner.simulation.world import KinematicWorld
from hl_formation_planner.validation import PlanValidator

_REPLANS, _GROWTH = 20, 7
_PERIOD, _RANGE_NOISE, _LONGEST_TRIP = 0.05, 0.01, 60.0
_PALLETS = (Box((8.0, 3.1), (0.8, 1.2)), Box((13.0, 5.0), (1.2, 0.8)))

# The kernel's own record, since ru_maxrss would carry the parent's peak over into the child.
_PLAN_LARGE = """
import re, sys
from benchmarks.report import timed
from benchmarks.scenarios import warehouse
from hl_formation_planner.planning.planner import Planner, compile_kernels

compile_kernels()
side = float(sys.argv[1])
scenario = warehouse(4, (side, side), 0.05, (side - 4, side - 4))
plan, ms = timed(lambda: Planner(scenario).plan(time_limit=60))
print(int(plan.solved), ms, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def measure_changes(quick: bool) -> Section:
    """Replans that each get a new map."""
    scenario = warehouse(4, (30.0, 18.0 if quick else 50.0), 0.03, (26.0, 14.0))
    rows, valid = [], True
    for name, change in _changes(scenario.map).items():
        planner = Planner(scenario)
        replans = list(follow(planner, planner.plan(), 3 if quick else _REPLANS, 10.0, change))
        valid &= bool(replans) and all(plan.solved for plan, _ in replans)
        times = [ms for _, ms in replans] or [np.nan]
        rows.append((name, median(times), max(times)))
    method = (
        "Four robots cross a warehouse of 30 by 50 m, in cells of 3 cm. Each of "
        f"{_REPLANS} noisy replans gets a map that differs from the last in one cell, and in what "
        "the row says."
    )
    target = Target("Replan with one changed cell", rows[1][1], 20, " ms", valid=valid)
    header = ("Change", "Median, ms", "Worst, ms")
    return Section("A changing map", method, header, rows, [target])


def measure_large(quick: bool) -> Section:
    """The time and the memory of a first plan on a very large map."""
    side = 40 if quick else 200
    solved, ms, kilobytes = map(float, run_python(_PLAN_LARGE, str(side)).split())
    targets = [
        Target(f"Plan on a map of {side} m", ms / 1e3, 2.8, " s", valid=bool(solved)),
        Target(f"Peak memory with a map of {side} m", kilobytes * 1024 / 1e6, 400, " MB"),
    ]
    method = "A fresh process plans for four robots from corner to corner, in cells of 5 cm."
    rows = [(f"{side} by {side} m", *(target.value for target in targets))]
    return Section("A large map", method, ("Map", "Plan, s", "Peak resident, MB"), rows, targets)


def measure_scans(quick: bool) -> Section:
    """What lasers add to the whole loop."""
    rows, valid = [], True
    for count in (1,) if quick else (1, 4, 9):
        scenario = warehouse(count, (30.0, 18.0 if quick else 50.0), 0.05, (18.0, 4.0))
        told, scanned = (_drive(scenario, lasers) for lasers in (False, True))
        valid &= bool(told and scanned)
        told, scanned = told or [np.nan], scanned or [np.nan]
        rows.append((str(count), median(told), median(scanned), max(scanned)))
    method = (
        "A `TeamController` drives 14 m through the warehouse, in cells of 5 cm, past two pallets "
        f"that are not in the map. It is told of them, or each robot has a laser of {BEAMS} beams "
        f"with {100 * _RANGE_NOISE:g} cm of noise. A round is 0.1 s of driving: a scan from each "
        "robot, a replan, and two commands for each."
    )
    header = ("Robots", "Round if told, ms", "Round with lasers, ms", "Worst with lasers, ms")
    target = Target(f"A round with {rows[-1][0]} lasers", rows[-1][2], 100, " ms", valid=valid)
    return Section("Lasers", method, header, rows, [target])


def _changes(grid: OccupancyMap) -> dict[str, Callable[[int], OccupancyMap]]:
    """By name, the map of each step."""
    (x, y, _), cell, random = grid.origin, grid.resolution, np.random.default_rng(0)

    def speck(step: int) -> np.ndarray:
        blocked = grid.blocked.copy()
        blocked[-20, 20 + 7 * step] = True
        return blocked

    def grown(step: int) -> OccupancyMap:
        by = _GROWTH * step
        return OccupancyMap(np.pad(speck(step), (by, 0)), cell, (x - by * cell, y - by * cell, 0))

    def eroded(step: int) -> OccupancyMap:
        return replace(grid, blocked=speck(step) & (random.random(grid.blocked.shape) > 0.001))

    return {
        "None: the same map": lambda step: grid,
        "One cell": lambda step: replace(grid, blocked=speck(step)),
        f"It grows by {_GROWTH} cells on two sides": grown,
        "Its origin shifts and turns": lambda step: OccupancyMap(
            speck(step), cell, (x + 0.002 * step, y, 1e-4 * step)
        ),
        "Cells flicker all over it": eroded,
    }


def _drive(scenario: Scenario, lasers: bool) -> list[float]:
    """The milliseconds of each round, or none if the team touched something or did not arrive."""
    controller = TeamController(scenario, planning_delay=_PERIOD)
    world, random = KinematicWorld(scenario, _PERIOD), np.random.default_rng(0)
    truth, steps = PlanValidator(replace(scenario, obstacles=_PALLETS)), []

    def control(time: float, scans: list[dict]) -> dict:
        for agent, pose in zip(scenario.agents, world.poses, strict=True):
            controller.update_pose(agent.name, time, pose)
        for agent, scan in zip(scenario.agents, scans, strict=False):
            controller.update_scan(agent.name, time, **scan)
        if not lasers:
            controller.update_obstacles(time, dict(enumerate(_PALLETS)))
        return controller.step(time)

    while controller.state != "arrived":
        scans = []
        for index in range(len(world.poses) if lasers and len(steps) % 2 == 0 else 0):
            scan = simulated_scan(scenario, index, world.poses, _PALLETS)
            scans.append(
                vars(scan) | {"ranges": random.normal(0, _RANGE_NOISE, BEAMS) + scan.ranges}
            )
        commands, ms = timed(control, len(steps) * _PERIOD, scans)
        steps.append(ms)
        world.step(list(commands.values()), ())
        if len(steps) * _PERIOD > _LONGEST_TRIP or truth.clearance(0.0, world.poses).gap < 0:
            return []
    return [first + second for first, second in zip(steps[::2], steps[1::2], strict=False)]
