"""What a simulator must provide, and the project's own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from ..kinematics import Command
from ..scenario import Obstacle, Pose, Scenario, ScenarioError
from .base import NO_FLAWS, BaseFlaws, SimulatedBase


class World(Protocol):
    """A scenario's agents, in its order, that move in steps of a fixed length."""

    poses: list[Pose]
    velocities: list[Command]

    def step(self, commands: Sequence[Command], obstacles: Sequence[Obstacle]) -> None:
        """Move for one step, which ends with the scenario's obstacles placed as `obstacles`."""


def start_poses(scenario: Scenario) -> list[Pose]:
    """Where each agent starts."""
    for agent in scenario.agents:
        if agent.start is None:
            raise ScenarioError(f"agent {agent.name} needs a start to be simulated")
    return [agent.start for agent in scenario.agents if agent.start is not None]


class KinematicWorld:
    """A `SimulatedBase` for each agent. Nothing obstructs them."""

    def __init__(self, scenario: Scenario, period: float, flaws: BaseFlaws = NO_FLAWS) -> None:
        self._period = period
        self.poses = start_poses(scenario)
        self.bases = [
            SimulatedBase(agent, flaws, speed_field=scenario.speed_field)
            for agent in scenario.agents
        ]
        self.velocities = [base.velocity for base in self.bases]

    def step(self, commands: Sequence[Command], obstacles: Sequence[Obstacle]) -> None:
        for base, command in zip(self.bases, commands, strict=True):
            base.step(command, self._period)
        self.poses = [base.pose for base in self.bases]
        self.velocities = [base.velocity for base in self.bases]
