"""Drive a mixed team through seeded episodes in IR-SIM, with the real nodes over DDS.

An omni, a differential and an Ackermann robot cross a field with two still obstacles and two
people. Their poses have 2 cm and 0.02 rad of noise, come 50 ms late, and one in ten is lost.

The people are reported 50 ms late with 3 cm of noise. Each walks straight for 1.5 to 4 s, pauses
for 0.5 to 2 s half of the time, and takes a new heading within 1 rad of its first. A person
pauses rather than step within 0.15 m of a robot, or of the stretch that the robot needs to stop
(0.5 s to react, then its max_accel). Once a moving robot's stretch has reached a person, the
person makes no random change. Nobody dodges. Collisions, clearance and animations use the people's
true motion; a saved scenario holds only their first positions and velocities.

The clock skips only the time in which no node works, so a plan takes at least as long in the
simulation as it did on the computer. A seed fixes the world, the noise and the people's random
choices, but not the timing of the processes.
"""

from __future__ import annotations

import argparse
import cmath
import math
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger

from benchmarks.people import Person, Robot
from hl_formation_planner import (
    Agent,
    Box,
    Circle,
    Formation,
    GoalTolerance,
    Scenario,
    save_scenario,
)
from hl_formation_planner.kinematics import compose
from hl_formation_planner.plotting import animate
from hl_formation_planner.ros.convert import pose_message
from hl_formation_planner.ros.irsim_node import IrsimNode
from hl_formation_planner.ros.simulator.observer import PlannerReports
from hl_formation_planner.ros.simulator.processes import NodeGroup
from hl_formation_planner.scenario import Obstacle
from hl_formation_planner.simulation.trip import Trip
from hl_formation_planner.validation import PlanValidator

FAULTS = {
    "position_noise": 0.02,
    "yaw_noise": 0.02,
    "obstacle_noise": 0.03,
    "delay": 0.05,
    "drop_rate": 0.1,
}
#: Simulated seconds for an episode, which takes about 12.
TIME_LIMIT = 40.0
SLOTS = {"omni": (0.6, 0.0), "diff": (-0.3, 0.6), "car": (-0.3, -0.6)}
TEAM = Scenario(
    agents=(
        Agent("omni", "omni", 1.0, radius=0.2, max_turn_rate=1.5, max_accel=1.0),
        Agent(
            "diff",
            "diff_drive",
            0.8,
            radius=0.18,
            max_turn_rate=2.0,
            max_accel=1.0,
            max_turn_accel=4.0,
            pose_type="odometry",
        ),
        Agent(
            "car",
            "ackermann",
            1.0,
            footprint=((0.35, 0.12), (-0.08, 0.12), (-0.08, -0.12), (0.35, -0.12)),
            max_reverse_speed=0.5,
            min_turning_radius=0.7,
            max_accel=1.0,
            pose_type="pose_with_covariance",
        ),
    ),
    formation=Formation(SLOTS),
    margin=0.1,
    goal_tolerance=GoalTolerance(position=0.1, yaw=0.15),
)


def make_episode(seed: int) -> Scenario:
    """A trip of 6 to 8 m past two still obstacles. Two people set off with the team and cross."""
    random = np.random.default_rng(seed)
    heading, length = random.uniform(-math.pi, math.pi), random.uniform(6.0, 8.0)
    ahead = cmath.rect(1.0, heading)

    def world(point: complex) -> tuple[float, float]:
        return (point * ahead).real, (point * ahead).imag

    def beside_the_way() -> complex:
        return complex(random.uniform(2.2, length - 2.2), random.uniform(-1.5, 1.5))

    obstacles: list[Obstacle] = [
        Circle(world(beside_the_way()), random.uniform(0.2, 0.5)),
        Box(world(beside_the_way()), tuple(random.uniform(0.3, 0.9, 2)), random.uniform(0, 3)),
    ]
    for side in (-1, 1):
        crossing = random.uniform(2.5, length - 2.5)
        velocity = cmath.rect(random.uniform(0.2, 0.5), side * random.uniform(1.2, 1.9))
        meeting = crossing / 0.6 + random.uniform(-1.0, 1.0)
        center = crossing - velocity * meeting
        obstacles.append(Circle(world(center), random.uniform(0.15, 0.3), world(velocity)))

    start = (0.0, 0.0, heading + random.uniform(-0.5, 0.5))
    agents = [replace(a, start=compose(start, (*SLOTS[a.name], 0.0))) for a in TEAM.agents]
    goal = (*world(length), math.remainder(heading + random.uniform(-0.8, 0.8), math.tau))
    return replace(TEAM, agents=tuple(agents), obstacles=tuple(obstacles), goal=goal)


@dataclass
class Result:
    """One episode, by IR-SIM's true poses and its collision flags."""

    trip: Trip
    #: Where the obstacles truly were at each of the trip's times.
    obstacles: list[tuple[Obstacle, ...]]
    collisions: list[str]
    planner_message: str

    @property
    def arrived(self) -> bool:
        return self.trip.arrival_time is not None and not self.collisions

    def clearance(self) -> float:
        frames = np.stack(list(map(np.array, self.trip.paths.values())), axis=1)
        return min(
            PlanValidator(replace(self.trip.scenario, obstacles=obstacles)).clearance(0.0, poses)[0]
            for obstacles, poses in zip(self.obstacles, frames, strict=True)
        )

    def __str__(self) -> str:
        if self.collisions:
            return f"COLLISION after {self.trip.duration:.1f} s: {'; '.join(self.collisions)}"
        if not self.arrived:
            return f"MISSED by {', '.join(self.trip.away())}; the planner: {self.planner_message}"
        return f"arrived after {self.trip.arrival_time:4.1f} s"


class Bench(IrsimNode):
    """The IR-SIM bridge, which also sends each episode's goal and records its trip."""

    def __init__(self, nodes: NodeGroup) -> None:
        super().__init__()
        self.reports = PlannerReports(self)
        #: Seconds by which steps outlasted real time, which the nodes had for free.
        self.overrun = 0.0
        #: Seconds that the episodes took, without the nodes' start-up.
        self.run_time = 0.0
        self._stepped = time.monotonic()
        self._nodes = nodes
        self._trip: Trip | None = None
        self._true_obstacles: list[tuple[Obstacle, ...]] = []
        # By their places among the scenario's obstacles.
        self._people: dict[int, Person] = {}
        self._goals = self.create_publisher(PoseStamped, "goal_pose", 1)
        self._cancel = self.create_client(Trigger, "planner_node/cancel")
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self)

    def step(self) -> None:
        before, self._stepped = self._stepped, time.monotonic()
        super().step()
        if self._trip is not None and self.started:
            self.overrun += max(self._stepped - before - self.period, 0.0)
            self._trip.add(self.time, self.world.poses)
            self._true_obstacles.append(self.obstacles)

    def move_obstacles(self) -> tuple[Obstacle, ...]:
        if self._trip is None or not self.started:
            return self.obstacles
        robots = list(map(Robot, self.scenario.agents, self.world.poses, self.world.velocities))
        return tuple(
            self._people[index].step(self.period, robots) if index in self._people else obstacle
            for index, obstacle in enumerate(self.obstacles)
        )

    def run(self, seed: int) -> Result:
        """Put the team at the episode's start, and drive until it arrives or fails."""
        scenario = make_episode(seed)
        assert scenario.goal is not None
        self._spin_until(lambda: self.reports.state not in ("starting", "compiling"))
        self._spin_until(self._cancel.service_is_ready)
        self._spin_until(self._goals.get_subscription_count)
        began = time.monotonic()
        self._spin_until(self._cancel.call_async(Trigger.Request()).done)
        self._wait(0.1)
        self.world.close()
        self.load(scenario)
        self.sensors.reseed(seed)
        self._true_obstacles = []
        self._people = {
            index: Person(obstacle, np.random.default_rng([seed, index]))
            for index, obstacle in enumerate(scenario.obstacles)
            if isinstance(obstacle, Circle) and obstacle.moves
        }
        self._wait(0.4)  # for the nodes to get over the jump in the poses and the obstacles
        trip = self._trip = Trip(scenario)
        self._goals.publish(pose_message("pose", scenario.goal, self.time, self.frame_id))
        end = self.time + TIME_LIMIT
        self._spin_until(lambda: trip.arrival_time or self.collisions or self.time > end)
        self._trip = None
        self.run_time += time.monotonic() - began
        return Result(trip, self._true_obstacles, self.collisions, self.reports.message)

    def _wait(self, duration: float) -> None:
        end = self.time + duration
        self._spin_until(lambda: self.time > end)

    def _spin_until(self, condition: Callable[[], object]) -> None:
        while not condition():
            self._executor.spin_once(timeout_sec=0.1)
            if failure := self._nodes.failure():
                sys.exit(failure)


def run_episodes(seeds: range, out: Path | None, patience: float) -> tuple[list[Result], Bench]:
    """The results, and the node that has measured the times."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "team.yaml")
        # The planner would keep this file's still obstacles through every episode.
        save_scenario(replace(make_episode(seeds[0]), goal=None, obstacles=()), file)
        with NodeGroup({"scenario": str(file), "use_sim_time": True}) as nodes:
            nodes.start("planner_node")
            nodes.start("follower_node")
            nodes.join(fast_forward=True, patience=patience, **FAULTS)
            bench = Bench(nodes)
            for seed in seeds:
                results.append(bench.run(seed))
                print(f"seed {seed:3}  {results[-1]}", flush=True)
    for seed, result in zip(seeds, results, strict=True):
        if out and not result.arrived and (trip := result.trip).times:
            out.mkdir(parents=True, exist_ok=True)
            save_scenario(trip.scenario, out / f"irsim_{seed}.yaml")
            gif = out / f"irsim_{seed}.gif"
            animate(trip.scenario, trip.times, trip.paths, gif, result.obstacles)
    return results, bench


def main() -> int:
    """Exit 0 if there was no collision and 98% of the episodes arrived."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=100, help="how many (100)")
    parser.add_argument("--first-seed", type=int, default=0, help="the first episode's seed (0)")
    parser.add_argument("--out", type=Path, help="a folder for each failed episode's YAML and GIF")
    parser.add_argument(
        "--patience",
        type=float,
        default=0.0,
        help="seconds of latency to hide in each step, for a test on a busy computer (0)",
    )
    options = parser.parse_args()
    if options.episodes < 1 or options.first_seed < 0:
        parser.error("--episodes must be 1 or more, and --first-seed 0 or more")
    seeds = range(options.first_seed, options.first_seed + options.episodes)
    results, bench = run_episodes(seeds, options.out, options.patience)

    arrivals = [result.trip.arrival_time or 0.0 for result in results if result.arrived]
    collisions = sum(bool(result.collisions) for result in results)
    driven = [result for result in results if result.trip.times]
    print(f"\nCollisions       {collisions} of {len(results)}")
    print(f"Arrivals         {len(arrivals)} of {len(results)}")
    if arrivals:
        errors = np.array([result.trip.formation_error() for result in driven])
        median, p99 = np.percentile(bench.reports.solve_times, [50, 99])
        print(f"Arrival time     {np.median(arrivals):.1f} s median, {max(arrivals):.1f} s at most")
        print(f"Formation error  {errors[:, 0].mean():.3f} m mean, {errors.max():.3f} m at most")
        print(f"Least clearance  {min(result.clearance() for result in driven):.3f} m")
        print(f"Replan times     {median:.1f} ms median, {p99:.1f} ms p99, of those reported")
    simulated = sum(result.trip.duration for result in results)
    print(f"Run time         {bench.run_time:.0f} s for {simulated:.0f} simulated s")
    print(f"Hidden latency   {bench.overrun:.1f} s in all, in steps that outlasted real time")
    return 0 if not collisions and len(arrivals) >= 0.98 * len(results) else 1


if __name__ == "__main__":
    sys.exit(main())
