"""Time planner_node over DDS: from start-up to ready, and from a pose to the path that heeds it.

    python -m benchmarks.latency

The team drives through pillars. A few times a second an agent with room round it is knocked
sideways, and the clock runs from the publication of that pose until a path that begins there, or a
stop, is received. That includes the wait for the next replan, half a period on average.
"""

from __future__ import annotations

import argparse
import itertools
import statistics
import tempfile
import time

import numpy as np
from visualization_msgs.msg import MarkerArray

from benchmarks.ros_team import Graph, Team, percentiles, start_planner, usage
from hl_formation_planner import Circle
from hl_formation_planner.ros.convert import obstacle_markers
from hl_formation_planner.ros.wire.paths import PathData

KNOCK = 0.15  # m; within the margin, so that it is no reason to stop
TRIP = 20.0  # m
PILLARS = [Circle(center, 0.3) for center in ((6, 2), (10, -2.2), (14, 1.5), (8, 5), (13, -6))]


class Probe:
    """Knocks the omni agents aside in turn, and times the answers."""

    def __init__(self, graph: Graph, team: Team) -> None:
        self._graph, self._team = graph, team
        self._turns = itertools.cycle(itertools.product((1, -1), range(0, len(team.paths), 2)))
        self._pending: tuple[int, float, float, PathData] | None = None
        self.latencies: list[float] = []
        self.arrivals: list[float] = []
        self.stops = 0
        team.on_path = self._take

    def knock(self) -> None:
        """Move the next agent, unless the last one's path is still to come."""
        team = self._team
        if self._pending is None and all(path and len(path.times) for path in team.paths):
            side, index = next(self._turns)
            others = [*np.delete(team.poses[:, :2], index, 0), *(p.center for p in PILLARS)]
            if np.hypot(*(others - team.poses[index, :2]).T).min() < 0.9:
                return  # it might land inside a margin
            path = team.paths[index]
            assert path is not None
            moved = team.paths[index] = path._replace(poses=path.poses + (0, side * KNOCK, 0))
            self._pending = (index, side, time.perf_counter(), moved)
            team.send_pose(index)

    def _take(self, index: int, path: PathData) -> None:
        now = time.perf_counter()
        if index == len(self._team.paths) - 1:
            self.arrivals.append(now)
            self.stops += not len(path.times)
        if self._pending and self._pending[0] == index:
            _, side, began, moved = self._pending
            if len(path.times):
                there = np.interp(path.times[0], moved.times, moved.poses[:, 1])
                if side * (there - path.poses[0, 1]) > KNOCK / 2:
                    self._team.paths[index] = moved
                    return
            self.latencies.append(now - began)
            self._pending = None


def measure_start_up(count: int, first_compile: bool) -> None:
    """Print the time from starting the process to its ready message."""
    with tempfile.TemporaryDirectory() as folder, Graph(folder) as graph:
        times = []
        for _ in range(6):
            planner, seconds = start_planner(graph, count, 10.0)
            planner.stop()
            times.append(seconds)
        print(
            f"start-up to ready, warm cache:    {statistics.median(times[1:]):.2f} s (median of 5)"
        )
        if first_compile:
            _, seconds = start_planner(graph, count, 10.0, env={"NUMBA_CACHE_DIR": folder})
            print(f"start-up to ready, first compile: {seconds:.1f} s")


def measure_latency(count: int, rate: float, duration: float) -> None:
    """Drive to and fro for `duration` seconds, and print the figures."""
    with tempfile.TemporaryDirectory() as folder, Graph(folder) as graph:
        pid = start_planner(graph, count, rate)[0].process.pid
        team = Team(graph, count, rate)
        graph.publisher(MarkerArray, "obstacles").publish(obstacle_markers(PILLARS, 0.0, "map"))
        goal = TRIP
        team.send_goal(goal, 0.0)
        graph.wait_for(lambda: team.status.get("state") == "driving", "the first plan")

        probe, solves = Probe(graph, team), []
        graph.every(0.1731, probe.knock)  # out of step with the replans
        began, replans = time.perf_counter(), int(team.status["replans"])
        used = np.array([usage(pid)[1], time.process_time()])
        while (elapsed := time.perf_counter() - began) < duration:
            time.sleep(0.2)
            solves.append(float(team.status["solve_time_ms"]) / 1e3)
            if abs(team.poses[:, 0].mean() - goal) < 1.0:
                goal = TRIP - goal
                team.send_goal(goal, 0.0)
        achieved = (int(team.status["replans"]) - replans) / elapsed
        node, own = (np.array([usage(pid)[1], time.process_time()]) - used) / elapsed
    print(f"{count} agents at {rate:g} Hz for {duration:g} s: {achieved:.1f} replans/s")
    print(f"pose in to path out: {percentiles(probe.latencies)}")
    print(f"between paths:       {percentiles(np.diff(probe.arrivals).tolist())}")
    print(f"solve, sampled:      {percentiles(solves)}")
    print(f"empty paths:         {probe.stops}")
    print(f"cores:               {node:.2f} for the node, {own:.2f} for the team")


def main() -> None:
    """Run the measurements."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--agents", type=int, default=16)
    parser.add_argument("--rate", type=float, default=20.0, help="of poses and replans, in Hz")
    parser.add_argument("--seconds", type=float, default=120.0)
    parser.add_argument("--first-compile", action="store_true", help="also start with no cache")
    options = parser.parse_args()
    measure_start_up(options.agents, options.first_compile)
    measure_latency(options.agents, options.rate, options.seconds)


if __name__ == "__main__":
    main()
