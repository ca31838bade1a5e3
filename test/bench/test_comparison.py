"""The comparison is fair and runs. How fast anything is, is not tested."""

from dataclasses import replace

import numpy as np
import pytest

from hl_formation_planner import Planner, load_scenario
from hl_formation_planner.reference import solve_reference
from hl_formation_planner.validation import PlanValidator

pytest.importorskip("casadi", reason="the peers need the extra [benchmark]")

import casadi

from benchmarks import compare, crowds, native, probe, scenarios, trips
from benchmarks.objectives import cost_of
from benchmarks.optimisers import PEERS, Optimiser
from benchmarks.shooting import Stage


@pytest.fixture(autouse=True)
def no_c_compiler(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")


@pytest.mark.parametrize("name", ["mixed_square", "orbiting_obstacles"])
def test_the_peers_solve_the_papers_problem(name):
    scenario = load_scenario(name)
    seed = solve_reference(scenario, time_limit=0)
    assert cost_of(scenario, seed.times, seed.paths) == pytest.approx(seed.cost)
    stage = Stage(scenario, near=len(scenario.obstacles))
    for peer in PEERS:
        answer = Optimiser(stage, peer).plan(seed.times, seed.paths)
        assert answer.is_valid(scenario)
        assert cost_of(scenario, answer.times, answer.paths) < seed.cost


def test_the_peers_solve_the_default_problem():
    scenario = load_scenario("demo")
    plan, guess = Planner(scenario).plan(), probe.initial_guess_paths(scenario)[0]
    paths = np.array(list(plan.agents.values()))
    assert cost_of(scenario, plan.times, paths) == pytest.approx(plan.cost, rel=0.02)
    stage = Stage(scenario, near=3)
    for peer in PEERS:
        optimiser = Optimiser(stage, peer)
        cold = optimiser.plan(*guess)
        assert cold.is_valid(scenario)
        assert cost_of(scenario, cold.times, cold.paths) == pytest.approx(plan.cost, rel=0.1)
        poses = cold.poses_at(0.3) + 0.005
        warm = optimiser.replan(poses, 0.3, scenario.obstacles)
        assert warm.is_valid(scenario) and warm.poses_at(0.3) == pytest.approx(poses)
        assert warm.times[-1] == cold.times[-1], "it went on from the cold solution's knots"


def test_a_function_is_compiled_once_where_there_is_a_compiler(tmp_path, monkeypatch):
    x = casadi.SX.sym("x")
    square = casadi.Function("square", [x], [x**2])
    assert native.compiled([square]) == [square] and "No C" in native.compilation_note()
    monkeypatch.delenv("CC")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    if native.c_compiler() is None:
        pytest.skip("there is no C compiler")
    (compiled,) = native.compiled([square])
    assert compiled.class_name() != square.class_name() and float(compiled(3)) == 9
    (library,) = tmp_path.glob("*/*")
    built = library.stat().st_ino
    native.compiled([square])
    assert library.stat().st_ino == built


def test_a_trip_counts_every_replan_that_ignores_the_new_disc():
    scenario = scenarios.pillars(4)
    first, _ = trips.plan_cold(scenario)
    counts = []

    def stubborn(poses, time, obstacles):
        counts.append(len(obstacles) - len(scenario.obstacles))
        return first

    trip = trips.drive(scenario, first, stubborn, period=0.5)
    assert set(counts) == {0, 1} and len(trip.times) == len(counts)
    assert trip.failed >= sum(counts) and not trip.flawless


def test_a_crowd_with_no_plan_is_reported(monkeypatch):
    monkeypatch.setattr(crowds, "doorway", lambda count, _: scenarios.doorway(count, 0.1))
    monkeypatch.setattr(crowds, "random_map", scenarios.circle_swap)
    section = crowds.measure(quick=True)
    assert [target.valid for target in section.targets] == [False, True, True, True]
    assert "| no_route |" in section.markdown() and "| none | none | none |" in section.markdown()


def test_crowds_start_and_end_in_the_clear():
    for scenario in (
        scenarios.doorway(100, 2.0),
        scenarios.circle_swap(64),
        scenarios.random_map(400),
        scenarios.car_field(100),
    ):
        goals = [(*scenario.goal_of(agent), 0.0)[:3] for agent in scenario.agents]
        for poses in ([agent.start for agent in scenario.agents], goals):
            assert PlanValidator(scenario).clearance(0, poses)[0] > scenario.margin


def test_generated_teams_start_and_end_in_the_clear():
    for scenario in [*scenarios.cluttered_teams().values(), *map(scenarios.pillars, (4, 256))]:
        still = [circle for circle in scenario.obstacles if not circle.moves]
        starts = [agent.start for agent in scenario.agents]
        goals = np.add(starts, scenario.goal)
        assert PlanValidator(scenario).clearance(0, starts)[0] > scenario.margin
        assert (
            PlanValidator(replace(scenario, obstacles=still)).clearance(0, goals)[0]
            > scenario.margin
        )


def test_a_quick_run_writes_the_table_and_the_plot(tmp_path):
    sections = ["peers", "paper", "scale", "iteration"]
    assert compare.main([*sections, "--quick", "--out", str(tmp_path)]) == 0
    table = (tmp_path / "benchmark.md").read_text()
    assert "| 3 among discs | IPOPT |" in table and "| `triangle_fast` | Fatrop |" in table
    assert "| 16 agents |" in table and "No C compiler" in table
    assert (tmp_path / "benchmark.png").read_bytes().startswith(b"\x89PNG")
