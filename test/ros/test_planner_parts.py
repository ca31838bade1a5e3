"""The parts of planner_node, each on its own."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from geometry_msgs.msg import Point, Quaternion
from nav_msgs.msg import Path
from planner_rig import marker, unpack
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import ColorRGBA
from transforms3d.quaternions import quat2mat
from visualization_msgs.msg import Marker, MarkerArray, UVCoordinate

from hl_formation_planner import Agent, Circle, Plan, Scenario, Status
from hl_formation_planner.ros.convert import write_pose
from hl_formation_planner.ros.frames import place
from hl_formation_planner.ros.planning.grids import blocked_cells
from hl_formation_planner.ros.planning.motion import Track
from hl_formation_planner.ros.planning.notes import Notes
from hl_formation_planner.ros.planning.obstacles import MarkerObstacles
from hl_formation_planner.ros.planning.shapes import outlines
from hl_formation_planner.ros.planning.starts import Starts
from hl_formation_planner.ros.planning.team import Member, measure_team
from hl_formation_planner.ros.planning.trajectory import Trajectory
from hl_formation_planner.ros.wire import read_markers, read_path, write_paths


def parsed(*markers):
    return read_markers(serialize_message(MarkerArray(markers=markers)))


@pytest.mark.parametrize("count", [0, 1, 5])
@pytest.mark.parametrize("letters", range(1, 10))
def test_rclpy_reads_the_paths_as_they_were_meant(letters, count):
    frame = "é" + "x" * letters
    paths = np.random.default_rng(0).uniform(-1, 1, (2, count, 3))
    times = 1_900_000_000_999_999_999 + np.arange(count) * 250_000_000
    for data, poses in zip(write_paths(frame, 7_000_000_001, times, paths), paths, strict=True):
        path = deserialize_message(data, Path)
        assert (path.header.frame_id, path.header.stamp.sec, path.header.stamp.nanosec) == (
            frame,
            7,
            1,
        )
        stamps = [(p.header.stamp.sec, p.header.stamp.nanosec) for p in path.poses]
        assert stamps == [divmod(time, 10**9) for time in times.tolist()]
        assert all(pose.header.frame_id == frame for pose in path.poses)
        assert unpack(path)[:, 1:] == pytest.approx(poses)

        for pose in path.poses:
            pose.header.frame_id = "y" * (count - 1)
        read = read_path(serialize_message(path))
        assert (read.frame, read.stamp) == (frame, 7.000000001)
        assert np.column_stack([read.times, read.poses]) == pytest.approx(unpack(path), abs=1e-6)
        with pytest.raises(ValueError, match="cut short"):
            read_path(data[:-4])


def test_markers_are_read_as_rclpy_wrote_them():
    random, markers = np.random.default_rng(0), []

    def some(make):
        return [make() for _ in range(random.integers(4))]

    def text():
        return "w" * random.integers(10)

    for index in range(300):
        made = marker(
            index % 12, *random.normal(size=2), stamp=index + 0.5, frame=text(), ns=text()
        )
        made.id, made.action, made.frame_locked = -index, index % 4, index % 3 == 0
        made.lifetime.sec, made.colors, made.uv_coordinates = (
            index,
            some(ColorRGBA),
            some(UVCoordinate),
        )
        made.points = some(lambda: Point(x=random.normal(), z=1.0))
        made.text, made.mesh_resource, made.texture_resource = text(), text(), text()
        made.texture.header.frame_id, made.texture.format = text(), text()
        made.mesh_file.filename, made.mesh_file.data, made.texture.data = (
            text(),
            some(int),
            some(int),
        )
        markers.append(made)
    for made, read in zip(markers, parsed(*markers), strict=True):
        assert read[:4] == ((made.ns, made.id), made.type, made.action, made.header.frame_id)
        assert (read.stamp, read.lifetime) == (0.5 - made.id, -made.id)
        assert read.frame_locked == made.frame_locked
        assert read.geometry == (made.pose.position.x, made.pose.position.y, 0, 0, 0, 0, 1, 1, 1, 1)
        assert np.frombuffer(read.points).tolist() == [v for p in made.points for v in (p.x, 0, 1)]
    assert parsed() == []
    with pytest.raises(ValueError, match="cut short"):
        read_markers(serialize_message(MarkerArray(markers=markers))[:-40])


@pytest.mark.parametrize("kind", [Marker.CUBE, Marker.SPHERE, Marker.CYLINDER])
def test_a_tilted_solid_covers_its_shadow_and_little_more(kind):
    random = np.random.default_rng(kind)
    for _ in range(20):
        turn, scale = random.normal(size=4), random.uniform(0.1, 3, 3)
        made = marker(kind, 5, -2, scale)
        made.pose.orientation = Quaternion(**dict(zip("wxyz", turn.tolist(), strict=True)))
        (shape,) = outlines(parsed(made)[0], None)
        surface = random.normal(size=(3000, 3))
        rounded = {Marker.CUBE: 0, Marker.CYLINDER: 2, Marker.SPHERE: 3}[kind]
        surface[:, :rounded] /= np.linalg.norm(surface[:, :rounded], axis=1, keepdims=True)
        surface[:, rounded:] = np.sign(surface[:, rounded:])
        shadow = shapely.MultiPoint(surface * scale / 2 @ quat2mat(turn)[:2].T + (5, -2))
        if isinstance(shape, Circle):
            found = shapely.Point(shape.center).buffer(shape.radius, 200)
        else:
            found = shapely.Polygon(shape.points)
        assert found.buffer(1e-4).contains(shadow)
        assert found.area < 1.05 * shadow.convex_hull.area


def velocities(positions, period=0.1, noise=0.02):
    track, random, found = Track(2.0), np.random.default_rng(2), []
    for index, position in enumerate(positions):
        track.add(index * period, position + complex(*random.normal(0, noise, 2)))
        found.append(track.fit().velocity)
    return np.array(found)


@pytest.mark.parametrize("period", [0.002, 0.1, 1.0])
def test_jitter_is_not_motion_and_motion_is_found(period):
    assert not velocities([3 + 4j] * 3000, period).any()
    times = np.arange(0, 10, period)
    found = velocities(0.5j * times, period, noise=0.02 if period < 1 else 0)[times > 2]
    assert np.abs(found - 0.5j).max() < 0.2
    assert np.abs(np.diff(found)).mean() < 0.05


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("jump", [0.4, 30])
def test_a_reused_id_gives_no_velocity(jump, noise):
    assert not velocities([0] * 30 + [jump] * 30, noise=noise).any()


def test_a_velocity_ends_when_the_obstacle_stops():
    assert not velocities(np.minimum(np.arange(60) * 0.1, 3), noise=0)[34:].any()


def moving_store():
    store = MarkerObstacles(lambda frame, stamp: None, Notes(print), epoch=100)
    for time in np.arange(10) / 10:
        store.update(parsed(marker(Marker.SPHERE, 2 * time, stamp=100 + time)), time + 0.3)
    return store


def test_an_obstacle_is_placed_by_its_stamp_and_halts_when_its_publisher_does():
    store = moving_store()
    assert store.snapshot().obstacles[0].at(5).center == pytest.approx((10, 0))
    store.refresh(3.0)
    assert store.snapshot().obstacles == (Circle((1.8, 0), 0.5),)


def test_an_overtaken_marker_is_dropped_unless_it_is_all_there_is():
    store, late = moving_store(), marker(Marker.SPHERE, 1, stamp=100.5)
    before = store.snapshot()
    store.update(parsed(late), 1.2)
    assert store.snapshot() is before
    store.update(parsed(Marker(action=Marker.DELETEALL), late), 1.2)
    assert store.snapshot().obstacles == (Circle((1, 0), 0.5),)


@pytest.mark.parametrize("pause", [0, 3, 8])
def test_a_still_marker_that_jumps_is_not_lost_when_it_moves_on(pause):
    store = MarkerObstacles(lambda frame, stamp: None, Notes(print), margin=0.1)
    for step, x in enumerate([0] * 5 + [5] * pause + [5 + 0.15 * n for n in range(10)], 1):
        store.update(parsed(marker(Marker.SPHERE, x, stamp=step / 10)), step / 10)
        assert store.snapshot().obstacles[0].at(step / 10).center == pytest.approx((x, 0), abs=0.1)
    assert store.snapshot().obstacles[0].velocity == pytest.approx((1.5, 0))


def test_a_jittering_marker_is_still_and_seldom_placed_anew():
    store = MarkerObstacles(lambda frame, stamp: None, Notes(print), margin=0.1)
    random, shapes = np.random.default_rng(0), []
    for time in np.arange(1, 301) / 10:
        store.update(parsed(marker(Marker.SPHERE, *random.normal(0, 0.02, 2), stamp=time)), time)
        shapes += store.snapshot().obstacles
    assert not any(shape.moves for shape in shapes) and len(set(shapes)) < 75


@pytest.mark.parametrize("first", [[], [Marker(action=Marker.DELETEALL)]])
def test_a_repeated_stamp_does_not_keep_a_marker_moving(first):
    store = moving_store()
    for now in np.arange(13, 90) / 10:
        store.update(parsed(*first, marker(Marker.SPHERE, 1.8, stamp=100.9)), now)
        store.refresh(now)
        if now > 2.3:
            assert store.snapshot().obstacles == (Circle((1.8, 0), 0.5),) and not store.fault


@pytest.mark.parametrize("speed", [0, 2])
def test_old_stamps_are_late_only_on_a_marker_that_moves(speed):
    store = MarkerObstacles(lambda frame, stamp: None, Notes(print))
    for time in np.arange(1, 30) / 10:
        store.update(parsed(marker(Marker.SPHERE, speed * time, stamp=time)), time + 6)
        store.refresh(time + 6)
    assert "6.0 s late" in store.fault if speed else store.fault is None
    store.refresh(11)
    assert store.fault is None and len(store.snapshot().obstacles) == 1


@pytest.mark.parametrize(("z", "shift"), [(1e200, 0), (math.nan, 0), (0, 1e200), (0, math.nan)])
def test_a_pose_that_a_transform_would_put_out_of_range_is_refused(z, shift):
    tilted, pose = np.eye(4), write_pose((1, 2, 0))
    tilted[:3, :3] = quat2mat((1, 0, 0.1, 0))
    assert place(pose, tilted) == pytest.approx((0.98, 2, 0), abs=0.01)
    pose.position.z, tilted[0, 3] = float(z), shift
    with pytest.raises(ValueError, match="out of range"):
        place(pose, tilted)


def test_a_marker_on_another_clock_is_placed_by_its_receipt():
    notes = Notes(print)
    store = MarkerObstacles(lambda frame, stamp: None, notes)
    for time in np.arange(10) / 10:
        store.update(parsed(marker(Marker.SPHERE, 2 * time, stamp=1.7e9 + time)), time)
    assert store.snapshot().obstacles[0].at(5).center == pytest.approx((10, 0), abs=1e-3)
    assert "mixed clocks" in notes.current()[0]


def test_only_a_grid_with_inflation_all_round_is_taken_for_a_costmap():
    costmap = np.array([[0, 70, 99, 100, 99, 70, -1, -2]], np.int8)
    assert blocked_cells(costmap, 0, False).tolist() == [[0, 0, 0, 1, 0, 0, 1, 1]]
    probabilities = np.array([[0, 70, 99, 100, 98, 50, -1, -2]], np.int8)
    assert blocked_cells(probabilities, 0, True).tolist() == [[0, 1, 1, 1, 1, 0, 0, 1]]


OMNI = Agent("a", "omni", 1.0, radius=0.1)
NO_GOAL = np.full((1, 3), math.nan)


def cruise(start, time, agent=OMNI):
    times = time + np.arange(21) / 2
    path = start + np.outer(times - time, (1, 0, 0))
    plan = Plan(Status.SOLVED, "", times, {"a": path})
    return Trajectory([agent], plan, np.array([[1.0, 0, 0]]))


def test_a_wheeled_agent_is_on_the_arc_between_samples():
    angles = np.arange(5) * 0.4
    path = np.stack([np.sin(angles), 1 - np.cos(angles), angles], axis=1)
    car = replace(OMNI, model="ackermann", min_turning_radius=1)
    arc = Trajectory([car], Plan(Status.SOLVED, "", angles, {"a": path}), np.array([[1.0, 0, 1]]))
    assert arc.poses(0.5)[0] == pytest.approx((math.sin(0.5), 1 - math.cos(0.5), 0.5))
    assert arc.velocities(0.5)[0] == pytest.approx((math.cos(0.5), math.sin(0.5), 1), abs=0.01)


def replan_along(position, noise=0.0):
    """Starts for 4 s of replans, each 0.1 s ahead, from poses that are 0.15 s late."""
    starts, member = Starts(Scenario((OMNI,), margin=0.05)), Member(OMNI, 0.05)
    starts.follow(cruise(np.zeros(3), 0.0), 0.0)
    random, found = np.random.default_rng(3), []
    for now in np.arange(2, 42) / 10:
        for stamp in (now - 0.2, now - 0.15):
            member.measure(stamp, now, (position(stamp), 0, 0) + random.normal(0, noise, 3))
        (pose,), (velocity,) = starts.at(measure_team([member], now), now + 0.1, 1.0, NO_GOAL)
        starts.follow(cruise(pose, now + 0.1), now)
        found.append((now + 0.1, pose[0], velocity[0]))
    return np.array(found).T


def test_a_plan_begins_where_the_agent_will_be():
    times, positions, speeds = replan_along(lambda time: time)
    assert positions == pytest.approx(times) and speeds == pytest.approx(1)


def test_noise_moves_a_start_little_and_its_velocity_not_at_all():
    times, positions, speeds = replan_along(lambda time: time, noise=0.02)
    assert np.abs(np.diff(positions - times)).mean() < 0.004 and speeds == pytest.approx(1)


def test_a_held_agent_keeps_its_start_near_and_loses_its_velocity():
    _, positions, speeds = replan_along(lambda time: 0.0)
    assert positions.max() < 0.31 and speeds[15:].max() < 0.2


@pytest.mark.parametrize(("max_accel", "way"), [(None, 0.0), (2.0, 0.25)])
def test_a_team_that_was_told_to_stop_is_expected_to_brake(max_accel, way):
    agent = replace(OMNI, max_accel=max_accel)
    starts, member = Starts(Scenario((agent,))), Member(agent, 0.05)
    starts.follow(cruise(np.zeros(3), 0.0), 0.0)
    for time in np.arange(21) / 20:
        member.measure(time, time, (time, 0, 0))
    starts.follow(None, 1.0)
    (pose,), (velocity,) = starts.at(measure_team([member], 1.0), 1.6, 1.0, NO_GOAL)
    assert pose[0] == pytest.approx(1 + way, abs=0.04) and not velocity.any()
