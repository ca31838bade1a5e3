"""Seeded random tasks: plans are safe by a naive check, wherever and however large the task is."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from teams import CAR, DIFF, OMNI, PATIENT, stacked, team, transformed, trips

from hl_formation_planner import Box, Circle, Planner, Polygon
from hl_formation_planner.validation import PlanValidator

pytest.importorskip("shapely", "2.0")
sys.path.append(str(Path(__file__).parents[1] / "validation"))
from dense_check import dense_gaps

KINDS = [
    OMNI,
    DIFF,
    CAR,
    replace(OMNI, max_accel=1.0, max_turn_rate=1.5),
    replace(DIFF, radius=None, footprint=CAR.footprint, max_accel=0.8, max_turn_accel=3.0),
    replace(CAR, max_accel=1.0, max_reverse_speed=0.4),
]


def random_obstacle(rng):
    center = rng.uniform((1.5, -4), (9, 4))
    velocity = rng.uniform(-0.2, 0.2, 2) * (rng.random() < 0.2)
    corner = center + np.array([(0, 0), (2, 0), (2, 0.3), (0.3, 0.3), (0.3, 1.5), (0, 1.5)])
    return (
        Circle(center, rng.uniform(0.1, 0.7), velocity),
        Box(center, rng.uniform(0.01, 2, 2), rng.uniform(0, 3), velocity),
        Polygon(corner, velocity),
    )[rng.integers(3)]


def random_task(seed):
    """Mostly possible, but now and then a goal lies in an obstacle."""
    rng = np.random.default_rng(seed)
    kinds = [KINDS[k] for k in rng.integers(len(KINDS), size=rng.integers(2, 5))]
    obstacles = [random_obstacle(rng) for _ in range(rng.integers(3, 9))]
    if seed % 2:
        return team(kinds, (10, *rng.uniform(-3, 3, 2)), spacing=1.0, obstacles=obstacles)
    rows = 1.2 * np.arange(len(kinds)) - 2
    ends = [
        ((0, a, rng.uniform(-3, 3)), (10, b, rng.uniform(-3, 3)))
        for a, b in zip(rows, rng.permutation(rows), strict=True)
    ]
    scenario = trips(OMNI, *ends, obstacles=obstacles, margin=0.03)
    agents = [
        replace(k, name=a.name, start=a.start, goal=a.goal)
        for k, a in zip(kinds, scenario.agents, strict=True)
    ]
    return replace(scenario, agents=agents)


def gap_at_goals(scenario):
    """The least gap to what stands still, by the naive check, with every robot on its goal."""
    still = replace(scenario, obstacles=[shape for shape in scenario.obstacles if not shape.moves])
    goals = np.array([(*scenario.goal_of(agent), 0.0)[:3] for agent in scenario.agents])
    return dense_gaps(still, np.arange(2.0), np.stack([goals, goals], axis=1), 1).min()


SEEDS = range(30)


def test_most_random_tasks_must_be_solved_and_some_must_be_refused():
    gaps = np.array([gap_at_goals(task) - task.margin for task in map(random_task, SEEDS)])
    assert (gaps >= 0).sum() >= 0.8 * len(SEEDS)
    assert (gaps < -0.1).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_task_with_free_goals_is_solved_safely_however_it_is_moved_turned_or_scaled(seed):
    scenario = random_task(seed)
    changes = [
        {},
        {"shift": (448_000, 5_411_000)},
        {"turn": 0.4 + seed},
        {"scale": (0.1, 200)[seed % 2]},
    ]
    statuses = set()
    for change in changes:
        task = transformed(scenario, **change)
        plan = Planner(task).plan(PATIENT)
        statuses.add(str(plan.status))
        if not plan.solved:
            continue
        paths = stacked(plan)
        at_start = PlanValidator(task).clearance(0.0, paths[:, 0])[0]
        assert dense_gaps(task, plan.times, paths, 12).min() >= min(task.margin, at_start) - 1e-6
        for agent, path in zip(task.agents, paths, strict=True):
            speeds = np.hypot(*np.diff(path[:, :2], axis=0).T) / np.diff(plan.times)
            assert speeds.max() <= 1.0001 * agent.max_speed
            assert (
                np.hypot(*(path[-1, :2] - task.goal_of(agent)[:2])) <= task.goal_tolerance.position
            )
    gap = gap_at_goals(scenario)
    if gap >= scenario.margin:
        assert statuses == {"solved"}
    elif gap < 0:
        assert statuses == {"goal_blocked"}
    else:  # It depends on whether the tolerance makes up for what the margin lacks.
        assert statuses in ({"solved"}, {"goal_blocked"})
