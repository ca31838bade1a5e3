"""Many robots, and long trips, through a TeamController."""

import math

import numpy as np
from trial import Trial, robot, task

from hl_formation_planner import Box
from hl_formation_planner.planning import improvement


def test_a_crowd_gets_through_a_door():
    kinds = ("omni", "diff_drive")
    robots = [robot(f"r{k}", k // 4 - 1.5, k % 4 - 1.5, model=kinds[k % 2]) for k in range(16)]
    walls = [Box((4.5, side * 5.8), (0.3, 10.0)) for side in (1, -1)]
    Trial(task(*robots, goal=(9, 0, 0), obstacles=walls)).finish(60)


def test_a_crowd_swaps_across_a_circle():
    places = 3.2 * np.exp(1j * math.tau * np.arange(16) / 16)
    robots = [
        robot(f"r{k}", z.real, z.imag, float(np.angle(-z)), goal=(-z.real, -z.imag))
        for k, z in enumerate(places.tolist())
    ]
    Trial(task(*robots)).finish(30)


def test_idle_time_shortens_a_winding_trip(monkeypatch):
    def duration():
        robots = [robot(f"r{k}", 0, 0.8 * k - 0.8, model="omni") for k in range(3)]
        walls = [Box((4.0, -3.0), (0.3, 12.0)), Box((11.0, 3.0), (0.3, 12.0))]
        trial = Trial(task(*robots, goal=(15, 0, 0), obstacles=walls))
        trial.finish(60)
        return trial.time

    improved = duration()
    monkeypatch.setattr(improvement, "_WORK", 0)
    assert improved < duration() - 0.2
