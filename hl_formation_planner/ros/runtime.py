"""What every node shares: its scenario, its QoS profiles, and how it starts and stops."""

from __future__ import annotations

import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterable

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from ..scenario import ScenarioError, load_scenario
from .inbox import InboxNode
from .settings import Setting, Settings

#: Reliable and kept for late joiners: paths, and maps from map_server.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
#: Only the newest message. A subscription with it matches best-effort and reliable publishers.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=10)

COMMON_SETTINGS = (
    Setting("scenario", "", "The scenario file, or the name of a shipped example."),
    Setting("frame_id", "map", "The fixed frame of the scenario and of the paths."),
)

# A reliable message is sent from another thread, which needs a moment before its writer goes.
_FLUSH_TIME = 0.1
# The most seconds for winding down. `ros2 launch` waits 5 after its SIGINT.
_WIND_DOWN_TIME = 4.0


class TeamNode(InboxNode):
    """A node with the parameters `scenario` and `frame_id`, and those in `table`."""

    def __init__(self, name: str, table: Iterable[Setting] = ()) -> None:
        super().__init__(name)
        self.settings = Settings(self, (*COMMON_SETTINGS, *table))
        if not self.settings["scenario"]:
            raise ScenarioError("no scenario was given; add --ros-args -p scenario:=FILE")
        self.frame_id: str = self.settings["frame_id"].lstrip("/")
        if not self.frame_id:
            raise ScenarioError("parameter frame_id must name a frame")
        self.scenario = load_scenario(self.settings["scenario"])
        #: Set this to end `run_node`, which returns it.
        self.exit_code: int | None = None

    def now(self) -> float:
        """Seconds on the node's clock, which is the simulator's under `use_sim_time`."""
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def wind_down(self) -> bool:
        """Called over and over after a signal. The node runs on for as long as this says yes."""
        return False

    def finish(self) -> None:
        """Publish the last messages. Called once, however the node ends, while it still can."""


def ensure_log_folder() -> None:
    """Log to a temporary folder if the usual one is not writable, as `rclpy.init` would fail."""
    if os.environ.get("ROS_LOG_DIR"):
        return
    folder = os.path.join(os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros"), "log")
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        os.environ["ROS_LOG_DIR"] = tempfile.mkdtemp(prefix="ros-log-")


def run_node(make_node: Callable[[], TeamNode], args: list[str] | None = None) -> int:
    """Spin a node until SIGINT or SIGTERM (exit code 0), or report bad input (exit code 2)."""
    signals: list[int] = []
    # rclpy's own handlers would shut the context down before the node could say "stop".
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _frame: signals.append(received))
    ensure_log_folder()
    rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    try:
        try:
            node = make_node()
        except ScenarioError as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        try:
            while not signals and node.exit_code is None:
                executor.spin_once(timeout_sec=0.1)
            deadline = time.monotonic() + _WIND_DOWN_TIME
            while node.wind_down() and time.monotonic() < deadline:
                executor.spin_once(timeout_sec=0.1)
        finally:
            node.finish()
            time.sleep(_FLUSH_TIME)
            executor.shutdown()
            node.destroy_node()
        return node.exit_code or 0
    finally:
        rclpy.try_shutdown()
        # Python restores the default handlers as it exits, and launch repeats a terminal's Ctrl-C.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
