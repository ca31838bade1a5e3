"""Run planner_node for ten minutes, with changing goals and 1,000 markers at 10 Hz.

    python -m benchmarks.soak

Every marker jitters by 5 mm, one in twenty moves, and one in a hundred takes a new id each second.
The exit code is 1 if memory grows by more than 5% after the first fifth, or if any fifth has under
90% of the replan rate.
"""

from __future__ import annotations

import argparse
import math
import sys
import tempfile
import time

import numpy as np
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from benchmarks.ros_team import Graph, Team, start_planner, usage

RATE = 10.0  # Hz, of markers and of replans
PITCH = 5.0  # m between pillars
GOAL_PERIOD = 15.0  # s


class Field:
    """A lattice of pillars round the origin, with open squares between them for the goals."""

    def __init__(self, graph: Graph, count: int) -> None:
        self._graph, self._random = graph, np.random.default_rng(0)
        side = 2 * math.ceil(math.sqrt(count) / 2)
        cells = np.stack(np.divmod(np.arange(side**2), side), axis=1) - (side - 1) / 2
        self._homes = PITCH * cells[np.argsort(np.hypot(*cells.T), kind="stable")[:count]]
        self._message = MarkerArray(markers=[self._marker(index) for index in range(count)])
        self._publisher = graph.publisher(MarkerArray, "obstacles")
        self._began = graph.now()
        self.sent = 0

    def publish(self) -> None:
        """Send every marker, as a tracker would."""
        stamp, elapsed = (
            self._graph.node.get_clock().now().to_msg(),
            self._graph.now() - self._began,
        )
        places = self._homes + self._random.normal(0, 0.005, self._homes.shape)
        places[::20, 0] += 2.0 * math.sin(0.15 * elapsed)
        for index, (x, y) in enumerate(places.tolist()):
            marker = self._message.markers[index]
            marker.header.stamp, marker.pose.position.x, marker.pose.position.y = stamp, x, y
            if index % 100 == 99:
                marker.id = index + len(places) * int(elapsed)
        self._publisher.publish(serialize_message(self._message))
        self.sent += 1

    @staticmethod
    def _marker(index: int) -> Marker:
        marker = Marker(id=index, type=(Marker.CYLINDER, Marker.CUBE)[index % 3 == 2])
        marker.header.frame_id, marker.lifetime.sec = "map", 2
        marker.scale.x = marker.scale.y = marker.scale.z = 0.6
        return marker


def soak(graph: Graph, agents: int, markers: int, duration: float) -> bool:
    """Print a row for each fifth of the run, and say whether the node held up."""
    planner, _ = start_planner(graph, agents, RATE)
    team, field = Team(graph, agents, 2 * RATE), Field(graph, markers)
    random, empty = np.random.default_rng(1), []
    team.on_path = lambda index, path: empty.append(not len(path.times)) if index == 0 else None

    def send_goal() -> None:
        team.send_goal(*PITCH * random.integers(-2, 3, 2), random.uniform(-math.pi, math.pi))

    def counters() -> np.ndarray:
        cpu = usage(planner.process.pid)[1]
        return np.array([time.monotonic(), int(team.status["replans"]), field.sent, cpu])

    graph.every(1 / RATE, field.publish)
    graph.wait_for(lambda: int(team.status.get("obstacles", 0)) >= markers, "the markers")
    send_goal()
    graph.every(GOAL_PERIOD, send_goal)
    print("  time/s  memory/MB  replans/s  arrays/s  cores  empty paths")
    memories, rates = [], []
    for fifth in range(1, 6):
        before = counters()
        empty.clear()
        time.sleep(duration / 5)
        change = counters() - before
        rate, arrays, cores = change[1:] / change[0]
        memories.append(usage(planner.process.pid)[0])
        rates.append(rate)
        row = f"{fifth * duration / 5:8.0f} {memories[-1]:10.1f} {rate:10.2f} {arrays:9.2f}"
        print(f"{row} {cores:6.2f} {sum(empty):7} of {len(empty)}", flush=True)
    return bool(max(memories) <= 1.05 * memories[0] and min(rates) >= 0.9 * RATE)


def main() -> int:
    """Run the soak."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--agents", type=int, default=4)
    parser.add_argument("--markers", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=600.0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Graph(folder) as graph:
        held = soak(graph, options.agents, options.markers, options.seconds)
    print("memory and replan rate held" if held else "memory or replan rate did not hold")
    return 0 if held else 1


if __name__ == "__main__":
    sys.exit(main())
