"""Cold plans, noisy warm replans and time limits, for small teams and for large ones."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np

from benchmarks.report import Section, Target, timed
from benchmarks.scenarios import cluttered_teams, pillars
from hl_formation_planner import OccupancyMap, Plan, Planner, Scenario
from hl_formation_planner.validation import PlanValidator, check_plan

_PERIOD, _NOISE, _REPLANS = 0.1, 0.005, 30
_WARM_GUIDE_MS = {4: 1, 64: 25, 256: 150}
_LIMITS = (0.05, 0.2)

_METHOD = f"""\
A cold plan includes `Planner(...)`. The team then follows each plan for {_PERIOD:g} s and
replans from its poses plus {1e3 * _NOISE:g} mm of noise, {_REPLANS} times. Every plan is checked
again, untimed."""
_HEADER = ("Team", "Cold, ms", "Warm median, ms", "Warm worst, ms", "Cold / warm", "Failed plans")


@dataclass(frozen=True)
class _Timing:
    cold: float
    warm: float
    worst: float
    failed: int

    @property
    def cells(self) -> tuple[float, ...]:
        return self.cold, self.warm, self.worst, self.cold / self.warm, self.failed


def measure_formation(quick: bool) -> Section:
    """Teams of three to eight among discs."""
    teams = list(cluttered_teams().items())[: 2 if quick else None]
    timings = {name: _time(scenario, quick) for name, scenario in teams}
    rows = [(name, *timing.cells) for name, timing in timings.items()]
    target = _warm_gain("small teams", list(timings.values()))
    return Section("Small teams among discs", _METHOD, _HEADER, rows, [target])


def measure_scale(quick: bool) -> Section:
    """Grids of 4 to 256 agents through pillars."""
    timings = {n: _time(pillars(n), quick) for n in ((4, 16) if quick else (4, 16, 64, 256))}
    targets = [_warm_gain("grids", list(timings.values()))]
    if 256 in timings:
        small, large = timings[16], timings[256]
        valid = not small.failed and not large.failed
        targets += [
            Target(f"{kind} time, 256 agents against 16", ratio, 50, "x", valid=valid)
            for kind, ratio in (
                ("Cold", large.cold / small.cold),
                ("Warm", large.warm / small.warm),
            )
        ]
    targets += [
        Target(
            f"Warm replan of {n} agents", timings[n].warm, ms, " ms", valid=not timings[n].failed
        )
        for n, ms in _WARM_GUIDE_MS.items()
        if n in timings
    ]
    rows = [(f"{n} agents", *timing.cells) for n, timing in timings.items()]
    return Section(
        "Grids through pillars", _METHOD, _HEADER, rows, targets, lambda a: _draw(a, timings)
    )


def measure_deadline(quick: bool) -> Section:
    """How long replans take when their time limit binds."""
    rows, shares = [], []
    for count in (16,) if quick else (16, 64, 256):
        scenario = pillars(count)
        for limit in _LIMITS:
            planner = Planner(scenario)
            replans = list(follow(planner, planner.plan(), 3 if quick else 10, limit))
            starts = {agent.name: agent.start or () for agent in scenario.agents}
            planner.reset()
            replans.append(timed(planner.replan, starts, 0.0, time_limit=limit))
            worst, solved = max(ms for _, ms in replans), sum(plan.solved for plan, _ in replans)
            shares.append(worst / (1e3 * limit))
            rows.append((f"{count} agents", 1e3 * limit, worst, f"{solved} of {len(replans)}"))
    method = "Noisy replans of the grids under a short limit, then one that has to start cold."
    target = Target("Worst replan against its time limit", max(shares), 1.1, "x")
    return Section(
        "Time limits", method, ("Team", "Limit, ms", "Worst, ms", "Solved"), rows, [target]
    )


def _time(scenario: Scenario, quick: bool) -> _Timing:
    def cold() -> tuple[Planner, Plan]:
        planner = Planner(scenario)
        return planner, planner.plan()

    colds = [timed(cold) for _ in range(1 if quick else 3)]
    planner, first = colds[-1][0]
    replans = list(follow(planner, first, 5 if quick else _REPLANS, 10.0))
    validator = PlanValidator(scenario)
    failed = (check_plan(scenario, first) is not None) + sum(
        validator.fault(plan.times, list(plan.agents.values())) is not None for plan, _ in replans
    )
    warm = [ms for _, ms in replans] or [np.nan]
    return _Timing(median(ms for _, ms in colds), median(warm), max(warm), failed)


def follow(
    planner: Planner,
    plan: Plan,
    count: int,
    limit: float,
    map_at: Callable[[int], OccupancyMap] | None = None,
) -> Iterator[tuple[Plan, float]]:
    """Drive the newest solved plan, and give each replan from noisy poses with its time."""
    rng = np.random.default_rng(0)
    for step in range(1, count + 1 if plan.solved else 0):
        now, poses = step * _PERIOD, {}
        for name, path in plan.agents.items():
            pose = np.array([np.interp(now, plan.times, column) for column in path.T])
            poses[name] = tuple((pose + rng.normal(0, (_NOISE, _NOISE, 0))).tolist())
        changes = {"map": map_at(step)} if map_at else {}
        new, ms = timed(planner.replan, poses, now, time_limit=limit, **changes)
        yield new, ms
        plan = new if new.solved else plan


def _warm_gain(teams: str, timings: list[_Timing]) -> Target:
    gain, valid = min(t.cold / t.warm for t in timings), not any(t.failed for t in timings)
    measure = f"Warm replan against a cold plan, the worst of the {teams}"
    return Target(measure, gain, 10, "x faster", at_least=True, valid=valid)


def _draw(axes: Any, timings: dict[int, _Timing]) -> None:
    labels = {"cold": "cold plan", "worst": "worst replan", "warm": "median replan"}
    for field, label in labels.items():
        axes.loglog(list(timings), [getattr(t, field) for t in timings.values()], "o-", label=label)
    axes.set(xlabel="agents", ylabel="time, ms")
    axes.set_xticks(list(timings), [str(count) for count in timings])
    axes.set_xticks([], minor=True)
    axes.legend(frameon=False)
