"""The planner beside IPOPT, Fatrop and Algorithm 1 on the paper's four runs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import geometric_mean, median
from typing import Any

import numpy as np

from benchmarks import probe
from benchmarks.optimisers import Floats, Optimiser, cost_of, time_grid
from benchmarks.report import Section, Target, timed
from benchmarks.scenarios import PAPER_RUNS
from hl_formation_planner import Planner, Scenario, load_scenario
from hl_formation_planner.reference import solve_reference
from hl_formation_planner.validation import PlanValidator

_SPEED_UPS = {"IPOPT": 30, "Fatrop": 5, "Algorithm 1": 10}
_REFERENCE_SECONDS = 10.0

_METHOD = """\
The planner's time is a whole cold plan: `Planner(...)`, the searches, every start and the
validation. A peer's time is one solve from one of the planner's initial guesses, with the model
built and the guess found beforehand; it is the median over the guesses. The cost is the least among
the valid plans, or in brackets the least of all if there is none. Algorithm 1 is the NumPy
reference solver, whose raw paths obey the limits only roughly."""


@dataclass(frozen=True)
class _Outcome:
    """One solver on one scenario: the median time, the best cost and the count of safe plans."""

    ms: float
    cost: float
    passed: int
    tried: int

    @property
    def cost_text(self) -> str:
        return f"{self.cost:.2f}" if self.passed else f"({self.cost:.2f})"


def measure(quick: bool) -> Section:
    """Run every solver on every run; with `quick`, on one run and from one initial guess."""
    runs = PAPER_RUNS[:1] if quick else PAPER_RUNS
    outcomes = {name: _compare(load_scenario(name), quick) for name in runs}
    rows = [
        (name, solver, o.ms, o.ms / row["Planner"].ms, o.cost_text, f"{o.passed} of {o.tried}")
        for name, row in outcomes.items()
        for solver, o in row.items()
    ]
    valid = all(row["Planner"].passed == row["Planner"].tried for row in outcomes.values())
    targets = [
        Target(
            f"Cold plan against one solve by {peer}, geometric mean",
            geometric_mean(row[peer].ms / row["Planner"].ms for row in outcomes.values()),
            goal,
            "x faster",
            at_least=True,
            valid=valid,
        )
        for peer, goal in _SPEED_UPS.items()
    ]
    header = ("Run", "Solver", "Time, ms", "Time / planner's", "Cost", "Valid")
    return Section("The paper's runs", _METHOD, header, rows, targets, lambda a: _draw(a, outcomes))


def _compare(scenario: Scenario, quick: bool) -> dict[str, _Outcome]:
    times = time_grid(scenario)
    guesses = [
        _on_grid(times, *guess)
        for guess in probe.initial_guess_paths(scenario)[: 1 if quick else None]
    ]
    results = {"Planner": [timed(_plan, scenario) for _ in range(3 if quick else 15)]}
    for name in ("IPOPT", "Fatrop"):
        optimiser = Optimiser(scenario, name.lower())
        results[name] = [timed(optimiser.solve, optimiser.guess(guess)) for guess in guesses]
    results["Algorithm 1"] = [timed(_by_reference, scenario, guess) for guess in guesses]
    return {name: _judge(scenario, runs) for name, runs in results.items()}


def _plan(scenario: Scenario) -> Floats:
    return np.array(list(Planner(scenario).plan().agents.values()))


def _by_reference(scenario: Scenario, guess: Floats) -> Floats:
    return solve_reference(scenario, _REFERENCE_SECONDS, guess).paths


def _on_grid(grid: Floats, times: Floats, paths: Floats) -> Floats:
    columns = [(path[:, 0], path[:, 1], np.unwrap(path[:, 2])) for path in paths]
    return np.array([[np.interp(grid, times, c) for c in path] for path in columns]).swapaxes(1, 2)


def _judge(scenario: Scenario, runs: list[tuple[Floats, float]]) -> _Outcome:
    validator, times = PlanValidator(scenario), time_grid(scenario)
    found = [paths for paths, _ in runs if paths.size and np.isfinite(paths).all()]
    safe = [paths for paths in found if validator.fault(times, paths) is None]
    cost = min((cost_of(scenario, paths) for paths in safe or found), default=math.nan)
    return _Outcome(median(ms for _, ms in runs), cost, len(safe), len(runs))


def _draw(axes: Any, outcomes: dict[str, dict[str, _Outcome]]) -> None:
    for place, solver in enumerate(("Planner", *_SPEED_UPS)):
        column = [row[solver] for row in outcomes.values()]
        heights = np.arange(len(column)) + 0.2 * (place - 1.5)
        bars = axes.barh(heights, [outcome.ms for outcome in column], 0.18, label=solver)
        axes.bar_label(bars, [outcome.cost_text for outcome in column], padding=2, fontsize=8)
    axes.set(xscale="log", xlabel="time, ms; each bar is labelled with its cost")
    axes.set_xlim(0.5, 5 * axes.get_xlim()[1])
    axes.set_yticks(range(len(outcomes)), list(outcomes))
    axes.set_ylim(len(outcomes) + 0.1, -0.6)
    axes.legend(ncol=4, loc="lower center", fontsize=8, frameon=False, columnspacing=1)
