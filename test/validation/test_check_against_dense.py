"""The check agrees with dense sampling: it passes nothing unsafe and refuses nothing safe."""

from dataclasses import replace

import numpy as np
import pytest

from hl_formation_planner.scenario import Agent, Circle, Scenario
from hl_formation_planner.validation import PlanValidator

pytest.importorskip("shapely", "2.0")

from dense_check import dense_gaps, random_case


@pytest.mark.parametrize("batch", range(4))
def test_the_largest_margin_that_passes_is_the_least_gap(batch):
    passed = refused = 0
    for seed in range(60 * batch, 60 * batch + 60):
        scenario, times, paths, size = random_case(seed)
        gaps = dense_gaps(scenario, times, paths, cuts=100)
        least = gaps.min()
        if gaps[0] <= max(least, 0) + 1e-4 * size:
            continue  # starts inside the margin have their own rule
        too_wide = replace(scenario, margin=max(least + 1e-5 * size, 0))
        assert "the gap is" in (PlanValidator(too_wide).fault(times, paths) or ""), seed
        refused += 1
        # Sampling overestimates the least gap by at most the change from one sample to the next.
        at = gaps.argmin()
        if least > 0 and (narrow := least - np.ptp(gaps[at - 1 : at + 2]) - 1e-5 * size) > 0:
            assert PlanValidator(replace(scenario, margin=narrow)).fault(times, paths) is None, seed
            passed += 1
    assert passed > 10 and refused > 20


def test_clearance_is_the_least_gap():
    for seed in range(150):
        scenario, times, paths, size = random_case(seed)
        expected = dense_gaps(scenario, times[:2], paths[:, :2], cuts=1)[0]
        gap, _ = PlanValidator(scenario).clearance(times[0], paths[:, 0])
        assert gap == pytest.approx(expected, abs=1e-7 * size) if expected > 0 else gap <= 0, seed


@pytest.mark.parametrize("seed", range(6))
def test_no_pair_is_lost_in_a_crowd(seed):
    rng = np.random.default_rng(seed)
    places = rng.permutation(np.indices((9, 6)).reshape(2, -1).T)[:, :: rng.choice([-1, 1])] * 1.0
    agents = [Agent(f"a{i}", "omni", 99, radius=rng.uniform(0.01, 0.05)) for i in range(30)]
    circles = [Circle(place, rng.uniform(0.01, 0.05)) for place in places[30:]]
    scenario = Scenario(agents, obstacles=circles)
    times, paths = np.arange(30.0), np.zeros((30, 30, 3))
    paths[..., :2] = places[:30, None] + np.cumsum(rng.normal(0, 0.03, (30, 30, 2)), axis=1)
    gaps = dense_gaps(scenario, times, paths, cuts=10)
    assert 0.01 < gaps.min() < gaps[0] - 0.01
    assert PlanValidator(replace(scenario, margin=gaps.min() - 0.005)).fault(times, paths) is None
    assert PlanValidator(replace(scenario, margin=gaps.min() + 1e-6)).fault(times, paths)
    assert PlanValidator(scenario).clearance(29, paths[:, -1])[0] == pytest.approx(gaps[-1])
