"""The paper's problem as a nonlinear programme, for IPOPT and Fatrop through CasADi.

It is multiple shooting on the planner's time grid, with exact sparse derivatives, and with the
stages in the order that lets Fatrop use its Riccati recursion. Cars move along the heading at the
middle of a step, and samples keep far enough from a circle that the chords between them clear it.
The tolerance is loosened from the solvers' default of 1e-8 to what the validation needs.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

from hl_formation_planner.scenario import Agent, Circle, Scenario

Floats = NDArray[np.float64]

_OPTIONS: dict[str, dict[str, Any]] = {
    "ipopt": {"ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-4, "constr_viol_tol": 1e-6}},
    "fatrop": {"structure_detection": "auto", "fatrop": {"print_level": 0, "tol": 1e-4}},
}
_MAX_ITERATIONS = 1000


def time_grid(scenario: Scenario) -> Floats:
    """The times of the scenario's horizon and dt."""
    assert scenario.horizon is not None and scenario.dt is not None
    return np.arange(round(scenario.horizon / scenario.dt) + 1.0) * scenario.dt


def cost_of(scenario: Scenario, paths: Floats) -> float:
    """The paper's cost of paths on the scenario's grid, whichever solver made them."""
    rates = (float(_cost_rate(scenario, list(poses))) for poses in paths.swapaxes(0, 1)[1:])
    return float(time_grid(scenario)[1]) * sum(rates)


class Optimiser:
    """One scenario built for one solver, "ipopt" or "fatrop", to be solved from any guess."""

    def __init__(self, scenario: Scenario, solver: str) -> None:
        self._scenario, self._times = scenario, time_grid(scenario)
        self._dt, agents = float(self._times[1]), scenario.agents
        # An omni agent's heading never changes, so it is left out of the state.
        self._is_state = np.array([(True, True, agent.turns) for agent in agents])
        sizes = np.r_[0, np.cumsum(self._is_state.sum(axis=1))].tolist()
        self._starts = np.array([agent.start for agent in agents])
        states = [casadi.SX.sym("x", sizes[-1]) for _ in self._times]

        unknowns, cost = [], 0
        rows: list[tuple[Any, float, float]] = []  # a constraint and its bounds
        for j, state in enumerate(states):
            poses = casadi.vertsplit(state, sizes)
            unknowns.append(state)
            if j + 1 < len(states):
                unknowns.append(control := casadi.SX.sym("u", 2 * len(agents)))
                steps = list(map(self._step, agents, poses, casadi.vertsplit(control, 2)))
                gaps = states[j + 1] - casadi.vertcat(*(end for end, _ in steps))
                rows += [(gap, 0.0, 0.0) for gap in casadi.vertsplit(gaps)]
                rows += [limit for _, limits in steps for limit in limits]
            if j == 0:
                gaps = state - self._starts[self._is_state]
                rows += [(gap, 0.0, 0.0) for gap in casadi.vertsplit(gaps)]
            else:
                rows += self._clearances(poses, self._times[j])
                cost += self._dt * _cost_rate(scenario, poses)
        rows += self._arrivals(poses)

        constraints, self._lower, self._upper = (list(column) for column in zip(*rows, strict=True))
        options = {"print_time": False, **_OPTIONS[solver]}
        options[solver] = {**options[solver], "max_iter": _MAX_ITERATIONS}
        options["equality"] = [low == high for _, low, high in rows]
        problem = {"x": casadi.vertcat(*unknowns), "f": cost, "g": casadi.vertcat(*constraints)}
        self._solver = casadi.nlpsol(solver, solver, problem, options)

    def guess(self, paths: Floats) -> Floats:
        """The unknowns along seed paths, with the controls that follow them."""
        steps = np.diff(paths, axis=1)
        heading = np.exp(1j * (paths[:, :-1, 2] + steps[..., 2] / 2))
        forward = ((steps[..., 0] + 1j * steps[..., 1]) / heading).real
        cars = np.stack([forward, steps[..., 2]], axis=-1)
        controls = np.where(self._is_state[:, None, 2:], cars, steps[..., :2]) / self._dt
        states = paths.swapaxes(0, 1)[:, self._is_state]
        stages = np.hstack([states[:-1], controls.swapaxes(0, 1).reshape(len(states) - 1, -1)])
        return np.r_[stages.ravel(), states[-1]]

    def solve(self, guess: Floats) -> Floats:
        """The paths at which the solver stops."""
        found = self._solver(x0=guess, lbg=self._lower, ubg=self._upper)["x"].full().ravel()
        stages = np.r_[found, np.zeros(2 * len(self._starts))].reshape(len(self._times), -1)
        paths = np.repeat(self._starts[None], len(self._times), axis=0)
        paths[1:, self._is_state] = stages[1:, : self._is_state.sum()]
        return paths.swapaxes(0, 1)

    def _step(self, agent: Agent, pose: Any, control: Any) -> tuple[Any, list[Any]]:
        """Where the control takes the agent in one step, and the limits on it."""
        velocity = control
        if agent.turns:
            yaw = pose[2] + self._dt * control[1] / 2
            along = control[0] * casadi.vertcat(casadi.cos(yaw), casadi.sin(yaw))
            velocity = casadi.vertcat(along, control[1])
        gain = 1.0
        if field := self._scenario.speed_field:
            wave = casadi.sin(field.wavenumber * (pose[:2] + self._dt * velocity[:2] / 2))
            gain += field.amplitude * wave[0] * wave[1]
        if agent.max_turn_rate is None:
            limits = [(casadi.sumsqr(control) / gain**2, -math.inf, agent.max_speed**2)]
        else:
            limits = [
                (control[0] / gain, -agent.reverse_speed, agent.max_speed),
                (control[1], -agent.max_turn_rate, agent.max_turn_rate),
            ]
        return pose + self._dt * velocity, limits

    def _arrivals(self, poses: list[Any]) -> list[Any]:
        """Like the planner's, the last poses must be within 90% of the goal's tolerance."""
        tolerance, rows = self._scenario.goal_tolerance, []
        for agent, pose in zip(self._scenario.agents, poses, strict=True):
            goal = self._scenario.goal_of(agent) or ()
            away = (pose[0] - goal[0]) ** 2 + (pose[1] - goal[1]) ** 2
            rows.append((away, -math.inf, (0.9 * tolerance.position) ** 2))
            if len(goal) == 3:
                turn = casadi.sin((pose[2] - goal[2]) / 2)
                rows.append((turn, *(math.sin(side * 0.45 * tolerance.yaw) for side in (-1, 1))))
        return rows

    def _clearances(self, poses: list[Any], time: float) -> list[Any]:
        scenario, rows = self._scenario, []
        gain = 1 + abs(scenario.speed_field.amplitude if scenario.speed_field else 0)
        for circle in scenario.obstacles:
            assert isinstance(circle, Circle)
            before, center, after = (
                np.array(circle.at(time + k * self._dt).center) for k in (-1, 0, 1)
            )
            bulge = np.linalg.norm(before - 2 * center + after) / 8
            for agent, pose in zip(scenario.agents, poses, strict=True):
                radius = circle.radius + (agent.radius or 0.0) + scenario.margin + bulge
                chord = agent.max_speed * gain * self._dt + np.linalg.norm(after - center)
                rows.append((casadi.sumsqr(pose[:2] - center), radius**2 + chord**2 / 4, math.inf))
        return rows


def _cost_rate(scenario: Scenario, poses: list[Any]) -> Any:
    """w1 chi + w2 rho at one time, for numbers or symbols."""
    chi = 0
    for agent, pose in zip(scenario.agents, poses, strict=True):
        goal = scenario.goal_of(agent)
        assert goal is not None
        square = (pose[0] - goal[0]) ** 2 + (pose[1] - goal[1]) ** 2
        if len(goal) == 3:
            square += (
                casadi.atan2(casadi.sin(pose[2] - goal[2]), casadi.cos(pose[2] - goal[2])) ** 2
            )
        chi += 1 - casadi.exp(-square)

    assert scenario.formation is not None
    by_name = {agent.name: pose[:2] for agent, pose in zip(scenario.agents, poses, strict=True)}
    members = [(by_name[name], slot) for name, slot in scenario.formation.slots.items()]
    if scenario.objective.formation == "square":
        (a, first), (b, second), (c, _), (d, _) = members
        diagonal = 2 * math.dist(first, second) ** 2
        rho = (casadi.sumsqr(a - c) - diagonal) ** 2 + (casadi.sumsqr(b - d) - diagonal) ** 2
        rho += casadi.sumsqr(a + c - b - d) + casadi.dot(a - c, b - d) ** 2
    else:
        rho = sum(
            (casadi.sumsqr(a - b) - math.dist(first, second) ** 2) ** 2
            for (a, first), (b, second) in itertools.combinations(members, 2)
        )
    return scenario.weights.time * chi + scenario.weights.formation * rho
