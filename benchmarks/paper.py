"""The planner beside IPOPT, Fatrop and Algorithm 1 on the paper's four runs."""

from __future__ import annotations

import math
from collections.abc import Callable
from statistics import geometric_mean, median
from typing import NamedTuple

import numpy as np

from benchmarks import probe
from benchmarks.native import compilation_note
from benchmarks.objectives import Floats, cost_of
from benchmarks.optimisers import PEERS, Optimiser
from benchmarks.report import Section, Target, timed
from benchmarks.scenarios import PAPER_RUNS
from benchmarks.shooting import Stage
from benchmarks.trips import Answer, plan_cold
from hl_formation_planner import Scenario, load_scenario
from hl_formation_planner.reference import solve_reference

_SPEED_UPS = {"IPOPT": 30, "Fatrop": 5, "Algorithm 1": 10}
_REFERENCE_SECONDS = 10.0
#: Two from each of the planner's initial guesses. More would take Algorithm 1 minutes.
_RUNS = 4

_METHOD = f"""\
The planner's time is a whole cold plan: `Planner(...)`, every start and the validation. A peer's is
one solve from one of the planner's initial guesses, which it takes in turn. Each time is the median
of {_RUNS} runs after one to warm up. The cost is the best among the valid plans, or in brackets the
best of all if there is none. Algorithm 1 is the NumPy reference solver, whose raw paths obey the
limits only roughly."""


class _Outcome(NamedTuple):
    """One solver on one scenario: the median time, the best cost and the count of safe plans."""

    ms: float
    cost: float
    passed: int
    tried: int

    @property
    def cost_text(self) -> str:
        return f"{self.cost:.2f}" if self.passed else f"({self.cost:.2f})"


def measure(quick: bool) -> Section:
    """Run every solver on every run; with `quick`, once on one run."""
    runs = PAPER_RUNS[:1] if quick else PAPER_RUNS
    outcomes = {name: _compare(load_scenario(name), 1 if quick else _RUNS) for name in runs}
    rows = [
        (
            f"`{name}`",
            solver,
            o.ms,
            o.ms / row["Planner"].ms,
            o.cost_text,
            f"{o.passed} of {o.tried}",
        )
        for name, row in outcomes.items()
        for solver, o in row.items()
    ]
    valid = all(row["Planner"].passed == row["Planner"].tried for row in outcomes.values())
    targets = [
        Target(
            f"The paper's runs against one solve by {peer}, geometric mean",
            geometric_mean(row[peer].ms / row["Planner"].ms for row in outcomes.values()),
            goal,
            "x faster",
            at_least=True,
            valid=valid,
        )
        for peer, goal in _SPEED_UPS.items()
    ]
    header = ("Run", "Solver", "Time, ms", "Time over the planner's", "Cost", "Valid")
    return Section("The paper's runs", f"{_METHOD}\n{compilation_note()}", header, rows, targets)


def _compare(scenario: Scenario, runs: int) -> dict[str, _Outcome]:
    assert scenario.horizon is not None and scenario.dt is not None
    times = np.arange(round(scenario.horizon / scenario.dt) + 1.0) * scenario.dt
    guesses = [
        np.stack([*map(Answer(*guess, 0.0).poses_at, times)], axis=1)
        for guess in probe.initial_guess_paths(scenario)
    ]

    def by_reference(times: Floats, guess: Floats) -> Answer:
        found, ms = timed(solve_reference, scenario, _REFERENCE_SECONDS, guess)
        return Answer(times, found.paths, ms)

    # These guesses ignore the circles, so they cannot tell which will be near.
    stage = Stage(scenario, near=len(scenario.obstacles))
    solvers: dict[str, Callable[[Floats, Floats], Answer]] = {
        "Planner": lambda *_: plan_cold(scenario)[0],
        **{peer: Optimiser(stage, peer).plan for peer in PEERS},
        "Algorithm 1": by_reference,
    }
    return {
        name: _judge(
            scenario, [plan(times, guesses[k % len(guesses)]) for k in range(1 + runs)][1:]
        )
        for name, plan in solvers.items()
    }


def _judge(scenario: Scenario, answers: list[Answer]) -> _Outcome:
    found = [answer for answer in answers if answer.paths.size and np.isfinite(answer.paths).all()]
    safe = [answer for answer in found if answer.is_valid(scenario)]
    cost = min((cost_of(scenario, a.times, a.paths) for a in safe or found), default=math.nan)
    return _Outcome(median(answer.ms for answer in answers), cost, len(safe), len(answers))
