"""The planner beside IPOPT and Fatrop on formation tasks with the default objective."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from benchmarks import probe, trips
from benchmarks.native import compilation_note
from benchmarks.objectives import cost_of
from benchmarks.optimisers import PEERS, Optimiser
from benchmarks.report import Section, Target
from benchmarks.scenarios import clutter, pillars
from benchmarks.shooting import Stage
from benchmarks.trips import Answer, Replan, Trip
from hl_formation_planner import Scenario, load_scenario

_TASKS: dict[str, Callable[[], Scenario]] = {
    "3 among discs": partial(clutter, "polygon", 3, movers=0),
    "`demo`": partial(load_scenario, "demo"),
    "4 among moving discs": partial(clutter, "grid", 4, movers=4),
    "5 among discs": partial(clutter, "wedge", 5, movers=0),
    "8 through pillars": partial(pillars, 8),
}
_COLD_RUNS = 5
#: The circles that a peer is given for each agent and knot. Like the planner, it skips far ones.
_NEAR_CIRCLES = 3
_REPLAN_SPEED_UP = 100

_METHOD = f"""\
The planner's times are whole calls, with the searches, the set-up and the validation. A peer's are
its solver's call alone: it starts from the planner's first initial guess, on the same time grid. A
cold time is the median of {_COLD_RUNS} runs after one to warm up, with the solvers taking turns.
Each solver then drives its own trip, with the same noise and obstacles.
{trips.METHOD}"""
_HEADER = ("Task", "Solver", "Cold, ms", "Its arrival, s", "Its cost", *trips.HEADER)


class _Outcome(NamedTuple):
    """One solver on one task. `arrival` and `cost` are NaN if its cold plan is not valid."""

    cold: float
    arrival: float
    cost: float
    trip: Trip

    @property
    def times(self) -> tuple[float, float, float]:
        """The ms of a cold plan, of the median replan and of the replan at p99."""
        return self.cold, self.trip.percentile(50), self.trip.percentile(99)


Outcomes = dict[str, dict[str, _Outcome]]


def measure(quick: bool) -> Section:
    """Run every solver on every task; with `quick`, on one task and with fewer runs and replans."""
    tasks = list(_TASKS.items())[: 1 if quick else None]
    outcomes = {name: _compare(make(), quick) for name, make in tasks}
    rows = [
        (name, solver, outcome.cold, outcome.arrival, outcome.cost, *outcome.trip.cells)
        for name, row in outcomes.items()
        for solver, outcome in row.items()
    ]
    ratios = {peer: _ratios(outcomes, peer) for peer in PEERS}
    rows += [
        ("Time over the planner's, geometric mean", peer, cold, "", "", middle, p99, "", "")
        for peer, (cold, middle, p99) in ratios.items()
    ]
    valid = all(row["Planner"].trip.flawless for row in outcomes.values())
    measure, gain = "Median replan against IPOPT's, geometric mean", ratios["IPOPT"][1]
    target = Target(measure, gain, _REPLAN_SPEED_UP, "x faster", at_least=True, valid=valid)
    method, draw = f"{_METHOD}\n{compilation_note()}", partial(_draw, outcomes)
    return Section("Default tasks beside general optimisers", method, _HEADER, rows, [target], draw)


def _compare(scenario: Scenario, quick: bool) -> dict[str, _Outcome]:
    stage, guess = Stage(scenario, _NEAR_CIRCLES), probe.initial_guess_paths(scenario)[0]

    def by_peer(optimiser: Optimiser) -> tuple[Answer, Replan]:
        return optimiser.plan(*guess), optimiser.replan

    solvers = {"Planner": partial(trips.plan_cold, scenario)}
    solvers |= {peer: partial(by_peer, Optimiser(stage, peer)) for peer in PEERS}
    _, *rounds = (
        {name: plan() for name, plan in solvers.items()}
        for _ in range(1 + (1 if quick else _COLD_RUNS))
    )
    outcomes, route, period = {}, rounds[-1]["Planner"][0], 1.0 if quick else trips.PERIOD
    for name, (first, replan) in rounds[-1].items():
        arrival = cost = math.nan
        if first.is_valid(scenario):
            arrival = trips.arrival_times(scenario, first.times, first.paths).max()
            cost = cost_of(scenario, first.times, first.paths)
        trip = trips.drive(scenario, first, replan, route=route, period=period)
        outcomes[name] = _Outcome(median(r[name][0].ms for r in rounds), arrival, cost, trip)
    return outcomes


def _ratios(outcomes: Outcomes, peer: str) -> list[float]:
    """The geometric means of a peer's `times` over the planner's."""
    ratios = [np.divide(row[peer].times, row["Planner"].times) for row in outcomes.values()]
    return np.exp(np.log(ratios).mean(axis=0)).tolist()


def _draw(outcomes: Outcomes, axes: Any) -> None:
    for place, solver in enumerate(("Planner", *PEERS)):
        _, middles, tails = np.array([row[solver].times for row in outcomes.values()]).T
        heights = np.arange(len(outcomes)) + 0.27 * (place - 1)
        axes.barh(heights, middles, 0.24, label=solver)
        axes.hlines(heights, middles, tails, color=f"C{place}", linewidth=1)
        axes.plot(tails, heights, "|", color=f"C{place}")
    axes.set(xscale="log", xlabel="replan, ms: a bar ends at the median, and its line at p99")
    axes.set_xlim(left=0.1)
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.set_yticks(range(len(outcomes)), [name.strip("`") for name in outcomes])
    axes.set_ylim(len(outcomes), -0.6)
    axes.legend(ncol=3, loc="lower center", frameon=False)
