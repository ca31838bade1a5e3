"""A cost of your own: keep two robots within radio range of each other.

A quick drone and a slow rover cross a yard, each to its own goal. Left alone, the drone is there
long before the rover, and far out of its range. With the cost, it keeps pace.

    python examples/radio_range.py
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hl_formation_planner import Agent, Box, Plan, Planner, Scenario, check_cost

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class RadioRange:
    """Each second costs `weight` times the square of the metres by which a link is too long."""

    links: list[tuple[int, int]]  # pairs of agents, by their places in the scenario
    radius: float
    weight: float = 10.0

    @property
    def curvature(self) -> float:
        """A link adds 2 weight along itself at each end, and twice that if both ends move."""
        most_links_of_one_agent = int(np.bincount(np.ravel(self.links)).max())
        return 4 * self.weight * most_links_of_one_agent

    def evaluate(self, times: Floats, poses: Floats) -> tuple[Floats, Floats]:
        """The cost per second at each knot, and its gradient in `poses`, (agents, knots, 3)."""
        rates, gradient = np.zeros(len(times)), np.zeros_like(poses)
        for a, b in self.links:
            offset = poses[a, :, :2] - poses[b, :, :2]
            distance = np.linalg.norm(offset, axis=1)
            excess = np.maximum(distance - self.radius, 0.0)
            rates += self.weight * excess**2
            # A link that is in range has no excess, so its length need not divide anything.
            pull = (2 * self.weight * excess / np.maximum(distance, self.radius))[:, None] * offset
            gradient[a, :, :2] += pull
            gradient[b, :, :2] -= pull
        return rates, gradient


YARD = Scenario(
    (
        Agent("drone", "omni", 1.5, radius=0.15, start=(0, 0.6, 0), goal=(10, 0.6)),
        Agent(
            "rover",
            "diff_drive",
            0.6,
            radius=0.2,
            max_turn_rate=2,
            start=(0, -0.6, 0),
            goal=(10, -0.6),
        ),
    ),
    obstacles=(Box((5, -0.4), (1, 1.2)),),
    margin=0.1,
)
RADIO = RadioRange(links=[(0, 1)], radius=2.5)


def longest_link(plan: Plan) -> float:
    """The farthest apart that the two get, in m."""
    offsets = plan.agents["drone"][:, :2] - plan.agents["rover"][:, :2]
    return float(np.linalg.norm(offsets, axis=1).max())


def main() -> None:
    """Plan without the cost and with it."""
    free = Planner(YARD).plan()
    print(f"without the cost, the link grows to {longest_link(free):.2f} m")

    # The first plan is out of range, so it is a good place to test the gradient.
    fault = check_cost(RADIO, free.times, list(free.agents.values()))
    print(f"the cost's gradient and curvature: {fault or 'right'}")

    linked = Planner(YARD, costs=[RADIO]).plan()
    print(f"with it, to {longest_link(linked):.2f} m; {linked.message}")


if __name__ == "__main__":
    main()
