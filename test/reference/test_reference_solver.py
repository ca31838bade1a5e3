"""Algorithm 1: its pieces against numerical ones, and its results on the paper's four runs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from hl_formation_planner import load_scenario
from hl_formation_planner.reference import _Model, solve_reference
from hl_formation_planner.scenario import Box, Objective, OccupancyMap, ScenarioError
from hl_formation_planner.validation import PlanValidator

RUNS = ["triangle_fast", "triangle_tight", "mixed_square", "orbiting_obstacles"]


def short_model(name):
    """A model of five steps, with random states near the obstacles and random costates."""
    model = _Model(replace(load_scenario(name), horizon=0.5))
    x, p = np.random.default_rng(1).normal(0, 0.6, (2, len(model.starts), 5, 3))
    return model, x, p


def numerical_gradient(function, x):
    nudges = 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    return np.reshape([function(x + h) - function(x - h) for h in nudges], x.shape) / 2e-6


@pytest.mark.parametrize("name", RUNS)
def test_the_cost_gradient(name):
    model, x, _ = short_model(name)
    x += model.goals + (0, 0, 2 * np.pi)
    expected = numerical_gradient(lambda x: model.running_cost(x)[0], x)
    assert model.running_cost(x)[1] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", RUNS)
def test_the_hamiltonian_gradient(name):
    model, x, p = short_model(name)

    def total(x, p):
        return np.vdot(model.gain(x)[0], model.hamiltonian(x, p))

    velocity = -numerical_gradient(lambda p: total(x, p), p)
    slope = model.hamiltonian_slope(x, p, model.gain(x)[1], velocity)
    assert slope == pytest.approx(numerical_gradient(lambda x: total(x, p), x), abs=1e-5)


@pytest.mark.parametrize("agent", [0, 2], ids=["isotropic", "car"])
@pytest.mark.parametrize("weight", [0.05, 0.4, 3.0])
def test_the_prox(agent, weight):
    model, x, beta = short_model("mixed_square")
    x, beta = x[:, :1], beta[:, :1]

    def objective(p):
        return (
            weight * model.hamiltonian(x, p + 0 * x)[agent, 0] + sum((p - beta[agent, 0]) ** 2) / 2
        )

    found = beta[agent, 0]
    for _ in range(3):  # The simplex stalls on kinks, and a restart frees it.
        simplex = found + 0.1 * np.eye(4, 3)
        options = {"initial_simplex": simplex, "xatol": 1e-9, "fatol": 1e-14, "maxiter": 2000}
        found = minimize(objective, found, method="Nelder-Mead", options=options).x
    prox = model.prox(x, beta, weight)[agent, 0]
    assert objective(prox) <= objective(found) + 1e-12
    assert prox == pytest.approx(found, abs=1e-4)


@pytest.mark.parametrize(("name", "cost"), list(zip(RUNS, [61, 390, 23, 294], strict=True)))
def test_the_papers_runs_reach_their_goals_clear_of_the_obstacles(name, cost):
    scenario = load_scenario(name)
    result = solve_reference(scenario, time_limit=120)
    assert result.converged and result.cost < cost
    assert result.value == pytest.approx(result.cost, rel=0.005)
    assert result.paths[:, 0].tolist() == [list(agent.start) for agent in scenario.agents]
    # The paper's cars slip by half their turn in a step, and its speeds are a little rough.
    loose = [
        replace(agent, model="omni", max_speed=1.03, max_turn_rate=agent.max_turn_rate and 2.05)
        for agent in scenario.agents
    ]
    assert PlanValidator(replace(scenario, agents=loose)).fault(result.times, result.paths) is None


def test_it_repeats_itself_and_starts_where_it_is_told():
    scenario = replace(load_scenario("triangle_fast"), dt=0.2)
    first, second = (solve_reference(scenario, 120) for _ in range(2))
    assert np.array_equal(first.paths, second.paths)
    cut_short = solve_reference(scenario, 0, initial=first.paths)
    assert (cut_short.iterations, cut_short.converged) == (1, False)
    assert cut_short.paths == pytest.approx(first.paths, abs=0.021)
    with pytest.raises(ScenarioError, match="initial paths"):
        solve_reference(scenario, 0, initial=first.paths[1:])


@pytest.mark.parametrize(
    ("words", "task", "agent"),
    [
        ("horizon", {"horizon": None}, {}),
        ("objective.goal", {"objective": Objective("arrival", "distances")}, {}),
        ("objective.formation", {"objective": Objective("gaussian", "shape")}, {}),
        ("boxes", {"obstacles": [Box((0, 0), (1, 1))]}, {}),
        ("a map", {"map": OccupancyMap([[False]], 1.0)}, {}),
        ("bounds", {"bounds": (-9, -9, 9, 9)}, {}),
        ("a's ackermann", {}, {"model": "ackermann", "min_turning_radius": 1}),
        ("a's footprint", {}, {"radius": None, "footprint": [(0, 0), (0.1, 0), (0, 0.1)]}),
        ("a's max_accel", {}, {"max_accel": 1}),
        ("a's max_turn_rate", {}, {"max_turn_rate": 1}),
        ("a's lack of a goal", {}, {"goal": None}),
    ],
)
def test_what_the_paper_does_not_cover_is_named(words, task, agent):
    scenario = load_scenario("triangle_fast")
    agents = [replace(scenario.agents[0], **agent), *scenario.agents[1:]]
    with pytest.raises(ScenarioError, match=words):
        solve_reference(replace(scenario, agents=agents, **task), 1)
