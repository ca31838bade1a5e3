"""Algorithm 1 of Parkinson and Baca, with its misprints mended, in forward time.

It seeks the saddle point that the paper conjectures to be the value function,

    u = min_x max_p  sum_j <p_j, x_j - x_j+1> - dt H(t_j, x_j, p_j) + dt (w1 chi + w2 rho)(x_j+1),

over states x_1..x_J and costates p_0..p_J-1, where p_j is the gradient of u at x_j. Agents are
points that pass through one another, and obstacles only slow them, so the result is not checked
and obeys the limits only roughly. Arrays are (agents, samples, 3).
"""

from __future__ import annotations

import itertools
import math
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .scenario import Agent, Circle, Scenario, ScenarioError

Floats = NDArray[np.float64]
Planar = NDArray[np.complex128]  # vectors in the plane, as x + iy

#: It has converged once no state moves by this many m or rad, nor any costate by as many sigmas.
_TOLERANCE = 2e-4
#: The paper runs with sigma = 1. But costates grow with the cost at the start, and until they have
#: built up, the paths break the speed limit. So sigma is that cost, up to this.
_MAX_SIGMA = 25.0
#: sigma tau. The paper asks for 1/4 or less.
_STEP_PRODUCT = 0.2
#: A run that still circles after this many iterations halves its moves each time this many pass.
_STEADY_ITERATIONS, _HALVING_PERIOD = 5000, 1000
_LONGEST_MOVE = 0.02  # m or rad in one iteration; the costs and the obstacles' edges are stiff
_SHARPNESS = 100.0  # of an obstacle's edge, in 1/m^2, as in the paper
#: The first paths are the quickest of this many random arcs. Each is up to this many times quicker
#: than the horizon asks, and bends aside by about this share of the trip.
_DRAWS, _MOST_HURRY, _BEND = 64, 1.3, 1 / 4
#: When they are compared, an obstacle slows an agent to this share of its speed, and not to 0.
_CRAWL = 0.01


@dataclass(frozen=True, eq=False)
class ReferenceResult:
    """The last iterate. `value` is u, and `cost` is the objective along `paths`."""

    times: Floats
    paths: Floats
    costates: Floats
    value: float
    cost: float
    iterations: int
    converged: bool


def solve_reference(
    scenario: Scenario, time_limit: float, initial: ArrayLike | None = None
) -> ReferenceResult:
    """Iterate from `initial` paths, or else from seeded random ones, for at most `time_limit` s."""
    deadline = time.perf_counter() + time_limit
    model = _Model(scenario)
    x = model.first_guess(initial)
    z, p = x.copy(), np.zeros_like(x[:, 1:])
    sigma = min(max(model.running_cost(model.starts)[0], 1.0), _MAX_SIGMA)
    tau = _STEP_PRODUCT / sigma
    for iteration in itertools.count(1):
        gain, gain_slope = model.gain(x[:, :-1])
        beta = p + sigma * (z[:, :-1] - z[:, 1:])
        p_old, p = p, model.prox(x[:, :-1], beta, sigma * model.dt * gain)
        velocity = (p - beta) / (sigma * model.dt)

        # One gradient step stands in for the state's proximal problem.
        by_state = model.hamiltonian_slope(x[:, :-1], p, gain_slope, velocity)
        slope = model.dt * model.running_cost(x[:, 1:])[1] - p
        slope[:, :-1] += (p - model.dt * by_state)[:, 1:]
        halvings = max(0, 1 + (iteration - _STEADY_ITERATIONS) // _HALVING_PERIOD)
        move = -np.clip(tau * slope, -_LONGEST_MOVE, _LONGEST_MOVE) * 0.5**halvings
        x[:, 1:] += move
        z[:, 1:] = x[:, 1:] + move

        converged = bool(max(np.abs(move).max(), np.abs(p - p_old).max() / sigma) < _TOLERANCE)
        if converged or time.perf_counter() > deadline:
            break
    cost = model.dt * model.running_cost(x[:, 1:])[0]
    hamiltonian = np.vdot(model.gain(x[:, :-1])[0], model.hamiltonian(x[:, :-1], p))
    value = float(np.vdot(p, x[:, :-1] - x[:, 1:]) - model.dt * hamiltonian + cost)
    return ReferenceResult(model.times, x, p, value, cost, iteration, converged)


class _Model:
    """The paper's Hamiltonians and costs. A method that returns a pair gives a gradient second."""

    def __init__(self, scenario: Scenario) -> None:
        if scenario.horizon is None or scenario.dt is None:
            raise ScenarioError("the reference solver needs both a horizon and a dt")
        if beyond := _beyond_the_paper(scenario):
            raise ScenarioError(f"the reference solver does not cover {beyond}")
        agents = scenario.agents
        self.scenario, self.dt = scenario, scenario.dt
        self.times: Floats = self.dt * np.arange(round(scenario.horizon / self.dt) + 1.0)
        self.is_car = np.array([[agent.model == "diff_drive"] for agent in agents])
        self.speed = np.array([[agent.max_speed] for agent in agents])
        self.turn_rate = np.array([[agent.max_turn_rate or 0.0] for agent in agents])
        self.starts = np.array([[agent.start] for agent in agents])
        goals = [scenario.goal_of(agent) or () for agent in agents]
        self.goals = np.array([[(*goal, 0.0)[:3]] for goal in goals])
        self.has_goal_yaw = np.array([[len(goal) == 3] for goal in goals])

        # By obstacle, agent and step.
        circles = [obstacle for obstacle in scenario.obstacles if isinstance(obstacle, Circle)]
        centers = [[complex(*circle.at(t).center) for t in self.times[:-1]] for circle in circles]
        self.centers = np.reshape(centers, (len(circles), 1, len(self.times) - 1))
        room = np.array([[(agent.radius or 0.0) + scenario.margin] for agent in agents])
        radii = np.reshape([circle.radius for circle in circles], (-1, 1, 1)) + room
        # Circles are felt only at the samples, so they grow until a step's chord clears them too.
        drift = np.abs(np.diff(self.centers)).max(axis=2, keepdims=True, initial=0)
        self.radii = np.hypot(radii, (drift + self.dt * self.speed) / 2)

        slots = scenario.formation.slots if scenario.formation else {}
        self.members = [[agent.name for agent in agents].index(name) for name in slots]
        shape = np.array([complex(*slot) for slot in slots.values()])
        self.spacings = np.abs(shape[:, None, None] - shape[:, None])

    def first_guess(self, initial: ArrayLike | None) -> Floats:
        """The given paths, or else the quickest of some random ones."""
        if initial is None:
            rng = np.random.default_rng(0)
            x = min((self._random_arcs(rng) for _ in range(_DRAWS)), key=self._travel_time)
        else:
            x, shape = np.array(initial, float), (len(self.starts), len(self.times), 3)
            if x.shape != shape or not np.isfinite(x).all():
                raise ScenarioError(f"the initial paths must be finite and have the shape {shape}")
        x[:, :1] = self.starts
        x[..., 2] = np.where(self.is_car, np.unwrap(x[..., 2]), self.starts[..., 2])
        return x

    def _random_arcs(self, rng: np.random.Generator) -> Floats:
        """Paths to the goals that all bend to one random side."""
        share = np.minimum(np.linspace(0, rng.uniform(1, _MOST_HURRY), len(self.times)), 1)[:, None]
        way = -self.offset(self.starts)
        aside = rng.normal(0, np.abs(way[..., :2]).max() * _BEND, 3) * (1, 1, 0)
        return self.starts + share * way + np.sin(np.pi * share) * aside

    def _travel_time(self, x: Floats) -> float:
        steps = np.linalg.norm(np.diff(x[..., :2], axis=1), axis=2)
        return float((steps / (self.gain(x[:, :-1])[0] + _CRAWL) / self.speed).sum())

    def gain(self, x: Floats) -> tuple[Floats, Planar]:
        """What multiplies the limits: the speed field, and O = (1 + tanh(100 (d^2 - r^2))) / 2."""
        away = _planar(x) - self.centers
        edge = np.tanh(_SHARPNESS * (away.real**2 + away.imag**2 - self.radii**2))
        gain = ((1 + edge) / 2).prod(axis=0)
        slope = gain * (2 * _SHARPNESS * (1 - edge) * away).sum(axis=0)
        if field := self.scenario.speed_field:
            sin, cos = np.sin(field.wavenumber * x[..., :2]), np.cos(field.wavenumber * x[..., :2])
            wave = 1 + field.amplitude * sin[..., 0] * sin[..., 1]
            wave_slope = cos[..., 0] * sin[..., 1] + 1j * sin[..., 0] * cos[..., 1]
            return (
                gain * wave,
                slope * wave + gain * field.amplitude * field.wavenumber * wave_slope,
            )
        return gain, slope

    def hamiltonian(self, x: Floats, p: Floats) -> Floats:
        """H at a gain of 1: V |p|, or for a car V |p . heading| + W |p_yaw|."""
        planar = _planar(p)
        along = np.where(self.is_car, (planar * np.exp(-1j * x[..., 2])).real, planar)
        return self.speed * np.abs(along) + self.turn_rate * np.abs(p[..., 2])

    def hamiltonian_slope(
        self, x: Floats, p: Floats, gain_slope: Planar, velocity: Floats
    ) -> Floats:
        """The gradient of gain H in x. The optimal velocity picks one where p . heading = 0."""
        by_yaw = self.is_car * (_planar(p).conj() * _planar(velocity)).imag
        return _poses(self.hamiltonian(x, p) * gain_slope, by_yaw)

    def prox(self, x: Floats, beta: Floats, weight: Floats) -> Floats:
        """The p that minimises weight H(x, p) + |p - beta|^2 / 2."""
        planar, heading = _planar(beta), np.exp(1j * x[..., 2])
        along = np.where(self.is_car, (planar / heading).real * heading, planar)
        reach, turn = weight * self.speed, weight * self.turn_rate
        step = along * np.minimum(1, reach / np.maximum(np.abs(along), 1e-300))
        return beta - _poses(step, np.clip(beta[..., 2], -turn, turn))

    def offset(self, x: Floats) -> Floats:
        """The states less their goals, the short way round."""
        offset = x - self.goals
        offset[..., 2] = self.has_goal_yaw * ((offset[..., 2] + math.pi) % math.tau - math.pi)
        return offset

    def running_cost(self, x: Floats) -> tuple[float, Floats]:
        """The sum of w1 chi + w2 rho, where chi = 1 - exp(-|x - goal|^2)."""
        weights, offset = self.scenario.weights, self.offset(x)
        near = np.exp(-(offset**2).sum(axis=2, keepdims=True))
        cost, slope = weights.time * float((1 - near).sum()), 2 * weights.time * near * offset
        if self.members:
            penalty = _square if self.scenario.objective.formation == "square" else _distances
            rho, pull = penalty(_planar(x[self.members]), self.spacings)
            cost += weights.formation * rho
            slope[self.members] += weights.formation * _poses(pull, 0.0)
        return cost, slope


def _distances(held: Planar, spacings: Floats) -> tuple[float, Planar]:
    """rho = the sum over pairs of (|a - b|^2 - spacing^2)^2, and its gradient."""
    apart = held[:, None] - held
    error = np.abs(apart) ** 2 - spacings**2
    return float((error**2).sum() / 2), 4 * (error * apart).sum(axis=1)


def _square(held: Planar, spacings: Floats) -> tuple[float, Planar]:
    """rho for diagonals of the right length that halve each other at right angles."""
    a, b, c, d = held
    first, second, shift = a - c, b - d, a + c - b - d
    errors = np.abs([first, second]) ** 2 - 2 * spacings[0, 1] ** 2
    skew = (first * second.conj()).real
    by_first = 4 * errors[0] * first + 2 * skew * second
    by_second = 4 * errors[1] * second + 2 * skew * first
    slope = [
        2 * shift + by_first,
        by_second - 2 * shift,
        2 * shift - by_first,
        -by_second - 2 * shift,
    ]
    return float(((errors**2).sum(axis=0) + np.abs(shift) ** 2 + skew**2).sum()), np.array(slope)


def _planar(poses: Floats) -> Planar:
    return poses[..., 0] + 1j * poses[..., 1]


def _poses(planar: Planar, yaw: Floats | float) -> Floats:
    poses = np.empty((*planar.shape, 3))
    poses[..., 0], poses[..., 1], poses[..., 2] = planar.real, planar.imag, yaw
    return poses


def _beyond_the_paper(scenario: Scenario) -> str | None:
    """The first thing in the scenario that the paper's model lacks."""
    objective = scenario.objective
    lacking = {
        "this goal cost; set objective.goal to gaussian": objective.goal != "gaussian",
        "this formation cost; set objective.formation to distances or square": (
            scenario.formation is not None and objective.formation == "shape"
        ),
        "a map": scenario.map is not None,
        "speed zones": bool(scenario.speed_zones or scenario.speed_mask),
        "bounds": scenario.bounds is not None,
        "boxes and polygons": not all(isinstance(o, Circle) for o in scenario.obstacles),
    }
    for agent in scenario.agents:
        lacking |= {f"{agent.name}'s {k}": v for k, v in _agent_extras(scenario, agent).items()}
    return next((what for what, present in lacking.items() if present), None)


def _agent_extras(scenario: Scenario, agent: Agent) -> dict[str, bool]:
    return {
        f"{agent.model} model": agent.model not in ("omni", "diff_drive"),
        "footprint": agent.footprint is not None,
        "max_accel": agent.max_accel is not None,
        "max_turn_accel": agent.max_turn_accel is not None,
        "max_reverse_speed": agent.reverse_speed != agent.max_speed,
        "max_turn_rate, since it is omni": agent.model == "omni" and agent.turns,
        "lack of a start": agent.start is None,
        "lack of a goal": scenario.goal_of(agent) is None,
    }
