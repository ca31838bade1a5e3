"""The comparison is fair and runs. How fast anything is, is not tested."""

from dataclasses import replace

import numpy as np
import pytest

from hl_formation_planner import load_scenario
from hl_formation_planner.reference import solve_reference
from hl_formation_planner.validation import PlanValidator

pytest.importorskip("casadi", reason="the peers need the extra [benchmark]")

from benchmarks import compare, scenarios
from benchmarks.optimisers import Optimiser, cost_of


@pytest.mark.parametrize("name", ["mixed_square", "orbiting_obstacles"])
def test_the_peers_solve_the_same_problem(name):
    scenario = load_scenario(name)
    seed = solve_reference(scenario, time_limit=0)
    assert cost_of(scenario, seed.paths) == pytest.approx(seed.cost)
    for solver in ("ipopt", "fatrop"):
        optimiser = Optimiser(scenario, solver)
        paths = optimiser.solve(optimiser.guess(seed.paths))
        assert PlanValidator(scenario).fault(seed.times, paths) is None
        assert cost_of(scenario, paths) < seed.cost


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
    assert compare.main(["peers", "scale", "iteration", "--quick", "--out", str(tmp_path)]) == 0
    table = (tmp_path / "benchmark.md").read_text()
    assert "| triangle_fast | Fatrop |" in table and "| 16 agents |" in table
    assert (tmp_path / "benchmark.png").read_bytes().startswith(b"\x89PNG")
