"""All that the team must keep clear of: the file's obstacles, the reported ones, and the map."""

from __future__ import annotations

from ..scenario import Scenario
from .obstacles import ObstacleSource, Snapshot


class Surroundings:
    """With `load_obstacles`, the scenario's still obstacles are always there."""

    def __init__(self, scenario: Scenario, source: ObstacleSource, load_obstacles: bool) -> None:
        self.source, self.map = source, scenario.map
        listed = enumerate(scenario.obstacles if load_obstacles else ())
        still = {f"the scenario's obstacles[{k}]": shape for k, shape in listed if not shape.moves}
        self._fixed = self._merged = Snapshot(tuple(still.values()), tuple(still))
        self._reported: Snapshot | None = None

    def snapshot(self) -> Snapshot:
        """The obstacles. It is the same object for as long as they do not change."""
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
