"""Run the package's nodes as processes, where they cannot reach a real robot."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
from collections.abc import Mapping

import rclpy
from rclpy.signals import SignalHandlerOptions

from ..runtime import ensure_log_folder

# Time for a node to send its last messages, in seconds.
_EXIT_TIME = 10.0


class NodeGroup:
    """Nodes with a namespace and a clock of their own, which end when the `with` block does."""

    def __init__(self, parameters: Mapping[str, object]) -> None:
        os.environ.update(
            ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
            ROS_LOCALHOST_ONLY="1",
            ROS_STATIC_PEERS="",
            ROS_DISCOVERY_SERVER="",
            ROS_DOMAIN_ID=str(20 + os.getpid() % 80),
        )
        ensure_log_folder()
        self._parameters = parameters
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> NodeGroup:
        return self

    def __exit__(self, *_: object) -> None:
        rclpy.try_shutdown()
        for process in self._processes.values():
            process.send_signal(signal.SIGINT)
        for process in self._processes.values():
            try:
                process.wait(_EXIT_TIME)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def join(self, **parameters: object) -> None:
        """Initialise rclpy, so that the nodes of this process belong to the group too."""
        rclpy.init(args=self._arguments(parameters), signal_handler_options=SignalHandlerOptions.NO)

    def start(self, executable: str, **parameters: object) -> None:
        """Start one of the package's nodes, such as `planner_node`."""
        command = [sys.executable, "-m", f"hl_formation_planner.ros.{executable}"]
        self._processes[executable] = subprocess.Popen([*command, *self._arguments(parameters)])

    @property
    def process_ids(self) -> dict[str, int]:
        """By executable."""
        return {name: process.pid for name, process in self._processes.items()}

    def failure(self) -> str | None:
        """Which node has ended, if one has."""
        for name, process in self._processes.items():
            if process.poll() is not None:
                return f"{name} ended with exit code {process.returncode}"
        return None

    def _arguments(self, parameters: Mapping[str, object]) -> list[str]:
        rules = [f"__ns:=/simulation_{os.getpid()}", "/clock:=clock", "/diagnostics:=diagnostics"]
        arguments = ["--ros-args", "--log-level", "warn"]
        for rule in rules:
            arguments += ["-r", rule]
        for name, value in {**self._parameters, **parameters}.items():
            arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return arguments
