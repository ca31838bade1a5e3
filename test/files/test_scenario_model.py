"""Scenarios built in Python: their checks, formations and obstacle motion."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hl_formation_planner import (
    Agent,
    Box,
    Circle,
    Formation,
    Objective,
    OccupancyMap,
    Orbit,
    Polygon,
    Scenario,
    ScenarioError,
    SpeedField,
    Weights,
)
from hl_formation_planner.scenario.formation import SHAPES

A = Agent("a", "omni", 1, radius=0.2)
B = replace(A, name="b")
STAR = [(math.cos(4 * math.pi * k / 5), math.sin(4 * math.pi * k / 5)) for k in range(5)]
RING = [(math.cos(k / 4), math.sin(k / 4)) for k in range(24)]


def test_values_are_normalised():
    clockwise = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1]])
    agent = Agent("a", "reeds_shepp", np.float32(1), footprint=clockwise, max_turn_rate=2)
    assert agent.model == "diff_drive"
    assert agent.footprint == ((-1, 1), (-1, -1), (1, -1), (1, 1))
    assert {type(x) for x in (agent.max_speed, agent.max_turn_rate, *agent.footprint[0])} == {float}
    assert Scenario([agent], obstacles=[]) == Scenario((agent,))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: replace(A, max_speed=math.nan), "max_speed: must be a finite"),
        (lambda: replace(A, max_speed=True), "max_speed: must be a number"),
        (lambda: replace(A, radius=None), "no body"),
        (lambda: replace(A, footprint=RING), "keep one"),
        (lambda: replace(A, radius=None, footprint=STAR), "edges that cross"),
        (lambda: replace(A, start=(0, 0)), r"start: must be \[x, y, yaw\]"),
        (lambda: replace(A, name="a__b"), "not valid in a topic"),
        (lambda: replace(A, model="ackermann"), "min_turning_radius: is missing"),
        (lambda: replace(A, max_reverse_speed=0), "not a limit of the omni"),
        (lambda: Circle((0, 0), 1, (1, 0), Orbit((1, 1), 1)), "cannot go with an orbit"),
        (lambda: Polygon([(0, 0), (1, 1), (2, 2)]), "no area"),
        (lambda: Polygon([RING[9], *RING[1:9], RING[0], *RING[10:]]), "edges that cross"),
        (lambda: Box((0, 0), (1, 0)), "size: must be above 0"),
        (lambda: SpeedField(1.0, 2.0), "amplitude"),
        (lambda: Weights(formation=-1), "formation: must be 0 or more"),
        (lambda: OccupancyMap(np.full((2, 2), -1), 0.1), "only True and False"),
        (lambda: OccupancyMap(np.zeros(4, bool), 0.1), "rows and columns"),
        (lambda: Scenario([]), "agents: is empty"),
        (lambda: Scenario([A, A]), r"agents\[1\].name"),
        (lambda: Scenario([A], obstacles=[{"type": "circle"}]), r"obstacles\[0\]: must be of type"),
        (lambda: Scenario([A], Formation({"z": (0, 0)})), "names no agent"),
        (lambda: Scenario([A, B], Formation.from_shape("line", 0.39, "ab")), "overlaps"),
        (
            lambda: Scenario(
                [A], Formation({"a": (0, 0)}), objective=Objective(formation="square")
            ),
            "4",
        ),
    ],
)
def test_bad_values_are_refused(build, cause):
    with pytest.raises(ScenarioError, match=cause):
        build()


def test_a_map_keeps_its_own_cells():
    cells = np.zeros((2, 2), bool)
    grid = OccupancyMap(cells, 0.1)
    cells[:] = True
    assert not grid.blocked.any()


@pytest.mark.parametrize("count", [2, 3, 7, 16])
@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_are_centred_and_spaced(shape, count):
    formation = Formation.from_shape(shape, 0.7, [f"r{k}" for k in range(count)])
    slots = np.array(list(formation.slots.values()))
    assert formation.spacing == pytest.approx(0.7)
    assert slots.mean(axis=0) == pytest.approx([0, 0], abs=1e-12)
    assert slots[0, 0] == pytest.approx(slots[:, 0].max())


def test_fit_finds_the_frame_and_error_is_the_least_over_all_turns():
    formation = Formation({"a": (1, 0), "b": (0, 2), "c": (3, 3)})
    slots = np.array([complex(*slot) for slot in formation.slots.values()])

    def named(points):
        return {name: (p.real, p.imag, 0.0) for name, p in zip("abc", points, strict=True)}

    placed = slots * np.exp(2.5j) + (448_000 + 5_411_000j)
    assert formation.fit(named(placed)) == pytest.approx((448_000, 5_411_000, 2.5), abs=1e-6)
    assert formation.error(named(placed)) < 1e-6

    mirrored = slots.conj()
    misses = mirrored - np.exp(1j * np.linspace(0, 2 * np.pi, 20_000))[:, None] * slots
    assert formation.error(named(mirrored)) == pytest.approx(misses.std(axis=1).min(), abs=1e-6)


def test_obstacles_advance_in_time():
    assert Circle((1, 2), 1, velocity=(1, -1)).at(-2).center == (-1, 4)
    orbiting = Circle((2, 1), 0.1, orbit=Orbit((1, 1), math.pi / 2))
    assert orbiting.moves and orbiting.at(1).center == pytest.approx((1, 2))
    box = Box((0, 0), (4, 2), math.pi / 2, (1, 0)).at(10)
    assert np.allclose(box.points, [(9, 2), (9, -2), (11, -2), (11, 2)])
    triangle = Polygon([(0, 0), (1, 0), (0, 1)], (0, 1))
    assert triangle.at(1).points == ((0, 1), (1, 1), (0, 2))
    assert not Circle((0, 0), 1).moves
