"""How the nodes read and write messages, part by part."""

import math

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

from hl_formation_planner import Circle
from hl_formation_planner.ros.convert import write_pose
from hl_formation_planner.ros.frames import place
from hl_formation_planner.ros.inputs.grids import blocked_cells
from hl_formation_planner.ros.inputs.markers import MarkerObstacles
from hl_formation_planner.ros.inputs.notes import Notes
from hl_formation_planner.ros.inputs.shapes import outlines
from hl_formation_planner.ros.wire.markers import read_markers
from hl_formation_planner.ros.wire.paths import read_path, write_paths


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
        assert read.position == complex(made.pose.position.x, made.pose.position.y)
        assert read.form == (0, 0, 0, 0, 1, 1, 1, 1)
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
