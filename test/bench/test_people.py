"""The people in the IR-SIM episodes do what their description says."""

import numpy as np
import pytest

from benchmarks.people import PERSONAL_SPACE, Person, Robot
from hl_formation_planner import Agent, Circle
from hl_formation_planner.kinematics import STOP, Command

AGENT = Agent("a", "omni", 1.0, radius=0.2, max_accel=1.0)
WALKER = Circle((0, -1), 0.2, velocity=(0, 0.5))


def walk(seed, robots=()):
    person = Person(WALKER, np.random.default_rng(seed))
    return np.array([complex(*person.step(0.05, robots).center) for _ in range(600)])


def test_a_seed_fixes_the_pauses_and_the_turns():
    steps = np.diff(walk(0))
    assert set(np.abs(steps).round(6)) == {0, 0.025}
    assert len(set(np.angle(steps[steps != 0]).round(6))) > 3
    assert (walk(0) == walk(0)).all() and (walk(0) != walk(1)).any()


@pytest.mark.parametrize(
    "robot", [Robot(AGENT, (0, 0, 0), STOP), Robot(AGENT, (-0.9, 0, 0), Command(1))]
)
def test_nobody_steps_where_a_robot_stands_or_needs_to_stop(robot):
    least = min(robot.distance_to_stretch(place) for s in range(10) for place in walk(s, [robot]))
    assert 0 <= least - WALKER.radius - PERSONAL_SPACE < 0.025
