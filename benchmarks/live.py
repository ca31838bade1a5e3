"""How large a team the demo's nodes drive in real time on this computer.

    python -m benchmarks.live [--agents 16 64 128] [--margin 0.1] [--markers] [--save FOLDER]

A grid of omni and differential-drive robots crosses a band of pillars, with the planner, the
follower and the simulator as processes. The exit code is 1 if a team stops on the way, touches
anything, falls behind the clock or does not arrive.
"""

from __future__ import annotations

import argparse
import math
import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Twist
from rcl_interfaces.msg import Log
from visualization_msgs.msg import MarkerArray

from benchmarks.ros_team import usage
from benchmarks.scenarios import pillars
from hl_formation_planner import load_scenario, save_scenario
from hl_formation_planner.ros.simulator.processes import NodeGroup
from hl_formation_planner.ros.simulator.trial import LiveTrial

#: The simulator's step, in s.
STEP = 0.05
#: A trip with a lower real-time factor has fallen behind the clock.
REAL_TIME = 0.98
#: The nodes whose share of a core is reported, in the table's order. This process comes last.
NODES = ("planner_node", "follower_node", "simulator_node")
COLUMNS = (
    *("Robots", "Arrival", "Real-time factor", "Stops", "Least gap", "Replans/s", "Commands/s"),
    *("Longest wait", "Planner", "Follower", "Simulator", "Observer"),
)


class Meter:
    """Counts what the nodes do from the first plan on."""

    def __init__(self, nodes: NodeGroup, trial: LiveTrial, robot: str) -> None:
        self._trial, self._state = trial, ""
        self._processes = [*(nodes.process_ids[name] for name in NODES), os.getpid()]
        self._first: np.ndarray | None = None
        #: How often the planner has stopped the team, or the follower a robot.
        self.stops = 0
        #: When each of one robot's commands was sent, in s.
        self.commands: list[float] = []
        trial.node.create_subscription(Twist, f"{robot}/cmd_vel", self._on_command, 100, raw=True)
        trial.node.create_subscription(Log, "/rosout", self._on_log, 1000)

    def look(self) -> None:
        """Take in the planner's newest state."""
        before, self._state = self._state, self._trial.reports.state
        self.stops += before == "driving" and self._state not in ("driving", "arrived")
        if self._first is None and self._state == "driving":
            self._first = self._counters()
            self.commands.clear()

    def real_time_factor(self) -> float:
        """It falls with steps that the simulator skips, and with those that are still to come."""
        trip = self._trial.observer.trip
        return STEP * (len(trip.times) - 1) / (time.time() - trip.began)

    def rates(self) -> list[float]:
        """For each second: the replans, and each process's CPU time."""
        now = self._counters()
        change = now - (math.nan if self._first is None else self._first)
        return (change[1:] / change[0]).tolist()

    def _counters(self) -> np.ndarray:
        replans = self._trial.reports.number("replans") or 0.0
        seconds = [usage(process)[1] for process in self._processes]
        return np.array([time.monotonic(), replans, *seconds])

    def _on_command(self, _: bytes, info: dict) -> None:
        self.commands.append(info["source_timestamp"] * 1e-9)

    def _on_log(self, entry: Log) -> None:
        self.stops += entry.name.endswith("follower_node") and "stops because" in entry.msg


def measure(file: Path, markers: bool) -> tuple[str, bool]:
    """A row of the table, and whether the team drove well."""
    scenario = load_scenario(file)
    with NodeGroup({"scenario": str(file)}) as nodes:
        trial = LiveTrial(nodes, scenario)
        meter = Meter(nodes, trial, scenario.agents[-1].name)
        if markers:
            trial.node.create_subscription(MarkerArray, "formation_markers", len, 1, raw=True)
        failure = trial.run(meter.look)
        factor, (replans, *loads) = meter.real_time_factor(), meter.rates()
    waits = np.diff(meter.commands) if len(meter.commands) > 1 else np.array([math.nan])
    if failure:
        print(f"FAILED: {failure}", file=sys.stderr)
    cells = (
        f"{len(scenario.agents)}",
        "never" if failure else f"{trial.observer.trip.arrival_time:.1f} s",
        f"{factor:.2f}",
        f"{meter.stops}",
        f"{trial.observer.clearance[0]:.3f} m",
        f"{replans:.1f}",
        f"{1 / waits.mean():.1f}",
        f"{1e3 * waits.max():.0f} ms",
        *(f"{load:.0%}" for load in loads),
    )
    return f"| {' | '.join(cells)} |", not (failure or meter.stops) and factor >= REAL_TIME


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--agents", type=int, nargs="+", default=[16, 64, 128])
    parser.add_argument("--margin", type=float, default=pillars(4).margin, help="in m")
    parser.add_argument("--markers", action="store_true", help="read the markers, as RViz does")
    parser.add_argument("--save", type=Path, help="keep the scenario files in this folder")
    options, passed = parser.parse_args(), True
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.save or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        for count in options.agents:
            file = folder / f"grid_{count}.yaml"
            save_scenario(replace(pillars(count), margin=options.margin), file)
            row, drove_well = measure(file, options.markers)
            print(row, flush=True)
            passed &= drove_well
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
