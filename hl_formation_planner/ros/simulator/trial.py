"""One trip of a simulated team through the three nodes, watched from this process."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict

from rclpy.executors import SingleThreadedExecutor

from ...plan import Status
from ...scenario import Scenario
from ...simulation.base import DEMO_FLAWS
from ..inbox import InboxNode
from .observer import Observer, PlannerReports
from .processes import NodeGroup

# The team has this many seconds, and twice the time that its first plan takes.
_SPARE_TIME = 30.0
# Such a status ends the trip once it has stood for this many seconds.
_HOPELESS = (Status.START_BLOCKED, Status.GOAL_BLOCKED, Status.NO_ROUTE)
_HOPELESS_TIME = 3.0
# With `fast`, a step waits this many seconds for a node that a busy computer holds up.
_FAST_PATIENCE = 2.0


class LiveTrial:
    """Starts the nodes in a group that was given the scenario, and `use_sim_time` if `fast`."""

    def __init__(self, nodes: NodeGroup, scenario: Scenario, *, fast: bool = False) -> None:
        self._nodes = nodes
        nodes.start("follower_node")
        flaws = asdict(DEMO_FLAWS)
        nodes.start("simulator_node", fast_forward=fast, patience=_FAST_PATIENCE, **flaws)
        nodes.join()
        self.node, self._executor = InboxNode("demo"), SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self.observer, self.reports = Observer(self.node, scenario), PlannerReports(self.node)
        # DDS can take seconds to link two nodes, and a fast trip could be over by then.
        while not (self.observer.connected or nodes.failure()):
            self._executor.spin_once(timeout_sec=0.1)
        nodes.start("planner_node")

    def run(self, look: Callable[[], None]) -> str | None:
        """Call `look` over and over until the team arrives, or return why it will not."""
        trip, reports = self.observer.trip, self.reports
        planned_time: float | None = None
        hopeful_at = 0.0
        while trip.arrival_time is None:
            self._executor.spin_once(timeout_sec=0.1)
            look()
            planned_time = planned_time or reports.number("time_to_goal")
            if reports.values.get("status") not in _HOPELESS:
                hopeful_at = trip.duration

            gap, pair = self.observer.clearance
            if gap < 0:
                return f"collision of {pair} after {trip.duration:.1f} s"
            late = trip.duration > _SPARE_TIME + 2 * (planned_time or 0.0)
            if (late or trip.duration > hopeful_at + _HOPELESS_TIME) and (away := trip.away()):
                aim = "a waypoint" if trip.waypoints_left else "the goal"
                return f"{', '.join(away)} missed {aim}; the planner says: {reports.message}"
            if failure := self._nodes.failure():
                return failure
        return None
