"""What a `TeamController.step` costs over whole trips, with the replans that it solves.

    python -m benchmarks.steps

Steps are 0.05 s apart, and every second one begins a replan. The bases have the demo's flaws. Poses
have noise, and obstacles that move are reported at 10 Hz.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from benchmarks.scenarios import clutter, pillars
from hl_formation_planner import Scenario, TeamController
from hl_formation_planner.simulation.base import DEMO_FLAWS
from hl_formation_planner.simulation.world import KinematicWorld

PERIOD = 0.05  # s
NOISE = 0.005  # m and rad
MARGIN = 0.1  # m
#: A trip that takes more simulated seconds than this is cut short.
LONGEST_TRIP = 60.0


def trip(scenario: Scenario) -> tuple[list[float], bool]:
    """The seconds that each step took, and whether the team arrived."""
    still = tuple(obstacle for obstacle in scenario.obstacles if not obstacle.moves)
    movers = [obstacle for obstacle in scenario.obstacles if obstacle.moves]
    controller = TeamController(replace(scenario, obstacles=still), planning_delay=PERIOD)
    world, random = KinematicWorld(scenario, PERIOD, DEMO_FLAWS), np.random.default_rng(0)
    seconds: list[float] = []
    while controller.state != "arrived" and (now := PERIOD * len(seconds)) < LONGEST_TRIP:
        for agent, pose in zip(scenario.agents, random.normal(world.poses, NOISE), strict=True):
            controller.update_pose(agent.name, now, pose)
        if movers and len(seconds) % 2:
            controller.update_obstacles(now, dict(enumerate(mover.at(now) for mover in movers)))
        began = time.perf_counter()
        commands = controller.step(now)
        seconds.append(time.perf_counter() - began)
        world.step(list(commands.values()), ())
    return seconds, controller.state == "arrived"


def main() -> None:
    """Print the table."""
    tasks = {
        "4 through pillars": [pillars(4, seed) for seed in range(5)],
        "4 among 22 discs": [clutter("grid", 4, 0, seed) for seed in range(5)],
        "The same, and 4 discs that move": [clutter("grid", 4, 4, seed) for seed in range(5)],
        "16 through pillars": [pillars(16, seed) for seed in range(2)],
        "64 through pillars": [pillars(64)],
    }
    print("| Robots | Trips that arrive | Mean step | p99 |\n|---|---|---|---|")
    for name, scenarios in tasks.items():
        steps, arrivals = zip(*(trip(replace(s, margin=MARGIN)) for s in scenarios), strict=True)
        times, arrived = 1e3 * np.concatenate(steps), f"{sum(arrivals)} of {len(arrivals)}"
        row = f"| {name} | {arrived} | {times.mean():.1f} ms | {np.percentile(times, 99):.1f} ms |"
        print(row, flush=True)


if __name__ == "__main__":
    main()
