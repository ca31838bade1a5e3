"""Bridge a scenario's team to IR-SIM, with the same topics as `simulator_node`."""

from __future__ import annotations

import sys

from ..estimation.scan import Scan
from ..simulation.irsim_world import IrsimWorld
from .runtime import run_node
from .settings import Setting
from .simulator.node import SimulatorBase

SETTINGS = (Setting("display", False, "`irsim_node` only: show its window."),)


class IrsimNode(SimulatorBase):
    """Logs each collision that IR-SIM flags as an error."""

    world: IrsimWorld

    def __init__(self) -> None:
        super().__init__("irsim_node", SETTINGS)

    def make_world(self) -> IrsimWorld:
        #: Every collision in this world so far.
        self.collisions: list[str] = []
        return IrsimWorld(self.scenario, self.period, self.settings["display"])

    def scan(self, index: int) -> Scan:
        return self.world.scan(index)

    def step(self) -> None:
        super().step()
        for collision in self.world.collisions:
            if collision not in self.collisions:
                self.collisions.append(collision)
                self.get_logger().error(f"collision: {collision}")

    def finish(self) -> None:
        self.world.close()


def main(args: list[str] | None = None) -> int:
    """Run the node."""
    return run_node(IrsimNode, args)


if __name__ == "__main__":
    sys.exit(main())
