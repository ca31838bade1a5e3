"""A TeamController in closed loop with simulated bases, which fails at the first contact."""

import math
from dataclasses import replace

import numpy as np

from hl_formation_planner import Agent, Formation, GoalTolerance, Scenario, TeamController
from hl_formation_planner.kinematics import Command
from hl_formation_planner.simulation.base import BaseFlaws, SimulatedBase
from hl_formation_planner.validation import PlanValidator

PERIOD = 0.05
USUAL = BaseFlaws(command_delay=0.06, motor_lag=0.12, turn_gain=0.9, steering_rate=3.0)
#: The worst that the defaults are meant to cope with.
SLUGGISH = BaseFlaws(command_delay=0.15, motor_lag=0.3, turn_gain=0.65, steering_rate=1.5)

MODELS = {
    "omni": {},
    "diff_drive": {"max_turn_rate": 1.5},
    "ackermann": {"min_turning_radius": 0.9},
}


def rectangle(length, width):
    x, y = length / 2, width / 2
    return ((x, y), (-x, y), (-x, -y), (x, -y))


def robot(name, x, y, yaw=0.0, model="diff_drive", speed=1.0, **more):
    body = {} if "footprint" in more else {"radius": 0.2}
    return Agent(
        name, model, speed, start=(x, y, yaw), **{"max_accel": 1.0} | MODELS[model] | body | more
    )


def task(*agents, goal=None, **more):
    """With a `goal`, several agents keep the places in which they start."""
    slots = {agent.name: agent.start[:2] for agent in agents}
    formation = Formation(slots) if goal and len(agents) > 1 else None
    settings = {"margin": 0.15, "goal_tolerance": GoalTolerance(0.1, 0.15)} | more
    return Scenario(agents, formation, goal, **settings)


class Trial:
    """Between runs, change `obstacles`, `silent`, `pose_errors`, `period` or a base's `power`.

    `flaws` is one for all bases, or a list. Poses reach the controller one period late.
    """

    def __init__(self, scenario, flaws=USUAL, noise=0.005, seed=0, planning_delay=PERIOD, costs=()):
        self.scenario, self.noise, self.random = scenario, noise, np.random.default_rng(seed)
        self.controller = TeamController(scenario, planning_delay=planning_delay, costs=costs)
        each = flaws if isinstance(flaws, list) else [flaws] * len(scenario.agents)
        self.bases = {
            agent.name: SimulatedBase(agent, own)
            for agent, own in zip(scenario.agents, each, strict=True)
        }
        self.obstacles, self.silent, self.pose_errors = {}, set(), {}
        #: By name, commands that a person gives.
        self.manual = {}
        self.time, self.period, self.least_gap = 0.0, PERIOD, math.inf
        #: What has happened, step by step.
        self.messages, self.commands = [], []
        self._poses, self._speeds = [], []
        self._checked = None

    def run(self, seconds, each=None, until=None):
        """Call `each` before every step. Returns whether `until` came true in time."""
        end = self.time + seconds
        while self.time < end - 1e-9:
            if each:
                each(self.time)
            self._step()
            if until and until():
                return True
        return False

    def finish(self, seconds, each=None):
        """Run until the team has arrived, which must be within `seconds`."""
        arrived = self.run(seconds, each, lambda: self.controller.state == "arrived")
        assert arrived, f"{self.controller.state}: {self.controller.message}"

    def poses(self, name):
        return np.array(self._poses)[:, list(self.bases).index(name)]

    def speeds(self, name):
        return np.array(self._speeds)[:, list(self.bases).index(name)]

    def way(self, name):
        return np.hypot(*np.diff(self.poses(name)[:, :2], axis=0).T).sum()

    @property
    def at_rest(self):
        return max(max(map(abs, base.velocity)) for base in self.bases.values()) < 0.005

    def _step(self):
        controller = self.controller
        commands = controller.step(self.time)
        controller.update_obstacles(self.time, self.obstacles)
        for name, base in self.bases.items():
            error = self.random.normal(0, self.noise, 3) + self.pose_errors.get(name, 0.0)
            if name not in self.silent:
                controller.update_pose(name, self.time, base.pose + error)
        substeps = math.ceil(self.period / PERIOD - 1e-9)
        for _ in range(substeps):
            for name, base in self.bases.items():
                base.step(Command(*(commands | self.manual).get(name, ())), self.period / substeps)
            self._look()
        self.time += self.period
        self.messages.append(controller.message)
        self.commands.append(commands)

    def _look(self):
        obstacles = (*self.scenario.obstacles, *self.obstacles.values())
        if obstacles != self._checked:
            self._checked = obstacles
            self._validator = PlanValidator(replace(self.scenario, obstacles=obstacles))
        self._poses.append([base.pose for base in self.bases.values()])
        self._speeds.append([math.hypot(*base.velocity[:2]) for base in self.bases.values()])
        gap, bodies = self._validator.clearance(0.0, self._poses[-1])
        self.least_gap = min(self.least_gap, gap)
        assert gap > 0, f"{bodies} touch at t={self.time:.2f}: {self.controller.message}"
