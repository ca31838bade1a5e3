"""When a recorded trip counts as an arrival."""

import numpy as np
import pytest

from hl_formation_planner import Agent, Formation, Scenario
from hl_formation_planner.simulation.trip import Trip

# The frame's origin is at the first slot, so it moves when the two members change places.
SLOTS = {"a": (0, 0), "b": (0, 2)}
AGENTS = [Agent(name, "omni", 1, radius=0.1) for name in SLOTS]


def drive(trip, corners, offsets=SLOTS):
    """Go through the corners, a second apart, and stand at the last."""
    for corner in [*corners, corners[-1], corners[-1]]:
        trip.add(len(trip.times), [(*np.add(corner, offsets[name]), 0) for name in SLOTS])


def test_a_patrol_arrives_only_after_its_waypoints_in_their_order():
    route = {"waypoints": [(4, 0), (4, 4)], "waypoint_radius": 0.5}
    trip = Trip(Scenario(AGENTS, Formation(SLOTS), goal=(0, 0, 0), **route))
    drive(trip, [(0, 0), (4, 4), (0, 0)])
    assert (trip.arrival_time, trip.waypoints_left, trip.away()) == (None, 2, ["a", "b"])
    drive(trip, [(4, -1), (4, 5), (0, 0)])  # Both are passed between two samples.
    assert (trip.arrival_time, trip.waypoints_left) == (7, 0)


@pytest.mark.parametrize(("assignment", "arrival"), [("any", 2), ("fixed", None)])
def test_members_may_end_in_any_slot_only_if_the_formation_says_so(assignment, arrival):
    formation = Formation(SLOTS, assignment=assignment)
    route = {"waypoints": [(3, 3)], "waypoint_radius": 0.5}
    trip = Trip(Scenario(AGENTS, formation, goal=(6, 0, 0), **route))
    drive(trip, [(0, 0), (3, 3), (6, 0)], {"a": SLOTS["b"], "b": SLOTS["a"]})
    assert trip.arrival_time == arrival


def test_the_largest_error_is_the_worst_members_at_the_worst_time():
    trip = Trip(Scenario(AGENTS, Formation(SLOTS), goal=(6, 0, 0)))
    drive(trip, [(0, 0)])
    drive(trip, [(3, 0)], {"a": (0, 0), "b": (0, 2.4)})
    assert trip.largest_error() == pytest.approx(0.2)
