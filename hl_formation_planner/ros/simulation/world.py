"""What a simulator must provide, and the project's own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from ...driving.vehicle import STOP, Command, advance, attainable, speed_gain
from ...scenario import Pose, Scenario, ScenarioError


class World(Protocol):
    """A scenario's agents, in its order, that move in steps of a fixed length."""

    poses: list[Pose]
    velocities: list[Command]

    def step(self, commands: Sequence[Command], obstacle_time: float) -> None:
        """Move for one step, which ends with the obstacles as they are at `obstacle_time`."""


def start_poses(scenario: Scenario) -> list[Pose]:
    """Where each agent starts."""
    for agent in scenario.agents:
        if agent.start is None:
            raise ScenarioError(f"agent {agent.name} needs a start to be simulated")
    return [agent.start for agent in scenario.agents if agent.start is not None]


class KinematicWorld:
    """Agents that do as they are told within their limits, and that nothing obstructs."""

    def __init__(self, scenario: Scenario, period: float) -> None:
        self._scenario, self._period = scenario, period
        self.poses = start_poses(scenario)
        self.velocities = [STOP] * len(self.poses)

    def step(self, commands: Sequence[Command], obstacle_time: float) -> None:
        for index, (agent, command) in enumerate(zip(self._scenario.agents, commands, strict=True)):
            pose = self.poses[index]
            gain = speed_gain(self._scenario.speed_field, pose)
            velocity = attainable(agent, command, self.velocities[index], self._period, gain)
            self.poses[index] = advance(pose, velocity, self._period)
            self.velocities[index] = velocity
