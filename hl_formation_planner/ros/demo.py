"""Drive a simulated team to its goal with the three nodes, and report how it went."""

from __future__ import annotations

import argparse
import math
import signal
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor

from ..plan import Status
from ..plotting import animate
from ..scenario import Scenario, ScenarioError, load_scenario
from ..simulation.base import DEMO_FLAWS
from ..simulation.world import start_poses
from .simulator.observer import Observer, PlannerReports
from .simulator.processes import NodeGroup

# The team has this many seconds, and twice the time that its first plan takes.
_SPARE_TIME = 30.0
# Such a status ends the demo once it has stood for this many seconds.
_HOPELESS = (Status.START_BLOCKED, Status.GOAL_BLOCKED, Status.NO_ROUTE)
_HOPELESS_TIME = 3.0
_PROGRESS_PERIOD = 2.0
# With --fast, a step waits this many seconds for a node that a busy computer holds up.
_FAST_PATIENCE = 2.0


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
        nodes.start("follower_node")
        flaws = asdict(DEMO_FLAWS)
        nodes.start("simulator_node", fast_forward=fast, patience=_FAST_PATIENCE, **flaws)
        nodes.join()
        node, executor = rclpy.create_node("demo"), SingleThreadedExecutor()
        executor.add_node(node)
        observer, reports = Observer(node, scenario), PlannerReports(node)
        # DDS can take seconds to link two nodes, and a --fast trip could be over by then.
        while not (observer.connected or nodes.failure()):
            executor.spin_once(timeout_sec=0.1)
        nodes.start("planner_node")
        return observer, reports, _watch(executor, nodes, observer, reports)


def _watch(
    executor: SingleThreadedExecutor, nodes: NodeGroup, observer: Observer, reports: PlannerReports
) -> str | None:
    """Show progress until the team arrives, or return why it will not."""
    trip = observer.trip
    planned_time: float | None = None
    hopeful_at, shown_at, shown_state = 0.0, 0.0, reports.state
    while trip.arrival_time is None:
        executor.spin_once(timeout_sec=0.1)
        if reports.state != shown_state or trip.duration >= shown_at + _PROGRESS_PERIOD:
            shown_at, shown_state = trip.duration, reports.state
            print(_progress(observer, reports), flush=True)
        planned_time = planned_time or reports.number("time_to_goal")
        if reports.values.get("status") not in _HOPELESS:
            hopeful_at = trip.duration

        gap, pair = observer.clearance
        if gap < 0:
            return f"collision of {pair} after {trip.duration:.1f} s"
        late = trip.duration > _SPARE_TIME + 2 * (planned_time or 0.0)
        if (late or trip.duration > hopeful_at + _HOPELESS_TIME) and trip.away():
            aim = "a waypoint" if trip.waypoints_left else "the goal"
            return f"{', '.join(trip.away())} missed {aim}; the planner says: {reports.message}"
        if failure := nodes.failure():
            return failure
    return None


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
