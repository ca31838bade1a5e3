"""Crowds at doors, in swaps and in mazes, and large teams on two threads."""

import math
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from teams import CAR, DIFF, OMNI, PATIENT, poses_at, runs, solved, stacked, team, trips, wall

from hl_formation_planner import Circle, OccupancyMap, Planner, check_plan, parallel
from hl_formation_planner.initial_guess.grid import Grid
from hl_formation_planner.initial_guess.timetable import Raster, Timetable
from hl_formation_planner.validation import PlanValidator


def door(count, width, kinds=(OMNI, DIFF), more=()):
    half = 0.4 * math.sqrt(count)
    return team(
        [kinds[k % len(kinds)] for k in range(count)],
        (2 * half + 5, 0, 0),
        "grid",
        obstacles=[*wall(half + 2.5, 0.2, width, length=20.0, thickness=0.3), *more],
        bounds=(-half - 3, -half - 3, 3 * half + 8, half + 3),
    )


def maze(count, side, seed):
    """Robots of 0.6 m between random cells of 1 m, of which one in nine is blocked."""
    blocked = np.zeros((side, side), bool)
    blocked[1::3, 1::3] = True
    rng, free = np.random.default_rng(seed), np.argwhere(~blocked)[:, ::-1] + 0.5
    starts, goals = (rng.permutation(free)[:count].tolist() for _ in range(2))
    ends = [((*start, 0.0), tuple(goal)) for start, goal in zip(starts, goals, strict=True)]
    return trips(replace(OMNI, radius=0.3), *ends, margin=0.05, map=OccupancyMap(blocked, 1.0))


@pytest.mark.parametrize(("count", "width"), [(64, 0.7), (144, 2.0)])
def test_a_formation_streams_through_a_door(count, width):
    scenario = door(count, width)
    plan = solved(scenario)
    lanes = (width - 0.05) // 0.39
    assert plan.arrival_time < scenario.goal[0] + 1.1 * 0.39 * count / lanes + 3
    assert all(min(runs(plan.agents[f"r{k}"])) > -0.05 for k in range(1, count, 2))


def test_a_crowd_may_have_cars_inertia_footprints_and_a_walker_in_its_way():
    boxy = replace(
        DIFF, radius=None, footprint=((0.2, 0.14), (-0.2, 0.14), (-0.2, -0.14), (0.2, -0.14))
    )
    kinds = (
        replace(OMNI, max_accel=1.0),
        boxy,
        replace(OMNI, max_speed=0.6),
        DIFF,
        DIFF,
        OMNI,
        CAR,
    )
    solved(door(25, 1.4, kinds, [Circle((7.0, -4.0), 0.3, velocity=(0.0, 0.5))]))


@pytest.mark.parametrize("count", [16, 48])
def test_robots_that_swap_across_a_circle_all_keep_right(count):
    radius, rng = 0.8 * count / math.tau, np.random.default_rng(0)
    places = radius * np.exp(1j * math.tau * np.arange(count) / count)
    starts = np.c_[places.real, places.imag, np.angle(-places)] + rng.normal(0, 0.02, (count, 3))
    ends = zip(map(tuple, starts), zip(-places.real, -places.imag, strict=True), strict=True)
    plan = solved(trips(DIFF, *ends, margin=0.05))
    assert plan.arrival_time < 1.3 * 2 * radius
    halfway = np.array(list(poses_at(plan, plan.arrival_time / 2).values()))
    assert (((halfway[:, 0] + 1j * halfway[:, 1]) / places).imag > 0).all()


@pytest.mark.parametrize("seed", range(3))
def test_robots_that_fill_half_of_a_maze_get_past_those_that_have_parked(seed):
    assert solved(maze(100, 15, seed)).arrival_time < 60


def test_a_corridor_is_found_on_a_map_whose_cells_are_wider_than_the_robot():
    blocked = np.ones((3, 5), bool)
    blocked[0, :3] = blocked[:, 2] = blocked[2, 2:] = False
    ends = (0.5, 0.5, 0.0), (4.5, 2.5)
    scenario = trips(replace(OMNI, radius=0.4), ends, margin=0.05, map=OccupancyMap(blocked, 1.0))
    assert solved(scenario).arrival_time < 6.5


def test_the_timetable_holds_just_the_cells_near_the_bodies_that_are_left():
    rng, grid = np.random.default_rng(1), Grid(np.zeros((40, 90)), -1.0, 2.0, 0.25, 1.0)
    raster, radii = Raster.of(grid), np.array([0.5, 1.0, 1.0, 3.0])
    table = Timetable(raster, radii, robots=3, gap=0.1, ticks=6)
    places = rng.uniform((5, 4), (12, 10), (4, 6, 2))
    for body in range(4):
        table.book(body, places[body])
    table.cancel(1)
    cells = raster.guard * 64 + np.arange(40 * 90)
    for robot in (0, 1):
        apart = np.linalg.norm(raster.points(cells) - places[[0, 2, 3], :, None], axis=-1)
        expected = (apart <= (radii[[0, 2, 3]] + radii[robot] + 0.1)[:, None, None]).any(axis=0)
        bits = np.unpackbits(table.taken_for(robot).view(np.uint8), axis=1, bitorder="little")
        assert (bits[:, cells] == expected).all()


class Busy:
    """A second thread that never gets to its work."""

    def submit(self, *_):
        return Future()


def test_a_large_teams_plans_are_the_same_with_a_second_thread_and_without(monkeypatch):
    pillars = [Circle((9.0 + k % 3, k - 6.3), 0.15) for k in range(13)]
    scenario = team([OMNI, DIFF] * 128, (18, 0, 0), "grid", obstacles=pillars)

    def plans():
        planner = Planner(scenario)
        first = planner.plan(PATIENT)
        assert check_plan(scenario, first) is None
        assert parallel.parts_for(stacked(first)[..., 0].size) == 2
        return first, planner.replan(poses_at(first, 0.1), 0.1, time_limit=PATIENT)

    shared = plans()
    monkeypatch.setattr(parallel, "_helper", Busy)
    for together, alone in zip(shared, plans(), strict=True):
        assert np.array_equal(stacked(together), stacked(alone)) and together.cost == alone.cost


@pytest.mark.parametrize("knot", [3, 60, 64, 118])
@pytest.mark.parametrize("fault", ["hits", "speed"])
def test_the_validation_finds_a_fault_in_either_half_of_a_large_team(fault, knot):
    scenario = team([OMNI] * 225, (0, 0, 0), "grid")
    times = np.arange(121.0)
    paths = np.array([agent.start for agent in scenario.agents])[:, None].repeat(len(times), axis=1)
    assert PlanValidator(scenario).fault(times, paths) is None
    agent = 7 if knot < 64 else 220
    paths[agent, knot, :2] += 0.8 * (paths[agent + 1, 0, :2] - paths[agent, 0, :2])
    found = PlanValidator(scenario).fault(times / (10 if fault == "speed" else 1), paths)
    assert f"r{agent} " in found and (f"r{agent + 1} " in found) == (fault == "hits")
