"""The cost of one iteration, of starting up, and in memory."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from dataclasses import replace

from benchmarks import probe
from benchmarks.report import Section, Target, timed
from benchmarks.scenarios import clutter, pillars, with_far_obstacles
from hl_formation_planner import Scenario

_RUNS = 5
_START_UP = "import hl_formation_planner as h; h.TeamController(h.load_scenario('door'), 0.0)"

# The kernel's own record, since ru_maxrss would carry the parent's peak over into the child.
_PLAN_AND_MEASURE = """
import re, sys, tracemalloc
from benchmarks.scenarios import pillars
from hl_formation_planner.planning.planner import Planner, compile_kernels

compile_kernels()
scenario = pillars(int(sys.argv[1]))
tracemalloc.start()
planner = Planner(scenario)
plan = planner.plan(time_limit=60)
if plan.solved:
    poses = {name: path[1] for name, path in plan.agents.items()}
    plan = planner.replan(poses, plan.times[1], time_limit=60)
resident = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(int(plan.solved), 1024 * int(resident), tracemalloc.get_traced_memory()[1])
"""


def measure_iteration(quick: bool) -> Section:
    """How an iteration's time grows with the agents, the obstacles and the horizon."""
    base = replace(clutter("grid", 8, movers=0), horizon=15.0, dt=0.1)
    scenarios = {
        "8 agents among 22 discs": base,
        "... with ten times the discs": with_far_obstacles(base, 10),
        "... with ten times the horizon": replace(base, horizon=150.0, goal=(130.0, 0.0, 0.0)),
        **{f"grid of {n}": pillars(n) for n in ((4,) if quick else (4, 16, 64, 256))},
    }
    rows = [(name, *_iteration(scenario, quick)) for name, scenario in scenarios.items()]
    usual, crowded, long = (row[2] for row in rows[:3])
    targets = [
        Target("Time per iteration with ten times the obstacles", crowded / usual, 2, "x"),
        Target("Time per iteration with ten times the horizon", long / usual, 12, "x"),
    ]
    method = (
        f"PDHG iterations from the first initial guess. Each figure is the best of {_RUNS} runs."
    )
    header = ("Scenario", "Steps", "Iteration, µs", "Per agent and step, ns")
    return Section("One iteration", method, header, rows, targets)


def measure_memory(quick: bool) -> Section:
    """The peak memory of a fresh process that plans and replans."""
    rows, valid = [], True
    for count in (16,) if quick else (16, 64, 256):
        solved, resident, arrays = map(int, run_python(_PLAN_AND_MEASURE, str(count)).split())
        rows.append((f"{count} agents", resident / 1e6, arrays / 1e6, arrays / 1e3 / count))
        valid &= bool(solved)
    method = (
        "A fresh process plans and replans one of the grids. The planner's share is what Python "
        "and NumPy allocate meanwhile; the rest is mostly Numba."
    )
    header = ("Team", "Peak resident, MB", "Planner's share, MB", "Per agent, kB")
    target = Target(f"Peak memory with {rows[-1][0]}", rows[-1][1], 1000, " MB", valid=valid)
    return Section("Memory", method, header, rows, [target])


def measure_start_up(quick: bool) -> Section:
    """From starting Python to a team that is ready, with the kernels in the cache."""
    run_python(_START_UP)
    return _start_up("Start-up with a warm cache", 3)


def measure_first_start(quick: bool) -> Section:
    """The same with nothing in the cache."""
    with tempfile.TemporaryDirectory() as empty:
        return _start_up("Start-up with an empty cache", 60, NUMBA_CACHE_DIR=empty)


def _start_up(title: str, goal: float, **variables: str) -> Section:
    target = Target(title, timed(run_python, _START_UP, **variables)[1] / 1e3, goal, " s")
    method = (
        "One fresh process imports the library and makes a `TeamController`, which loads or "
        "compiles every kernel."
    )
    return Section(title, method, ("Case", "Time, s"), [(title, target.value)], [target])


def _iteration(scenario: Scenario, quick: bool) -> tuple[float, float, float]:
    iterations, repeats = (20, 1) if quick else (100, _RUNS)
    seconds, steps = min(probe.iteration_seconds(scenario, iterations) for _ in range(repeats))
    return steps, 1e6 * seconds, 1e9 * seconds / steps / len(scenario.agents)


def run_python(code: str, *arguments: str, **variables: str) -> str:
    """What a fresh process prints."""
    command, environment = [sys.executable, "-c", code, *arguments], os.environ | variables
    return subprocess.check_output(command, env=environment, text=True)
