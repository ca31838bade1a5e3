"""Costmaps, their updates and laser scans, over DDS."""

import math
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped, Twist
from harness import COMPILE_TIMEOUT
from nav_msgs.msg import OccupancyGrid, Path
from planner_rig import RADIUS, Rig, dense, grid, solo
from rclpy.qos import qos_profile_sensor_data
from scipy import ndimage
from sensor_msgs.msg import LaserScan

from hl_formation_planner import Agent, Box, Circle, OccupancyMap, Scenario, save_scenario
from hl_formation_planner.ros.convert import pose_message, to_stamp
from hl_formation_planner.ros.inputs.grids import choose_threshold
from hl_formation_planner.ros.runtime import LATCHED
from hl_formation_planner.ros.simulator.observer import Observer
from hl_formation_planner.simulation.irsim_world import IrsimWorld
from hl_formation_planner.simulation.laser import simulated_scan

WALLS = np.zeros((80, 100), bool)
WALLS[:55, 50] = WALLS[65:, 50] = True


def costmap(inscribed=3.5, scaling=0.3):
    """A wall across x = 3 with a door at y = 2, inflated by Nav2's formula. Sizes are in cells."""
    distance = ndimage.distance_transform_edt(~WALLS)
    cost = np.floor(252 * np.exp(-scaling * np.maximum(distance - inscribed, 0)))
    values = np.where(distance <= inscribed + 6, 1 + 97 * (cost - 1) // 251, 0)
    return np.select([WALLS, distance <= inscribed], [100, 99], values).astype(np.int8)


@pytest.mark.parametrize("inscribed", [1, 3.5, 7])
@pytest.mark.parametrize("scaling", [0.05, 0.5])
@pytest.mark.parametrize("zone", [np.s_[:0], np.s_[5:25, 5:30], np.s_[10:40, 40:90], np.s_[::30]])
def test_a_costmap_is_known_whatever_keepout_zones_lie_on_it(inscribed, scaling, zone):
    values = costmap(inscribed, scaling)
    values[zone] = 100
    assert choose_threshold(values, 0)[0] == 100


def test_no_map_of_probabilities_is_taken_for_a_costmap():
    random = np.random.default_rng(0)
    thick = ndimage.binary_dilation(WALLS, iterations=2)
    noisy = [thick * random.integers(least, 101, WALLS.shape) for least in (50, 90, 97)]
    blurred = 100 * np.minimum(4 * ndimage.gaussian_filter(WALLS.astype(float), 1.5), 1)
    strays = np.where(WALLS, 100, 0)
    strays[:3, 51] = 99
    for values in (*noisy, blurred, strays, WALLS * 100, WALLS * 99):
        assert choose_threshold(values.astype(np.int8), 0)[0] == 65
    assert choose_threshold(costmap(), 30)[0] == 30


def crossing(rows):
    """The y at which a path passes x = 3."""
    x, y = dense(rows).T
    return y[np.abs(x - 3.05).argmin()]


def test_a_costmap_with_a_keepout_zone_and_the_robot_in_it_leads_past_its_edge(graph):
    rig = Rig(graph, solo(goal=[12, 2]), {"require_map": True, "unknown_is_free": True})
    values = costmap(inscribed=5)
    values[:20, 70:] = values[39:41, 19:21] = 100
    rig.send_map(grid(values))
    assert 1.5 < crossing(rig.wait_path_to(12, 2)) < 2.5
    assert "blocked from 100 on: it looks like a costmap" in rig.process.output


def test_updates_change_the_map_under_its_remapped_name(graph):
    kind = pytest.importorskip("map_msgs.msg", reason="map_msgs has no wheel").OccupancyGridUpdate
    rig = Rig(graph, solo(goal=[6, 0]), {"require_map": True}, remap={"map": "costmap"})

    def update(y, value, stamp, height=10):
        message = kind(x=50, y=y, width=1, height=height, data=[value] * 10)
        message.header.stamp = to_stamp(stamp)
        rig.publish("costmap_updates", message, LATCHED)
        if height != 10 or y > 70:
            rig.wait_status("an update of the map is refused")

    whole = grid(WALLS * 100)
    whole.header.stamp = to_stamp(10.0)
    update(15, 0, 11.0)  # It opens a second door, and comes before its map.
    rig.publish("costmap", whole, LATCHED)
    rig.wait_path(lambda rows: crossing(rows) < 2.5)
    update(55, 100, 12.0)
    rig.wait_path(lambda rows: -2.5 < crossing(rows) < -1.5)
    update(15, 100, 13.0)
    rig.wait_status(status="no_route")
    update(55, 0, 9.0)  # It is older than the map.
    update(75, 0, 14.0)
    update(55, 0, 14.0, height=3)
    update(15, 0, 15.0)
    rig.wait_path(lambda rows: -2.5 < crossing(rows) < -1.5)
    rig.wait_replans(3)
    assert crossing(rig.wait_path()) < 0


class Laser:
    """Sends a fan of equal `ranges`, best effort, while `on`."""

    def __init__(self, graph, frame="a/base_link", **fields):
        self.on, self._graph = True, graph
        self.message = LaserScan(angle_min=-0.3, angle_increment=0.01, range_min=0.1, range_max=9.0)
        self.message.header.frame_id = frame
        self.set(math.inf, **fields)
        self._publisher = graph.publisher(LaserScan, "a/scan", qos_profile_sensor_data)
        graph.every(0.1, self._publish)

    def set(self, reading, **fields):
        for name, value in ({"ranges": [reading] * 61} | fields).items():
            setattr(self.message, name, value)

    def _publish(self):
        if self.on:
            self.message.header.stamp = to_stamp(self._graph.now())
            self._publisher.publish(self.message)


def test_scans_bend_the_path_and_a_bad_or_silent_laser_stops_the_team(graph):
    rig = Rig(graph, solo(goal=[6, 0], scan_topic="a/scan", scan_pose=[0.1, 0, 0]))
    rig.wait_status("a has sent no scan", state="waiting")
    laser = Laser(graph, frame="laser")
    laser.set(2.95)
    rig.wait_path(lambda rows: abs(crossing(rows)) > 0.85 + RADIUS)
    laser.set(math.nan, angle_increment=0.0)
    rig.wait_stop("the scan of a is refused", "angle_increment")
    laser.set(math.inf, angle_min=-0.6, angle_increment=0.02)
    rig.wait_path(lambda rows: abs(crossing(rows)) < 0.3)
    laser.on = False
    rig.wait_stop("the scan of a is stale")


def test_a_follower_brakes_for_a_scan_and_not_for_the_edge_of_the_map(graph):
    commands = graph.record(Twist, "a/cmd_vel")
    graph.publisher(OccupancyGrid, "map", LATCHED, wait=False).publish(grid(np.zeros((80, 22))))
    graph.start("follower_node", solo(scan_topic="a/scan", max_accel=1))
    paths = graph.node.create_publisher(Path, "a/path", LATCHED)
    graph.wait_for(paths.get_subscription_count, "the follower", COMPILE_TIMEOUT)
    poses = graph.publisher(type(pose_message("pose", (0, 0, 0), 0.0, "map")), "a/pose")

    def stand_before_a_path():
        now = graph.now()
        path = Path(poses=[pose_message("pose", (x, 0, 0), now + x, "map") for x in (0, 100)])
        path.header = path.poses[0].header
        poses.publish(path.poses[0])
        paths.publish(path)

    def drives():
        return commands and commands[-1].linear.x > 0.5

    graph.every(0.05, stand_before_a_path)
    laser = Laser(graph)
    graph.wait_for(drives, "it to drive")
    laser.set(RADIUS + 0.06)
    graph.wait_for(lambda: all(c.linear.x < 0.15 for c in commands[-10:]), "it to brake")
    laser.set(math.inf, angle_min=-0.6, angle_increment=0.02)
    graph.wait_for(drives, "it to drive on")


def test_an_upside_down_laser_is_placed_through_tf2(graph):
    messages = pytest.importorskip("tf2_msgs.msg", reason="tf2_ros comes only with a ROS install")
    rig = Rig(graph, solo(goal=[6, 0], scan_topic="a/scan"))
    # From 1 m ahead of the robot, facing left and upside down, these beams go from 0.1 rad left of
    # the way ahead to 0.5 rad right of it.
    laser = Laser(graph, frame="a/laser", angle_min=math.pi / 2 - 0.1)
    laser.set(2.05)
    rig.wait_stop("the scan of a is refused", "'a/laser'", "'a/base_link'", "scan_pose")
    link = TransformStamped(child_frame_id="a/laser")
    link.header.frame_id, link.transform.translation.x = "a/base_link", 1.0
    turn = link.transform.rotation
    turn.w, turn.x, turn.y = 0.0, math.sqrt(0.5), math.sqrt(0.5)
    graph.publisher(messages.TFMessage, "/tf_static", LATCHED).publish(
        messages.TFMessage(transforms=[link])
    )
    assert 0.2 + RADIUS < crossing(rig.wait_path()) < 0.8


SCOUT = Agent("a", "diff_drive", 1.0, 0.2, max_turn_rate=2, max_accel=1, start=(0, 0, 0))
SCOUT = replace(SCOUT, scan_topic="a/scan", scan_pose=(0.1, 0.05, 0.5))
BOX = Box((2.5, 0), (0.6, 1.2))


def test_the_simulated_laser_agrees_with_irsims(graph):
    pytest.importorskip("irsim")
    cart = Agent("b", "omni", 1.0, footprint=((0.3, 0), (0, 0.3), (-0.3, -0.3)), start=(0, 1.5, 1))
    walls = OccupancyMap(WALLS, 0.1, (-6.5, -4, 0))
    scenario = Scenario((SCOUT, cart), obstacles=(BOX, Circle((1, -2), 0.4)), map=walls)
    world = IrsimWorld(scenario, 0.05)
    world.step(world.velocities, scenario.obstacles)
    own, theirs = simulated_scan(scenario, 0, world.poses, scenario.obstacles), world.scan(0)
    world.close()
    # IR-SIM's beams lie halfway between ours, so turn ours to them.
    turned = replace(SCOUT, scan_pose=(0.1, 0.05, 0.5 + theirs.angle_min - own.angle_min))
    own = simulated_scan(
        replace(scenario, agents=(turned, cart)), 0, world.poses, scenario.obstacles
    )
    assert np.isclose(own.ranges, theirs.ranges, atol=0.02).mean() > 0.98

    save_scenario(replace(scenario, agents=(turned, cart)), graph.folder / "world.yaml")
    scans = graph.record(LaserScan, "a/scan", qos_profile_sensor_data)
    graph.start("simulator_node", graph.folder / "world.yaml")
    scan = graph.wait_for(lambda: scans, "a scan")[0]
    assert np.array(scan.ranges) == pytest.approx(own.ranges, abs=1e-5)


def test_irsims_lidar_finds_a_box_that_is_in_no_map(graph):
    pytest.importorskip("irsim")
    known = Scenario((replace(SCOUT, goal=(5, 0)),), margin=0.15)
    real = replace(known, obstacles=(BOX,))
    for name, scenario in (("known", known), ("real", real)):
        save_scenario(scenario, graph.folder / f"{name}.yaml")
    observer = Observer(graph.node, real)
    # Only the observer hears of the box on `obstacles`.
    for node in ("planner_node", "follower_node"):
        graph.start(node, graph.folder / "known.yaml", remap={"obstacles": "nothing"})
    simulator = graph.start("irsim_node", graph.folder / "real.yaml")
    graph.wait_for(lambda: observer.trip.times, "the first path", COMPILE_TIMEOUT)
    graph.wait_for(lambda: observer.trip.arrival_time, "the robot to arrive", 90)
    assert 0 < observer.clearance[0] < 0.5 and "collision" not in simulator.output
