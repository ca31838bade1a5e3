"""Integrate each agent's cmd_vel, and publish poses, obstacles, scans and the map."""

from __future__ import annotations

import sys

from ..simulation.base import BaseFlaws
from ..simulation.world import KinematicWorld
from .runtime import run_node
from .settings import Setting
from .simulator.node import SimulatorBase

#: The fields of `BaseFlaws`.
SETTINGS = (
    Setting("command_delay", 0.0, "How late a command reaches the motors, in s.", (0.0, 60.0)),
    Setting("motor_lag", 0.0, "The time constant of the motors' response, in s.", (0.0, 60.0)),
    Setting("speed_gain", 1.0, "The share of the commanded speed that is made.", (0.0, 10.0)),
    Setting("turn_gain", 1.0, "The same for the turn rate, except an `ackermann`'s.", (0.0, 10.0)),
    Setting(
        "steering_rate", 0.0, "How fast an `ackermann` steers, in rad/s. 0 is at once.", (0.0, 1e3)
    ),
)


class SimulatorNode(SimulatorBase):
    """The project's own simulator, which needs nothing more installed."""

    def __init__(self) -> None:
        super().__init__("simulator_node", SETTINGS)

    def make_world(self) -> KinematicWorld:
        flaws = BaseFlaws(**{setting.name: self.settings[setting.name] for setting in SETTINGS})
        return KinematicWorld(self.scenario, self.period, flaws)


def main(args: list[str] | None = None) -> int:
    """Run the node."""
    return run_node(SimulatorNode, args)


if __name__ == "__main__":
    sys.exit(main())
