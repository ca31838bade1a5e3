"""Run the nodes as processes and talk to them over real DDS."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import rclpy
import yaml
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

import hl_formation_planner
from hl_formation_planner.ros.inbox import InboxNode

TIMEOUT = 30.0
#: The first start after an install or an edit compiles the kernels.
COMPILE_TIMEOUT = 300.0

_graphs = itertools.count()


def isolated_environment():
    """Settings with which DDS cannot reach a robot, nor (most likely) another test run."""
    return {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_LOCALHOST_ONLY": "1",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        "ROS_DOMAIN_ID": str(20 + os.getpid() % 80),
    }


class NodeProcess:
    """One of the package's executables, such as `planner_node`."""

    def __init__(self, executable, arguments, log, environment):
        self.name, self._log = executable, log
        package_parent = str(Path(hl_formation_planner.__file__).parents[1])
        paths = [environment.get("PYTHONPATH"), package_parent, os.environ.get("PYTHONPATH")]
        environment = os.environ | {"ROS_LOG_DIR": str(log.parent)} | environment
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        command = [sys.executable, "-m", f"hl_formation_planner.ros.{executable}", *arguments]
        with log.open("w") as output:
            self.process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)

    @property
    def output(self):
        return self._log.read_text()

    @property
    def running(self):
        return self.process.poll() is None

    def stop(self, how=signal.SIGINT):
        """Send a signal, unless it has ended, and return its exit code."""
        self.process.send_signal(how)
        return self.wait()

    def wait(self):
        try:
            return self.process.wait(TIMEOUT)
        finally:
            self.process.kill()


class Graph:
    """A node that spins in the background, in a namespace that no other test uses."""

    def __init__(self, folder):
        os.environ.update(isolated_environment())
        self.folder = Path(folder)
        self.namespace = f"/test_{os.getpid()}_{next(_graphs)}"
        self.processes = []
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = InboxNode("probe", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._closing, self._error = False, None
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.process.send_signal(signal.SIGINT)
        for process in self.processes:
            process.wait()
        self._closing = True
        self._executor.wake()
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def _spin(self):
        try:
            while not self._closing:
                self._executor.spin_once(timeout_sec=0.1)
        except Exception as error:
            self._error = error

    def now(self):
        return self.node.get_clock().now().nanoseconds * 1e-9

    def start(self, executable, scenario, parameters=None, *, namespace="", remap=None, env=None):
        """Start a node. `scenario` is a path, an example's name, or a file's content as a dict."""
        stem = self.folder / f"{executable}_{len(self.processes)}"
        if isinstance(scenario, dict):
            stem.with_suffix(".yaml").write_text(yaml.safe_dump(scenario, sort_keys=False))
            scenario = stem.with_suffix(".yaml")
        values = ({"scenario": str(scenario)} if scenario else {}) | (parameters or {})
        arguments = ["--ros-args", "-r", f"__ns:={self.namespace}/{namespace}".rstrip("/")]
        for name, value in values.items():
            text = yaml.safe_dump(value, default_flow_style=True, width=10**6).splitlines()[0]
            arguments += ["-p", f"{name}:={text}"]
        for old, new in (remap or {}).items():
            arguments += ["-r", f"{old}:={new}"]
        self.processes.append(
            NodeProcess(executable, arguments, stem.with_suffix(".log"), env or {})
        )
        return self.processes[-1]

    def record(self, message_type, topic, qos=100):
        """A list that grows with each message on `topic`."""
        messages = []
        self.node.create_subscription(message_type, topic, lambda new: messages.append(new), qos)
        return messages

    def publisher(self, message_type, topic, qos=10, *, wait=True):
        """A publisher; with `wait`, one that somebody already listens to."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        if wait:
            self.wait_for(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def every(self, period, action):
        """Call `action` in the background until the returned timer is cancelled."""
        return self.node.create_timer(period, action)

    def between_callbacks(self, action):
        """Call `action` in the background thread, so that no timer sees half of a change."""
        self.wait_for(self._executor.create_task(action).done, "the background thread")

    def call(self, service_type, name, request=None):
        client = self.node.create_client(service_type, name)
        self.wait_for(client.service_is_ready, f"the service {name}")
        future = client.call_async(request or service_type.Request())
        self.wait_for(future.done, f"an answer from {name}")
        return future.result()

    def wait_for(self, condition, what="the condition", timeout=TIMEOUT):
        """Return the first true value of `condition()`, or fail with the nodes' output."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            if self._error:
                raise self._error
            crashed = any(process.process.poll() == 1 for process in self.processes)
            if crashed or time.monotonic() > deadline:
                logs = "".join(f"\n--- {p.name}\n{p.output[-3000:]}" for p in self.processes)
                raise AssertionError(f"gave up waiting for {what}{logs}")
            time.sleep(0.01)
        return value
