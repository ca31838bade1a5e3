"""Cold plans for many robots that are in each other's way."""

from __future__ import annotations

import math
from statistics import median

from benchmarks.report import Section, Target, timed
from benchmarks.scenarios import car_field, circle_swap, doorway, random_map
from benchmarks.trips import Answer, arrival_times
from hl_formation_planner import Planner, Scenario, check_plan

_RUNS = 3
#: The seconds within which a crowd is to be planned, and the cars.
_CROWD_GOAL, _CARS_GOAL = 2.0, 1.0

_METHOD = f"""\
A time is a whole cold plan with `Planner(...)` and the default time limit: the median of {_RUNS}
runs, or the one run that failed. The makespan is the last arrival, and the straight time is the
longest that any robot would need in a straight line at its top speed."""
_HEADER = (
    "Crowd",
    "Status",
    "Cold, s",
    "Makespan, s",
    "Over the straight time",
    "Sum of arrivals, s",
)


def measure(quick: bool) -> Section:
    """Doors, swaps across a circle, random maps and cars; with `quick`, a small one of each."""
    doors = {4: 1.2} if quick else {36: 1.2, 64: 1.6, 100: 2.0}
    swaps, maps, cars = ((6,), (8,), 3) if quick else ((16, 32, 64), (100, 200, 400), 100)
    crowds = {
        **{f"Grid of {n} through a door of {m:g} m": doorway(n, m) for n, m in doors.items()},
        **{f"{n} swap across a circle": circle_swap(n) for n in swaps},
        **{f"{n} in a random map": random_map(n) for n in maps},
    }
    tasks = [(name, scenario, _CROWD_GOAL) for name, scenario in crowds.items()]
    rows, targets = [], []
    for name, scenario, goal in [*tasks, (f"{cars} cars on a field", car_field(cars), _CARS_GOAL)]:
        status, seconds, *figures = _plan(scenario)
        rows.append((name, status, seconds, *figures))
        targets.append(Target(name, seconds, goal, " s", valid=status == "solved"))
    return Section("Crowds", _METHOD, _HEADER, rows, targets)


def _plan(scenario: Scenario) -> tuple[str, float, float, float, float]:
    """The cells of a crowd's row."""
    seconds = []
    for _ in range(_RUNS):
        plan, ms = timed(lambda: Planner(scenario).plan())
        seconds.append(ms / 1e3)
        if check_plan(scenario, plan) is not None:
            status = "invalid" if plan.solved else str(plan.status)
            return status, seconds[-1], math.nan, math.nan, math.nan
    arrivals = arrival_times(scenario, plan.times, Answer.of(plan, ms).paths)
    straight = max(
        math.dist((agent.start or ())[:2], (scenario.goal_of(agent) or ())[:2]) / agent.max_speed
        for agent in scenario.agents
    )
    return "solved", median(seconds), arrivals.max(), arrivals.max() / straight, arrivals.sum()
