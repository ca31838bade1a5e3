"""The integration checks, for nodes started as plain processes and for those started by launch."""

from pathlib import Path as File

from geometry_msgs.msg import Twist
from harness import COMPILE_TIMEOUT
from nav_msgs.msg import Path

from hl_formation_planner import load_scenario
from hl_formation_planner.ros.convert import to_seconds
from hl_formation_planner.ros.simulator.observer import Observer

TEAM_FILE = str(File(__file__).with_name("team.yaml"))


class TeamChecks:
    """Listens from when it is made, which should be before the nodes start."""

    def __init__(self, graph):
        self._graph = graph
        scenario = load_scenario(TEAM_FILE)
        names = [agent.name for agent in scenario.agents]
        self._observer = Observer(graph.node, scenario)
        self._paths = [graph.record(Path, f"{name}/path") for name in names]
        self._commands = [graph.record(Twist, f"{name}/cmd_vel") for name in names]

    def run(self):
        trip = self._observer.trip
        self._graph.wait_for(lambda: trip.times, "the first paths", COMPILE_TIMEOUT)
        self._graph.wait_for(lambda: trip.arrival_time, "the team to arrive", 90)
        gap, pair = self._observer.clearance
        assert gap > 0, f"collision of {pair}"
        assert trip.formation_error()[0] < 0.3

        self._graph.wait_for(
            lambda: all(seen[-10:] == [Twist()] * 10 for seen in self._commands), "standstill"
        )
        stamps = [
            {tuple(to_seconds(pose.header.stamp) for pose in path.poses) for path in list(seen)}
            for seen in self._paths
        ]
        assert set.intersection(*stamps) - {()}, "the paths of one plan share their stamps"
