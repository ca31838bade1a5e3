"""What planner_node makes of poses, markers and maps, over DDS."""

import math

import numpy as np
import pytest
import shapely
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from planner_rig import (
    MARGIN,
    RADIUS,
    WARN,
    Rig,
    agent,
    at,
    dense,
    grid,
    marker,
    solo,
    unpack,
)
from shapely import affinity
from visualization_msgs.msg import Marker, MarkerArray

from hl_formation_planner.ros.convert import pose_message
from hl_formation_planner.ros.runtime import LATCHED, NEWEST

CLEAR = RADIUS + MARGIN - 1e-3
DELETEALL = Marker(action=Marker.DELETEALL)


def gap(rows, shape):
    return shapely.LineString(dense(rows)).distance(shape)


def straight(rows):
    return np.abs(rows[:, 2]).max() < 0.06


def points(*pairs):
    return [Point(x=float(x), y=float(y)) for x, y in pairs]


def test_each_pose_type_from_each_kind_of_publisher(graph):
    # AMCL latches its pose and sends no other while the robot is parked.
    amcl = graph.publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED, wait=False)
    amcl.publish(pose_message("pose_with_covariance", (0, 4, 0), graph.now() - 600, "map"))
    agents = [
        agent("a", [9, 9, 0], goal=[5, 0]),
        agent("b", [9, 8, 0], goal=[0, 2.9], pose_type="odometry", max_accel=0.5, max_turn_rate=1),
        agent(
            "c", [9, 7, 0], goal=[5, 4], pose_type="pose_with_covariance", pose_topic="amcl_pose"
        ),
    ]
    rig = Rig(graph, {"agents": agents}, {"pose_timeout": 0, "replan_rate": 1})
    rig.silent |= {"a", "b", "c"}
    for name in "abc":
        rig.wait_status(part=f"agent {name}")
    fast = graph.publisher(PoseStamped, "a/pose", NEWEST)
    odometry = graph.publisher(Odometry, "b/pose")
    graph.every(0.005, lambda: fast.publish(pose_message("pose", (0, 0, 0), graph.now(), "map")))
    moving = ("odometry", (0, 2, math.pi / 2), 0.0, "map", (0.6, 0, 0))
    graph.every(0.05, lambda: odometry.publish(pose_message(*moving)))

    assert rig.wait_path_to(5, 0)[0, 1:3] == pytest.approx((0, 0), abs=0.35)
    assert rig.wait_path_to(5, 4, "c")[0, 1:3] == pytest.approx((0, 4), abs=0.35)
    # b is reported to move forward, which is along y, faster than it could from rest.
    rows = rig.wait_path(lambda rows: np.diff(rows[:2, 2]) > 0.3 * np.diff(rows[:2, 0]), "b")
    assert rows[0, 1:3] == pytest.approx((0, 2), abs=0.35)


def test_paths_avoid_each_marker_type_until_it_is_gone(graph):
    rig = Rig(graph, solo(goal=[6, 0]))
    disc = shapely.Point(3, 0).buffer(0.5, 64)
    ends = ((0, -1), (0, 1))
    wall = shapely.LineString([(3, -1), (3, 1)])
    cases = [
        (marker(Marker.SPHERE, 3), disc),
        (marker(Marker.CYLINDER, 3, 0, (2, 0.4, 1), math.pi / 2), affinity.scale(disc, 0.4, 2)),
        (marker(Marker.CUBE, 3, 0, (2, 0.4, 1), math.pi / 2), shapely.box(2.8, -1, 3.2, 1)),
        (marker(Marker.SPHERE_LIST, 3, 2, yaw=-math.pi / 2, points=points((2, 0), (-9, 0))), disc),
        (marker(Marker.CUBE_LIST, 1, points=points((2, 0))), shapely.box(2.5, -0.5, 3.5, 0.5)),
        (marker(Marker.LINE_STRIP, 3, 0, (0.1, 0, 0), points=points(*ends)), wall.buffer(0.05)),
        (marker(Marker.LINE_LIST, 3, 0, (0, 0, 0), points=points(*ends, (1, 5), (1, 6))), wall),
    ]
    for shown, shape in cases:
        rig.send_markers(shown)
        rig.wait_path(lambda rows, shape=shape: gap(rows, shape) > CLEAR)
        rig.send_markers(Marker(action=Marker.DELETE))
        rig.wait_path(straight)

    others = [marker(Marker.CUBE, 3, 9, ns="one", id=1), marker(Marker.CUBE, 5, 9, ns="two")]
    rig.send_markers(marker(Marker.CUBE, 1, 9, ns="one"), *others)
    rig.wait_status(obstacles="3")
    rig.send_markers(Marker(action=Marker.DELETEALL, ns="one"))
    rig.wait_status(obstacles="1")
    rig.send_markers(DELETEALL)
    rig.wait_status(obstacles="0")

    for _ in range(3):
        rig.send_markers(marker(Marker.ARROW, 3), marker(Marker.ARROW, 4, id=1))
    rig.send_markers(marker(Marker.SPHERE, 3, id=2, lifetime=Duration(sec=2)))
    rig.wait_status(obstacles="1")
    rig.wait_status(obstacles="0")
    assert rig.process.output.count("not obstacles") == 1

    # A marker that was overtaken on the way does not replace the newer one.
    now = graph.now()
    rig.send_markers(marker(Marker.SPHERE, 3, id=3, stamp=now))
    rig.send_markers(marker(Marker.SPHERE, 3, 9, id=3, stamp=now - 0.5), others[0])
    rig.wait_status(obstacles="2")
    rig.wait_replans(3)
    assert gap(rig.wait_path(), disc) > CLEAR


def test_a_moving_marker_is_predicted_and_a_jittering_one_is_not(graph):
    rig = Rig(graph, solo(goal=[6, 0]))
    drawn = graph.record(MarkerArray, "formation_markers")
    publisher = graph.publisher(MarkerArray, "obstacles", NEWEST)
    began, random, lane = graph.now(), np.random.default_rng(1), 5

    def publish():
        now = graph.now()
        mover = marker(Marker.SPHERE, 30 - 0.5 * (now - began), lane, stamp=now)
        still = marker(Marker.CUBE, *random.normal((3, -3), 0.02), stamp=now, id=1)
        publisher.publish(MarkerArray(markers=[DELETEALL, mover, still]))

    def predictions():
        return [m.points for m in drawn[-1].markers if m.ns == "predicted_motion"][0]

    graph.every(0.1, publish)
    graph.wait_for(lambda: drawn and predictions(), "a prediction")
    rig.wait_replans(20)
    start, end = graph.wait_for(lambda: len(ends := predictions()) == 2 and ends, "one prediction")
    assert (end.x - start.x, end.y - start.y) == pytest.approx((-1.5, 0), abs=0.01)

    # Its id goes to another obstacle, far away. The jump is never taken for a velocity.
    count, lane = len(drawn), 25
    graph.wait_for(lambda: any(abs(end.y - 25) < 0.01 for end in predictions()), "the other one")
    shown = [m for array in drawn[count:] for m in array.markers if m.ns == "predicted_motion"]
    for ends in (m.points for m in shown if m.points):
        assert (ends[1].x - ends[0].x, ends[1].y - ends[0].y) == pytest.approx((-1.5, 0), abs=0.01)


def test_a_path_gives_way_to_where_a_marker_will_be(graph):
    rig = Rig(graph, solo())
    publisher, began = graph.publisher(MarkerArray, "obstacles"), graph.now()

    def center(time):
        return 7 - (time - began) % 3  # It comes at the goal again and again, and stops short.

    def publish():
        now = graph.now()
        publisher.publish(MarkerArray(markers=[marker(Marker.SPHERE, center(now), stamp=now)]))

    def passes(rows):
        ahead = np.linspace(0, 4, 400)
        x, y, _ = at(rows, rows[0, 0] + ahead).T
        marker_x = center(rows[0, 0]) - ahead
        return marker_x[-1] < 2 and np.hypot(x - marker_x, y).min() > 0.5 + CLEAR

    graph.every(0.1, publish)
    rig.driving.add("a")
    rig.send_goal(2, 0)
    rig.wait_path(passes)


def walled(value, door=0):
    """A wall across x = 3, with a door at y = 1.5 to 2.5."""
    values = np.zeros((80, 100))
    values[:, 50] = value
    values[55:65, 50] = door
    return values


def through_the_door(rows):
    x, y = dense(rows).T
    return 1.5 + CLEAR < y[np.abs(x - 3.05).argmin()] < 2.5 - CLEAR


def test_a_latched_map_is_known_before_the_first_path(graph):
    graph.publisher(OccupancyGrid, "map", LATCHED, wait=False).publish(grid(walled(100)))
    rig = Rig(graph, solo(goal=[6, 0]), {"require_map": True})
    rig.wait_path()
    assert through_the_door(unpack(rig.paths["a"][0]))

    volatile = graph.publisher(OccupancyGrid, "map")
    volatile.publish(grid(walled(100, door=-1)))
    rig.wait_status(status="no_route")
    rig.wait_path(lambda rows: rows[:, 1].max() < 3)

    # Taken for walls, the inscribed cells of a costmap would close the door.
    costmap = walled(100, door=99)
    costmap[:, [48, 49, 51, 52]] = 99
    costmap[59:61, 48:53] = 70
    volatile.publish(grid(costmap))
    rig.wait_path(through_the_door)


def test_unknown_cells_and_the_threshold_by_parameter(graph):
    parameters = {"unknown_is_free": True, "occupied_threshold": 30, "require_map": True}
    rig = Rig(graph, solo(goal=[6, 0]), parameters)
    rig.wait_status("no map", state="waiting")
    assert not rig.paths["a"]
    rig.send_map(grid(walled(40, door=-1)))
    assert through_the_door(rig.wait_path())


def test_bad_messages_never_reach_a_path(graph):
    rig = Rig(graph, solo(goal=[6, 0]))
    rig.wait_path()
    poses = graph.publisher(PoseStamped, "a/pose")
    unturned = pose_message("pose", (40, 40, 0), 0.0, "map")
    unturned.pose.orientation.w = 0.0
    bad = [pose_message("pose", (x, 40, 0), 0.0, "map") for x in (math.nan, math.inf, 1e300)]
    for message in (*bad, unturned):
        poses.publish(message)
        rig.publish("goal_pose", message)
        poses.publish(pose_message("pose", (40, 40, 0), graph.now() - 5, "map"))
        rig.wait_replans(1)
    rig.wait_status("goal_pose is refused", "quaternion", level=WARN)

    rig.send_markers(marker(Marker.SPHERE, 6, 0, (0, 0, 0)))
    rig.wait_planned("zero scale")
    odd = marker(Marker.LINE_LIST, points=points((9, 9)))
    for broken in marker(Marker.SPHERE, math.nan), marker(Marker.CUBE, 0, 9, (math.inf, 1, 1)), odd:
        rig.send_markers(broken)
        rig.wait_stop("marker ''/0 cannot be placed")
        rig.send_markers(DELETEALL)
        rig.wait_path()

    short = grid(walled(0))
    short.info.width += 1
    rig.send_map(short)
    rig.wait_stop("8000 values for 101 x 80 cells")
    rig.send_map(grid(walled(0)))
    rig.wait_path()
    for resolution in (0.0, math.nan):
        rig.send_map(grid(walled(100, 100), resolution))
        rig.wait_planned(f"its resolution is {resolution}")

    for rows in map(unpack, rig.paths["a"]):
        assert not len(rows) or (straight(rows) and rows[:, 1].max() < 6.05)


def test_stale_obstacles_stop_the_team(graph):
    rig = Rig(graph, solo(goal=[6, 0]), {"obstacle_timeout": 1})
    rig.wait_status("no obstacles", state="waiting")
    rig.send_markers()
    timer = graph.every(0.1, rig.send_markers)
    rig.wait_path()
    timer.cancel()
    rig.wait_stop("obstacles are stale")

    # Stamps that fall behind, as in a queue, are no better than silence.
    began = graph.now()
    assert rig.set("obstacle_timeout", 0).successful
    timer = graph.every(
        0.1, lambda: rig.send_markers(marker(Marker.CUBE, 3, 9, stamp=(began + graph.now()) / 2))
    )
    rig.wait_stop("obstacles are stale", "late")
    timer.cancel()
    rig.wait_path()
