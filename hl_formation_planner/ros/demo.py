"""Drive a simulated team to its goal with the three nodes, and report how it went."""

from __future__ import annotations

import argparse
import math
import signal
import sys
from pathlib import Path

import numpy as np

from ..plotting import animate
from ..scenario import Scenario, ScenarioError, load_scenario
from ..simulation.world import start_poses
from .simulator.observer import Observer, PlannerReports
from .simulator.processes import NodeGroup
from .simulator.trial import LiveTrial

_PROGRESS_PERIOD = 2.0  # s


def main(args: list[str] | None = None) -> int:
    """Run the demo. Exit 0 on arrival, 1 on a collision or a missed goal, 2 on bad input."""
    parser = argparse.ArgumentParser(prog=f"python -m {__package__}.demo", description=__doc__)
    parser.add_argument("scenario", nargs="?", default="demo", help="a file or an example's name")
    parser.add_argument("--out", type=Path, default="out", help="the animation's folder (out)")
    parser.add_argument("--fast", action="store_true", help="step as soon as the nodes answer")
    options = parser.parse_args(args)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes end too
    try:
        scenario = load_scenario(options.scenario)
        start_poses(scenario)
        if scenario.formation and (leader := scenario.formation.leader):
            raise ScenarioError(f"the demo has nobody to drive {leader}, the formation's leader")
        if not any(map(scenario.goal_of, scenario.agents)):
            raise ScenarioError(f"{options.scenario} needs a goal for the demo")
        options.out.mkdir(parents=True, exist_ok=True)
        observer, reports, failure = _run(options.scenario, scenario, options.fast)
        if (trip := observer.trip).times:
            _summarise(observer, reports)
            file = options.out / f"{Path(options.scenario).stem}.gif"
            print(f"Drawing {file} ...", flush=True)
            animate(trip.scenario, trip.times, trip.paths, file, observer.obstacles)
    except (ScenarioError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    print(f"FAILED: {failure}" if failure else "The team arrived with no collision.")
    return 1 if failure else 0


def _run(
    source: str, scenario: Scenario, fast: bool
) -> tuple[Observer, PlannerReports, str | None]:
    with NodeGroup({"scenario": source, "use_sim_time": fast}) as nodes:
        print("Starting the planner, the followers and the simulator ...", flush=True)
        trial = LiveTrial(nodes, scenario, fast=fast)
        observer, reports = trial.observer, trial.reports
        shown_at, shown_state = 0.0, reports.state

        def show_progress() -> None:
            nonlocal shown_at, shown_state
            time = observer.trip.duration
            if reports.state != shown_state or time >= shown_at + _PROGRESS_PERIOD:
                shown_at, shown_state = time, reports.state
                print(_progress(observer, reports), flush=True)

        return observer, reports, trial.run(show_progress)


def _progress(observer: Observer, reports: PlannerReports) -> str:
    trip = observer.trip
    text = reports.message
    if trip.times and reports.state == "driving":
        distance = max(trip.miss(agent)[0] for agent in trip.scenario.agents)
        text = f"{distance:.2f} m to go"
        if left := trip.waypoints_left:
            text = f"{left} of {len(trip.scenario.waypoints)} waypoints to go"
    return f"{trip.duration:6.1f} s  {reports.state:9}  {text}"


def _summarise(observer: Observer, reports: PlannerReports) -> None:
    arrival, formation = observer.trip.arrival_time, observer.trip.scenario.formation
    print("\nArrival time     " + ("none" if arrival is None else f"{arrival:.1f} s"))
    print(f"Least clearance  {_gap_text(*observer.clearance)}")
    if formation and formation.payload:
        print(f"Payload's gap    {_gap_text(*observer.payload_clearance)}")
    if errors := observer.trip.formation_error():
        print(f"Formation error  {errors[0]:.3f} m mean, {errors[1]:.3f} m at most")
    if formation and formation.rigid:
        limit = f"; max_error is {formation.max_error:g} m" if formation.max_error else ""
        print(f"Largest error    {observer.trip.largest_error():.3f} m from a slot{limit}")
    if times := reports.solve_times:
        print(
            f"Replan times     {np.median(times):.1f} ms median, {max(times):.1f} ms at most, "
            f"of {len(times)} reported"
        )


def _gap_text(gap: float, pair: str) -> str:
    return f"{gap:.3f} m ({pair})" if gap < math.inf else "nothing to hit"


if __name__ == "__main__":
    sys.exit(main())
