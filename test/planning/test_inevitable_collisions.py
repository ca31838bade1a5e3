"""Tasks in which a robot must hit something end at once, and those just short of that do not."""

from dataclasses import replace

import numpy as np
import pytest
from teams import CAR, DIFF, OMNI, PATIENT, solved, trips

from hl_formation_planner import Box, Circle, OccupancyMap, Planner

ONE_WAY = replace(CAR, max_reverse_speed=0.0)


def refusal(scenario):
    plan = Planner(scenario).plan(PATIENT)
    assert plan.status == "no_route", plan.message
    return plan.message


def facing_a_wall(car, distance, as_map=False):
    world = {"obstacles": [Box((distance + 0.5, 0.0), (1.0, 8.0))]}
    if as_map:
        origin = (distance, -4.0, 0.0)
        world = {"map": OccupancyMap(np.ones((160, 20), bool), 0.05, origin, outside_is_free=True)}
    return trips(car, ((0, 0, 0), (-3, 0)), margin=0.02, **world)


@pytest.mark.parametrize("as_map", [False, True])
def test_a_car_that_cannot_reverse_and_faces_a_wall_has_no_route(as_map):
    assert "r0 cannot reverse" in refusal(facing_a_wall(ONE_WAY, 0.55, as_map))


def test_it_has_one_with_room_to_turn_or_with_a_reverse_gear_or_with_its_goal_before_the_wall():
    solved(facing_a_wall(ONE_WAY, 1.05))
    solved(facing_a_wall(CAR, 0.55))
    near = facing_a_wall(ONE_WAY, 0.55)
    solved(replace(near, agents=[replace(near.agents[0], goal=(0.12, 0.0))]))


def swept(kind, length, speed):
    return trips(
        kind,
        ((0, 0, 0), (0, 9)),
        obstacles=[Box((2.0, 0.0), (1.0, length), velocity=(-speed, 0.0))],
    )


@pytest.mark.parametrize("kind", [OMNI, DIFF, CAR])
def test_a_robot_cannot_escape_a_wall_that_is_faster(kind):
    assert "r0 cannot get out of the way" in refusal(swept(kind, 30.0, 3.0))


def test_it_escapes_a_short_one():
    solved(swept(OMNI, 0.6, 2.0))


def test_a_robot_cannot_escape_what_fills_its_dead_end():
    walls = [Box((2.0, y), (8.0, 0.3)) for y in (-0.55, 0.55)] + [Box((-1.0, 0.0), (0.3, 1.4))]
    plug = Circle((2.0, 0.0), 0.38, velocity=(-0.4, 0.0))
    scenario = trips(OMNI, ((0, 0, 0), (8, 0)), obstacles=[*walls, plug])
    assert "cannot get out of the way" in refusal(scenario)
