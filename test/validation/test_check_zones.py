"""The check of speed zones and masks."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path

from hl_formation_planner import Agent, Scenario, SpeedMask, SpeedZone
from hl_formation_planner.validation import PlanValidator

ROBOT = Agent("a", "omni", 2.0, radius=0.3)
SQUARE = SpeedZone(((0, 0), (1, 0), (1, 1), (0, 1)), 0.5)


def fault(validator, start, end, speed):
    duration = np.linalg.norm(np.subtract(end, start)) / speed
    return validator.fault([0, duration], [[(*start, 0), (*end, 0)]])


def touches(corners, start, end):
    outline = Path([*corners, corners[0]], closed=True)
    return outline.intersects_path(Path([start, end]))


@pytest.mark.parametrize(
    ("start", "end", "limited"),
    [
        ((0.2, 0.2), (0.8, 0.8), True),
        ((-1, 0.5), (2, 0.5), True),
        ((-1, 0.5), (0, 0.5), True),
        ((-1, 1), (2, 1), True),
        ((2, 1), (3, 1), False),
        ((-1, 1.01), (2, 1.01), False),
        ((-1, 0.1), (0.1, -1), False),
    ],
    ids=["within", "over", "up to", "along", "in line", "only the body", "past a corner"],
)
@pytest.mark.parametrize(
    "place",
    [
        {"speed_zones": [SQUARE]},
        {"speed_mask": SpeedMask([[75]], 1, (0, 0, 0), "percent", 100, -1)},
    ],
    ids=["zone", "mask"],
)
def test_a_step_that_touches_a_slow_place_keeps_its_limit(place, start, end, limited):
    validator = PlanValidator(Scenario([ROBOT], **place))
    assert fault(validator, start, end, 0.5) is None
    words = "a has a speed of 0.501 m/s in a speed zone at t=0 s, over its limit of 0.5"
    assert fault(validator, start, end, 0.501) == (words if limited else None)


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_matplotlib_on_concave_zones_and_turned_masks(seed):
    random = np.random.default_rng(seed)
    star = random.uniform(0.3, 2, 9) * np.exp(2j * np.pi * np.arange(9) / 9 * (-1) ** seed)
    cells, yaw = 50 * (random.random((5, 7)) < 0.2), random.uniform(-3, 3)
    squares = [
        1 + (complex(column, row) + np.array((0, 1, 1 + 1j, 1j))) * 0.4 * np.exp(1j * yaw)
        for row, column in np.argwhere(cells)
    ]
    outlines = [np.c_[shape.real, shape.imag] for shape in (star, *squares)]
    mask = SpeedMask(cells, 0.4, (1, 0, yaw), "absolute", 0, 0.01)
    validator = PlanValidator(
        Scenario([ROBOT], speed_zones=[SpeedZone(outlines[0], 0.5)], speed_mask=mask)
    )
    for start in random.uniform(-3, 3, (300, 2)):
        end = start + random.normal(0, 1, 2)
        expected = any(touches(outline, start, end) for outline in outlines)
        assert (fault(validator, start, end, 1.0) is not None) == expected


@pytest.mark.parametrize(("braking", "passes"), [(0.95, True), (0.85, False)])
def test_only_hard_braking_excuses_a_start_that_is_too_fast(braking, passes):
    validator = PlanValidator(Scenario([replace(ROBOT, max_accel=1.0)], speed_zones=[SQUARE]))
    times = np.linspace(0, 1 / braking, 20)
    path = np.c_[0.1 + times - braking * times**2 / 2, np.full(20, 0.5), np.zeros(20)]
    found = validator.fault(times, [path], [(1, 0, 0)])
    assert found is None if passes else "in a speed zone" in found
