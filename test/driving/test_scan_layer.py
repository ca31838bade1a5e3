"""What scans mark and clear, and which cells under a robot are freed."""

import math
from dataclasses import replace

import numpy as np
import pytest
from trial import rectangle, robot, task

from hl_formation_planner import Box, Circle, OccupancyMap, ScenarioError
from hl_formation_planner.estimation.cell_lookup import blocked_at
from hl_formation_planner.estimation.live_map import LiveMap
from hl_formation_planner.estimation.scan import Scan
from hl_formation_planner.estimation.team import PoseReading, TeamEstimator
from hl_formation_planner.simulation.laser import simulated_scan

INF, NAN, DEGREE = math.inf, math.nan, math.pi / 180
POST = Circle((2.02, 0.02), 0.2)


class Watch:
    """A live map whose robots stand at `poses`, with a tenth of a second to each step."""

    def __init__(self, *agents, **more):
        self.scenario = task(*agents or [robot("a", 0, 0)], **more)
        self.team = TeamEstimator(self.scenario.agents)
        self.live, self.time = LiveMap(self.scenario, self.team), 0.0
        self.poses = [agent.start for agent in self.scenario.agents]
        self.strangers = []

    def locate(self, index, stamp, pose):
        if self.team.measure([PoseReading(index, stamp, pose)]):
            self.live.bodies.note(index, stamp, pose)

    def step(self, scan=None, laser=0, steps=1):
        for _ in range(steps):
            self.time += 0.1
            for index, pose in enumerate(self.poses):
                if pose:
                    self.locate(index, self.time, pose)
            if scan:
                self.live.scans.add(laser, self.time, scan)
            self.map = self.live.refresh(self.time, 1.0, self.strangers)
        return self.map

    def look(self, *obstacles, laser=0, steps=1):
        return self.step(simulated_scan(self.scenario, laser, self.poses, obstacles), laser, steps)

    def blocks(self, x, y):
        return self.map is not None and bool(blocked_at(self.map, np.array([complex(x, y)]))[0])

    @property
    def marks(self):
        return self.live.scans.points


def ahead(reading, range_min=0.3):
    """A narrow fan of beams that all read the same."""
    return Scan([reading] * 5, -2 * DEGREE, DEGREE, range_min, 4.0)


@pytest.mark.parametrize(
    ("reading", "ranges"),
    [
        (3.0, {3.0}),
        (2.0, {2.0}),
        (1.0, {1.0, 2.0}),
        (INF, set()),
        (4.0, set()),
        (-INF, {0.3, 2.0}),
        *((invalid, {2.0}) for invalid in (NAN, 0.0, 0.25, 4.5, -1.0)),
    ],
)
def test_each_kind_of_reading_marks_and_clears_as_rep_117_says(reading, ranges):
    watch = Watch()
    watch.step(Scan([2.0], 0.0, 0.0, 0.3, 4.0))
    watch.step(Scan([3.9, *[reading] * 3, 3.9], -2 * DEGREE, DEGREE, 0.3, 4.0))
    assert set(np.abs(watch.marks).round(3)) - {3.9} == ranges


def test_no_return_clears_nothing_that_is_too_near_or_too_far_to_measure():
    watch = Watch()
    for reading in (4.8, 0.3):
        watch.step(Scan([reading], 0.0, 0.0, 0.1, 9.0))
    watch.step(ahead(INF, range_min=0.5))
    assert len(watch.marks) == 2
    watch.step(ahead(3.0, range_min=0.5))
    assert np.abs(watch.marks).min() == pytest.approx(3.0)


@pytest.mark.parametrize("bearing", np.radians([0, 90, 179.6, -179.6]))
@pytest.mark.parametrize("clockwise", [False, True])
def test_a_walker_leaves_no_trail(bearing, clockwise):
    watch, way = Watch(), np.exp(1j * bearing)
    for across in np.arange(-1, 1.01, 0.125):
        place = way * complex(3, across)
        scan = simulated_scan(
            watch.scenario, 0, watch.poses, [Circle((place.real, place.imag), 0.2)]
        )
        if clockwise:
            scan = Scan(scan.ranges[::-1], math.pi - DEGREE, -DEGREE, 0.05, 8.0)
        watch.step(scan)
        assert np.abs(watch.marks - place).max() < 0.3
    assert len(watch.marks) > 5


def test_a_scan_is_placed_by_the_mount_and_the_poses_during_its_sweep():
    watch = Watch(robot("a", 0, 0, scan_pose=(0.1, 0.05, 2.0)))

    def pose(time):
        return 0.8 * time, 0.0, 1.2 * time

    wall, stamp, sweep = [Box((3.5, 0), (1, 6))], 0.23, 0.1
    ranges = [
        simulated_scan(watch.scenario, 0, [pose(stamp + sweep * beam / 359)], wall).ranges[beam]
        for beam in range(360)
    ]
    watch.live.scans.add(0, stamp, Scan(ranges, -math.pi, DEGREE, 0.05, 8.0, sweep / 359))
    for time in np.arange(0, 0.6, 0.05):
        watch.locate(0, time, pose(time))
    watch.live.refresh(0.6, 1.0)
    assert len(watch.marks) > 50 and watch.marks.real == pytest.approx(3.0, abs=1e-6)


def test_robots_are_no_obstacles_but_what_stands_beside_them_is():
    cart = robot("cart", 1, 1.5, 0.5, footprint=rectangle(1.2, 0.4))
    watch, stranger = Watch(robot("a", 0, 0), robot("b", -2, 0), cart), Circle((0, -2), 0.3)
    scan = simulated_scan(watch.scenario, 0, watch.poses, [stranger])
    watch.poses[1] = None
    watch.strangers = [stranger]
    assert watch.step(scan) is not None  # Nobody knows yet that this is b.
    watch.poses[1] = (-2.04, 0.03, 0)
    assert watch.step(scan) is None
    watch.look(stranger, Circle((-2, 0.5), 0.1))
    assert np.abs(watch.marks - (-2 + 0.5j)) == pytest.approx(0.1) and len(watch.marks) > 2


def test_a_laser_does_not_clear_what_a_lower_one_still_sees():
    watch = Watch(robot("low", 0, 0), robot("high", 0, 1))
    for _ in range(8):
        watch.look(POST, laser=0)
        watch.look(laser=1)
        assert watch.blocks(1.83, 0.02)
    assert watch.look(laser=1, steps=5) is None


def test_marks_out_of_view_last_by_how_long_they_were_seen_and_how_near_they_are():
    watch, kerb, walker = Watch(), Circle((-0.5, 0), 0.1), Circle((0.02, 2.02), 0.2)
    watch.look(POST, steps=10)
    watch.look(POST, kerb, walker)
    assert watch.blocks(0.02, 1.83)
    watch.step(steps=40)
    assert watch.blocks(1.83, 0.02) and not watch.blocks(0.02, 1.83)
    watch.step(steps=200)
    assert np.abs(watch.marks + 0.5) == pytest.approx(0.1) and len(watch.marks)


def room(yaw=0.0, **more):
    return OccupancyMap(np.zeros((100, 120), bool), 0.05, (-1, -3, yaw), **more)


@pytest.mark.parametrize("yaw", [0.0, 0.3])
def test_the_maps_own_walls_change_nothing_and_are_never_cleared(yaw):
    given = room(yaw)
    given = replace(given, blocked=np.indices(given.blocked.shape)[1] == 80)
    watch = Watch(map=given)
    assert watch.look() is given and len(watch.marks) > 100
    marked = watch.look(POST)
    assert watch.blocks(1.83, 0.02) and watch.look(POST) is marked
    assert watch.step(Scan([INF] * 360, -math.pi, DEGREE, 0.05, 8.0)) is given


def test_a_map_with_a_free_outside_grows_to_hold_the_marks():
    given = replace(room(outside_is_free=True), blocked=np.eye(100, 120, dtype=bool)[::-1])
    watch = Watch(map=given)
    watch.step(simulated_scan(task(robot("a", 0, 0)), 0, watch.poses, [Circle((-3.02, 0.02), 0.2)]))
    assert watch.blocks(-2.83, 0.02) and watch.blocks(-0.98, 1.98) and not watch.blocks(-2, 0)


def test_a_laser_that_is_silent_late_or_blind_is_named():
    watch = Watch(robot("a", 0, 0, scan_topic="scan"))
    faults = watch.live.scans.faults
    assert faults(0.0) == {0: ("a has sent no scan", True)}
    watch.look()
    assert not faults(1.0) and "stale" in faults(1.2)[0][0]
    watch.step(ahead(NAN), steps=11)
    assert "none of its ranges" in faults(watch.time)[0][0]
    for stamp, words in ((-5.0, "s old"), (99.0, "mixed clocks")):
        watch.live.scans.add(0, stamp, ahead(1.0))
        assert watch.step() is None and words in faults(watch.time)[0][0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ranges": []}, "ranges"),
        ({"ranges": [[1, 2]]}, "ranges"),
        ({"ranges": "near"}, "ranges"),
        ({"angle_min": NAN}, "angle_min"),
        ({"angle_increment": 0}, "angle_increment"),
        ({"ranges": [1] * 360, "angle_increment": 1}, "radians"),
        ({"range_max": 0.2}, "range_max"),
        ({"time_increment": 100}, "seconds"),
    ],
)
def test_a_malformed_scan_is_refused(change, words):
    with pytest.raises(ScenarioError, match=words):
        replace(ahead(1.0), **change)


Y, X = (np.indices((100, 120)) + 0.5) * 0.05 - np.array([3, 1])[:, None, None]


def showing(*parts):
    return replace(room(), blocked=np.logical_or.reduce(parts))


@pytest.mark.parametrize(
    ("body", "image"),
    [
        ({}, np.hypot(X, Y) < 0.24),
        ({}, (np.abs(np.hypot(X, Y) - 0.2) < 0.03) & (X > 0)),
        ({"footprint": rectangle(1.0, 0.4)}, (np.abs(X) < 0.55) & (np.abs(Y) < 0.25)),
    ],
    ids=["a disc", "an arc", "a rectangle"],
)
def test_a_robots_image_is_freed_until_it_has_left(body, image):
    wall = np.abs(Y - 0.4) < 0.05
    watch = Watch(robot("a", 0, 0, **body), map=showing(image, wall))
    assert np.array_equal(watch.step().blocked, wall)
    assert watch.step() is watch.map
    for step in range(1, 21):
        watch.poses[0] = (0.1 * step, 0, 0)
        watch.live.given = showing(image, wall)
        watch.step()
        assert step > 2 or np.array_equal(watch.map.blocked, wall)
    assert np.array_equal(watch.map.blocked, image | wall)


def test_an_image_that_follows_a_robot_or_that_it_is_put_on_is_freed():
    watch = Watch()
    for x in np.arange(0, 1, 0.1):
        watch.poses[0], watch.live.given = (x, 0, 0), showing(np.hypot(X - x, Y) < 0.22)
        assert not watch.step().blocked.any()
    watch.live.given = showing(np.hypot(X - 3, Y) < 0.22)
    assert watch.step().blocked.any()
    watch.poses[0] = (3, 0, 0)
    assert not watch.step(steps=3).blocked.any()


@pytest.mark.parametrize("thing", [np.abs(X - 0.5) < 0.05, np.hypot(X - 0.5, Y) < 0.08])
def test_a_robot_whose_pose_drifts_into_a_wall_or_a_post_frees_none_of_it(thing):
    watch = Watch()
    for x in np.arange(0, 1, 0.02):
        watch.poses[0], watch.live.given = (x, 0, 0), showing(thing)
        assert np.array_equal(watch.step().blocked, thing)


@pytest.mark.parametrize("thing", [X > 0.15, np.hypot(X - 0.23, Y) < 0.06], ids=["wall", "post"])
def test_what_a_robot_starts_against_stays(thing):
    assert np.array_equal(Watch(map=showing(thing)).step().blocked, thing)
