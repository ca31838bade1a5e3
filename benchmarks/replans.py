"""Cold plans, whole trips of replans and time limits, for small teams and for large ones."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from benchmarks import trips
from benchmarks.report import Section, Target, timed
from benchmarks.scenarios import cluttered_teams, pillars
from hl_formation_planner import OccupancyMap, Plan, Planner, Scenario

_COLD_RUNS = 3
_WARM_GUIDE_MS = {4: 1, 64: 25, 256: 150}
_LIMITS = (0.05, 0.2)
#: The largest grid replans less often, in s, since one replan can take longer than the usual
#: period. Its cold plan gets more than the usual time limit, so that a slow one is still measured.
_THOUSAND_PERIOD, _THOUSAND_LIMIT = 0.5, 60.0

_COLD_METHOD = f"A cold plan includes `Planner(...)`, and is the median of {_COLD_RUNS} runs."
_METHOD = f"{_COLD_METHOD}\n{trips.METHOD}"
_HEADER = ("Team", "Cold, ms", *trips.HEADER)


class _Timing(NamedTuple):
    cold: float
    trip: trips.Trip

    @property
    def warm(self) -> float:
        return self.trip.percentile(50)

    def row(self, name: str) -> Sequence[float | str]:
        return name, self.cold, *self.trip.cells


def measure_formation(quick: bool) -> Section:
    """Teams of three to eight among discs."""
    teams = list(cluttered_teams().items())[: 2 if quick else None]
    timings = {name: _time(scenario) for name, scenario in teams}
    rows = [timing.row(name) for name, timing in timings.items()]
    target = _warm_gain("small teams", list(timings.values()))
    return Section("Small teams among discs", _METHOD, _HEADER, rows, [target])


def measure_scale(quick: bool) -> Section:
    """Grids of 4 to 256 agents through pillars."""
    timings = {n: _time(pillars(n)) for n in ((4, 16) if quick else (4, 16, 64, 256))}
    targets = [_warm_gain("grids", list(timings.values()))]
    if 256 in timings:
        small, large = timings[16], timings[256]
        valid = small.trip.flawless and large.trip.flawless
        targets += [
            Target(f"{kind} time, 256 agents against 16", ratio, 50, "x", valid=valid)
            for kind, ratio in (
                ("Cold", large.cold / small.cold),
                ("Warm", large.warm / small.warm),
            )
        ]
    targets += [
        Target(
            f"Warm replan of {n} agents", t.warm, _WARM_GUIDE_MS[n], " ms", valid=t.trip.flawless
        )
        for n, t in timings.items()
        if n in _WARM_GUIDE_MS
    ]
    rows = [timing.row(f"{n} agents") for n, timing in timings.items()]
    return Section(
        "Grids through pillars", _METHOD, _HEADER, rows, targets, lambda a: _draw(a, timings)
    )


def measure_thousand(quick: bool) -> Section:
    """A grid of 1,024 agents through pillars; with `quick`, of 36."""
    count = 36 if quick else 1024
    timing = _time(pillars(count), _THOUSAND_PERIOD, _THOUSAND_LIMIT)
    name, trip = f"{count:,} agents", timing.trip
    targets = [
        Target(f"Cold plan of {name}", timing.cold / 1e3, 4, " s", valid=bool(trip.times)),
        Target(f"Warm replan of {name}", timing.warm, 100, " ms", valid=trip.flawless),
    ]
    method = f"{_COLD_METHOD} The trip is like the other grids', with a replan every "
    method += f"{_THOUSAND_PERIOD:g} s."
    return Section("The largest grid", method, _HEADER, [timing.row(name)], targets)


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


def _time(scenario: Scenario, period: float = trips.PERIOD, limit: float = 10.0) -> _Timing:
    colds = [trips.plan_cold(scenario, limit) for _ in range(_COLD_RUNS)]
    trip = trips.drive(scenario, *colds[-1], period=period)
    return _Timing(median(answer.ms for answer, _ in colds), trip)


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
        now, poses = step * trips.PERIOD, {}
        for name, path in plan.agents.items():
            pose = np.array([np.interp(now, plan.times, column) for column in path.T])
            poses[name] = tuple((pose + rng.normal(0, trips.POSE_NOISE)).tolist())
        changes = {"map": map_at(step)} if map_at else {}
        new, ms = timed(planner.replan, poses, now, time_limit=limit, **changes)
        yield new, ms
        plan = new if new.solved else plan


def _warm_gain(teams: str, timings: list[_Timing]) -> Target:
    gain, valid = min(t.cold / t.warm for t in timings), all(t.trip.flawless for t in timings)
    measure = f"Warm replan against a cold plan, the worst of the {teams}"
    return Target(measure, gain, 10, "x faster", at_least=True, valid=valid)


def _draw(axes: Any, timings: dict[int, _Timing]) -> None:
    lines = {
        "cold plan": ("o:", [timing.cold for timing in timings.values()]),
        "replan, p99": ("^--", [timing.trip.percentile(99) for timing in timings.values()]),
        "replan, median": ("s-", [timing.warm for timing in timings.values()]),
    }
    for label, (style, times) in lines.items():
        axes.loglog(list(timings), times, style, color="C0", label=label)
    axes.set(xlabel="agents", ylabel="the planner's time, ms")
    axes.set_xticks(list(timings), [str(count) for count in timings])
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.legend(frameon=False)
