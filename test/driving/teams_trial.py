"""Several teams in closed loop, each with its own controller, which fails at the first contact."""

import math
from collections import deque

from trial import PERIOD, Trial

from hl_formation_planner import Scenario
from hl_formation_planner.validation import PlanValidator


class TeamsTrial:
    """Announcements go out ten times a second, and take `delay` seconds. The `mute` send none."""

    def __init__(self, scenarios, delay=0.05, seed=0, kind=Trial):
        self.trials = {name: kind(task, seed=seed) for name, task in scenarios.items()}
        self.mute, self.least_gap, self.time = set(), math.inf, 0.0
        self._delay, self._under_way, self._steps = delay, deque(), 0
        everybody = [agent for task in scenarios.values() for agent in task.agents]
        self._validator = PlanValidator(Scenario(everybody))
        for name in scenarios:
            self._heard_by(name).own_name = name
            self._heard_by(name).set_teams(scenarios)

    def __getitem__(self, name):
        return self.trials[name]

    def states(self):
        return {n: f"{t.controller.state}: {t.controller.message}" for n, t in self.trials.items()}

    def arrived(self, *names):
        return all(self[name].controller.state == "arrived" for name in names or self.trials)

    def run(self, seconds, until=None):
        """Returns whether `until` came true in time."""
        for _ in range(round(seconds / PERIOD)):
            self._step()
            if until and until():
                return True
        return False

    def finish(self, seconds, *names):
        assert self.run(seconds, lambda: self.arrived(*names)), self.states()

    def _heard_by(self, name):
        return self[name].controller._surroundings.teams

    def _step(self):
        while self._under_way and self._under_way[0][0] <= self.time + 1e-9:
            _, sender, robots = self._under_way.popleft()
            for name in self.trials.keys() - {sender}:
                self._heard_by(name).take_plans(sender, robots)
        for name, trial in self.trials.items():
            trial.run(PERIOD)
            if self._steps % 2 and name not in self.mute:
                robots = trial.controller._supervisor.announcements(self.time)
                self._under_way.append((self.time + self._delay, name, robots))
        self._steps += 1
        self.time = self._steps * PERIOD
        poses = [base.pose for trial in self.trials.values() for base in trial.bases.values()]
        gap, bodies = self._validator.clearance(0.0, poses)
        self.least_gap = min(self.least_gap, gap)
        assert gap > 0, f"{bodies} touch at t={self.time:.2f}: {self.states()}"
