"""Integrate each agent's cmd_vel, and publish poses, obstacles and the map."""

from __future__ import annotations

import sys

from .runtime import run_node
from .simulation.base import SimulatorBase
from .simulation.world import KinematicWorld


class SimulatorNode(SimulatorBase):
    """The project's own simulator, which needs nothing more installed."""

    def __init__(self) -> None:
        super().__init__("simulator_node")

    def make_world(self) -> KinematicWorld:
        return KinematicWorld(self.scenario, self.period)


def main(args: list[str] | None = None) -> int:
    """Run the node."""
    return run_node(SimulatorNode, args)


if __name__ == "__main__":
    sys.exit(main())
