"""What is derived from a map is right, and is the same whatever maps came before."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import ndimage

from hl_formation_planner import (
    Agent,
    OccupancyMap,
    Planner,
    Scenario,
    check_plan,
    load_scenario,
    save_scenario,
)
from hl_formation_planner.problem.distance_transform import distance_table
from hl_formation_planner.problem.map_changes import may_open_a_way
from hl_formation_planner.validation import PlanValidator
from hl_formation_planner.validation.outline import map_outline

CELL, LIMIT, PATIENT = 0.05, 20, 300
either_outside = pytest.mark.parametrize("outside_is_free", [False, True])


def building(random, shape=(500, 300), boxes=40):
    blocked = np.zeros(shape, bool)
    for row, column, height, width in random.integers(0, (*shape, 60, 60), (boxes, 4)):
        blocked[row : row + height, column : column + width] = True
    return blocked


def changed(grid, random):
    """One of the things that SLAM, a rolling costmap or a moving frame does to a map."""
    blocked, (x, y, yaw), kind = grid.blocked.copy(), grid.origin, random.integers(5)
    (bottom, top), (left, right) = sides = random.integers(0, 40, (2, 2)) * random.integers(
        2, size=(2, 2)
    )
    for row, column in random.integers(0, blocked.shape, (random.integers(4), 2)):
        blocked[row : row + random.integers(1, 9), column] ^= True
    if kind == 0:
        blocked = np.pad(blocked, sides, constant_values=random.integers(2))
        x, y = x - left * CELL, y - bottom * CELL
    elif kind == 1:
        blocked = blocked[bottom : len(blocked) - top, left : blocked.shape[1] - right]
        x, y = x + left * CELL, y + bottom * CELL
    elif kind == 2:
        x, y = random.normal((x, y), 0.2)
    return replace(grid, blocked=blocked, origin=(x, y, yaw))


@either_outside
@pytest.mark.parametrize("share", [0.0, 0.002, 0.5, 1.0])
def test_the_distances_are_scipys_up_to_the_limit(outside_is_free, share):
    random = np.random.default_rng(0)
    blocked = building(random, boxes=40 * (0 < share < 1)) | (random.random((500, 300)) < share)
    table = distance_table(OccupancyMap(blocked, CELL, outside_is_free=outside_is_free), LIMIT)
    ring = np.pad(blocked, 2 * LIMIT + 1, constant_values=not outside_is_free)
    around = ring[1:, 1:], ring[1:, :-1], ring[:-1, 1:], ring[:-1, :-1]
    touched, buried = np.logical_or.reduce(around), np.logical_and.reduce(around)
    exact = np.full(touched.shape, np.inf)
    if (touched & ~buried).any():
        exact = ndimage.distance_transform_edt(buried | ~touched)
    exact = np.minimum(exact, LIMIT) * np.where(buried, -1, 1)
    bottom, left, top, right = table.window.shifted(2 * LIMIT, 2 * LIMIT)
    assert np.abs(table.distance - exact[bottom:top, left:right]).max() < 1e-5


@either_outside
@pytest.mark.parametrize("limit", [LIMIT, 32])
def test_a_patched_table_is_the_one_made_from_nothing(outside_is_free, limit):
    random = np.random.default_rng(1)
    grid = OccupancyMap(building(random), CELL, outside_is_free=outside_is_free)
    for _ in range(40):
        previous, grid = grid, changed(grid, random)
        old = distance_table(previous, limit).distance
        before, patched = old.copy(), distance_table(grid, limit, previous)
        fresh = distance_table(replace(grid), limit)
        assert patched.window == fresh.window
        assert np.array_equal(patched.distance, fresh.distance)
        assert np.array_equal(old, before)  # Another thread may still be reading it.


def test_only_a_freed_cell_may_open_a_way():
    grid = OccupancyMap(building(np.random.default_rng(4)), CELL)
    more = replace(grid, blocked=grid.blocked | np.eye(500, 300, dtype=bool))
    grown = OccupancyMap(np.pad(more.blocked, 3, constant_values=True), CELL, (-0.15, -0.15, 0))
    for same_or_less in (grid, more, grown, replace(more, origin=(0.3, 0, 0))):
        assert not may_open_a_way(same_or_less, grid)
    for freer in (grid, replace(more, outside_is_free=True), None):
        assert may_open_a_way(freer, more)
    assert not may_open_a_way(grid, None)


def series(seed, outside_is_free):
    random = np.random.default_rng(seed)
    maps = [OccupancyMap(building(random, (1100, 1024)), CELL, outside_is_free=outside_is_free)]
    for _ in range(15):
        maps.append(changed(maps[-1], random))
    return maps


@either_outside
def test_outlines_that_threads_share_are_those_made_alone(outside_is_free):
    maps = series(2, outside_is_free)
    alone = [map_outline(replace(grid)) for grid in maps]  # No copy outlives its turn.
    with ThreadPoolExecutor(4) as threads:
        shared = list(threads.map(map_outline, maps))
    for first, second in zip(alone, shared, strict=True):
        assert np.array_equal(first.edges, second.edges)
        assert np.array_equal(first.skips, second.skips)


@either_outside
@pytest.mark.parametrize("yaw", [0.0, 0.7, 2.0, -2.5, -1.0])
def test_the_gap_to_a_map_is_that_to_its_cells(outside_is_free, yaw):
    random = np.random.default_rng(3)
    blocked = random.random((256, 300)) < 0.003
    blocked[250:, 200:290] = True
    grid = OccupancyMap(blocked, CELL, (3, -2, yaw), outside_is_free)
    rows, columns = np.nonzero(blocked)
    walls = shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1))
    if not outside_is_free:
        walls |= shapely.box(-900, -900, 900, 900) - shapely.box(0, 0, 300, 256)
    validator = PlanValidator(Scenario([Agent("a", "omni", 1, radius=0)], map=grid))
    for column, row in random.uniform(-20, 320, (100, 2)):
        point, place = (
            shapely.Point(column, row),
            3 - 2j + CELL * (column + 1j * row) * np.exp(1j * yaw),
        )
        gap = CELL * point.distance(walls.boundary) * (-1 if walls.contains(point) else 1)
        assert validator.clearance(0, [(place.real, place.imag, 0)]).gap == pytest.approx(gap)


def trip(grid, goal, start=(1, 1, 0)):
    return Scenario(
        [Agent("a", "omni", 1, radius=0.2, start=start, goal=goal)], margin=0.05, map=grid
    )


def walled(door):
    """A hall of 30 m by 20, most of which is far beyond the field's limit, with a wall across."""
    blocked = np.zeros((400, 600), bool)
    blocked[:, 300] = True
    blocked[300:320, 300] = not door
    return OccupancyMap(blocked, CELL)


def test_a_door_that_closes_and_opens_is_no_route_and_then_the_first_plan_again():
    planner = Planner(trip(walled(door=True), (29, 1)))
    first, poses = planner.plan(PATIENT), {"a": (1, 1, 0)}
    assert first.solved
    assert planner.replan(poses, 0, map=walled(door=False), time_limit=PATIENT).status == "no_route"
    assert planner.replan(poses, 0, map=walled(door=True), time_limit=PATIENT).solved
    assert np.array_equal(planner.plan(PATIENT).agents["a"], first.agents["a"])


@pytest.mark.parametrize("goal", [(29, 1), (40, 10), (400, -300)])
def test_a_free_outside_is_driven_through(goal):
    scenario = trip(replace(walled(door=False), outside_is_free=True), goal)
    plan = Planner(scenario).plan(PATIENT)
    assert plan.solved and check_plan(scenario, plan) is None
    assert "map" in check_plan(replace(scenario, map=walled(door=False)), plan)


def test_a_closed_room_is_no_route_though_the_outside_is_free():
    room = OccupancyMap(
        np.pad(np.zeros((40, 40), bool), 1, constant_values=True), CELL, (0, 0, 0), True
    )
    assert Planner(trip(room, (50, 1))).plan(PATIENT).status == "no_route"
    assert Planner(trip(room, (1, 1), start=(50, 1, 0))).plan(PATIENT).status == "no_route"


def test_a_saved_map_keeps_its_free_outside(tmp_path):
    grid = OccupancyMap(np.eye(4, dtype=bool), 0.1, outside_is_free=True)
    save_scenario(Scenario([Agent("a", "omni", 1.0, radius=0.1)], map=grid), tmp_path / "open.yaml")
    assert load_scenario(tmp_path / "open.yaml").map.outside_is_free
