"""All that the team must keep clear of: the file's obstacles, the reported ones, and the map."""

from __future__ import annotations

from ..scenario import Scenario
from .obstacles import ObstacleSource, Snapshot
from .other_teams import OtherTeams


class Surroundings:
    """With `load_obstacles`, the scenario's still obstacles are always there."""

    def __init__(self, scenario: Scenario, source: ObstacleSource, load_obstacles: bool) -> None:
        self.source, self.map = source, scenario.map
        listed = enumerate(scenario.obstacles if load_obstacles else ())
        still = {f"the scenario's obstacles[{k}]": shape for k, shape in listed if not shape.moves}
        self._fixed = self._merged = Snapshot(tuple(still.values()), tuple(still))
        self._reported: Snapshot | None = None
        self.teams = OtherTeams()
        self._parts = self._merged, self.teams.bodies()
        self._all = self._merged

    def snapshot(self) -> Snapshot:
        """The obstacles and other teams' robots. It is the same object until they change."""
        obstacles, robots = self.obstacles(), self.teams.bodies()
        if obstacles is not self._parts[0] or robots is not self._parts[1]:
            self._parts, self._all = (obstacles, robots), obstacles.joined(robots)
        return self._all

    def obstacles(self) -> Snapshot:
        """The obstacles alone, likewise."""
        reported, fixed = self.source.snapshot(), self._fixed
        if reported is not self._reported:
            self._reported = reported
            self._merged = fixed.joined(reported)
        return self._merged


def unloaded_obstacles(scenario: Scenario) -> str | None:
    """A warning of the scenario's moving obstacles, if it has any."""
    moving = [str(k) for k, obstacle in enumerate(scenario.obstacles) if obstacle.moves]
    if not moving:
        return None
    return (
        f"the scenario's obstacles[{', '.join(moving)}] move, so the file cannot tell where they "
        "are now; they are avoided only if they are reported as obstacles"
    )
