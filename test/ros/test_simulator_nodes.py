"""simulator_node and irsim_node over real DDS."""

import math
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, Vector3
from harness import COMPILE_TIMEOUT
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import Marker, MarkerArray

from hl_formation_planner import Agent, Box, Circle, OccupancyMap, Polygon, Scenario, save_scenario
from hl_formation_planner.kinematics import Command, wrap
from hl_formation_planner.ros.convert import (
    POSE_TYPES,
    pose_message,
    pose_topic,
    read_pose,
    to_seconds,
    to_stamp,
)
from hl_formation_planner.ros.runtime import LATCHED
from hl_formation_planner.ros.simulator.observer import Observer
from hl_formation_planner.simulation.irsim_world import IrsimWorld
from hl_formation_planner.simulation.steering import wheelbase

OMNI = Agent("a", "omni", 0.5, radius=0.1, start=(0, 0, 0))
TEAM = (
    OMNI,
    Agent("b", "diff_drive", 0.4, 0.1, max_turn_rate=1, start=(0, 3, 0), pose_type="odometry"),
    Agent(
        "c",
        "ackermann",
        0.6,
        footprint=((0.3, 0.1), (-0.1, 0.1), (-0.1, -0.1), (0.3, -0.1)),
        min_turning_radius=1.0,
        start=(0, 6, 0),
        pose_type="pose_with_covariance",
        pose_topic="c/amcl_pose",
    ),
)
OBSTACLES = (
    Circle((-5, 0), 0.5, velocity=(0, 0.25)),
    Box((-8, 0), (1, 2)),
    Polygon(((-5, -3), (-6, -3), (-6, -4))),
)


@pytest.fixture(params=["simulator_node", "irsim_node"])
def executable(request):
    if request.param == "irsim_node":
        pytest.importorskip("irsim")
    return request.param


def start(graph, executable, scenario, **parameters):
    save_scenario(scenario, graph.folder / "team.yaml")
    return graph.start(executable, graph.folder / "team.yaml", parameters)


def rates(messages):
    """Speed and turn rate between the last two poses."""
    if len(messages) < 2:
        return None
    first, second = messages[-2:]
    duration = to_seconds(second.header.stamp) - to_seconds(first.header.stamp)
    a, b = read_pose(first), read_pose(second)
    return math.dist(a[:2], b[:2]) / duration, wrap(b[2] - a[2]) / duration


def test_moves_each_model_within_its_limits(graph, executable):
    markers = graph.record(MarkerArray, "obstacles")
    poses = [graph.record(POSE_TYPES[agent.pose_type], pose_topic(agent)) for agent in TEAM]
    node = start(graph, executable, Scenario(TEAM, obstacles=OBSTACLES))
    publishers = [graph.publisher(Twist, f"{agent.name}/cmd_vel") for agent in TEAM]
    graph.wait_for(lambda: len(markers) > 2 and all(poses), "poses and markers")
    assert [read_pose(seen[-1]) for seen in poses] == [agent.start for agent in TEAM]
    shapes = [Marker.CYLINDER, Marker.CUBE, Marker.LINE_STRIP]
    assert [marker.type for marker in markers[-1].markers] == shapes
    assert read_pose(markers[-1].markers[0]) == (-5, 0, 0)

    too_fast = Twist(linear=Vector3(x=9.0), angular=Vector3(z=9.0))
    timer = graph.every(0.05, lambda: [publisher.publish(too_fast) for publisher in publishers])
    for seen, limits in zip(poses, [(0.5, 0), (0.4, 1), (0.6, 0.6)], strict=True):
        graph.wait_for(lambda s=seen, v=limits: rates(s) == pytest.approx(v, abs=1e-3), "top speed")
    assert poses[1][-1].twist.twist.linear.x == pytest.approx(0.4)
    graph.wait_for(
        lambda: (
            rates([array.markers[0] for array in markers[-2:]])
            == pytest.approx((0.25, 0), abs=1e-3)
        ),
        "the obstacle to move",
    )

    timer.cancel()
    publishers[0].publish(Twist(linear=Vector3(x=math.nan)))
    graph.wait_for(lambda: all(rates(seen) == (0, 0) for seen in poses), "the silent team to brake")
    assert "not finite" in node.output
    assert node.stop() == 0


def test_keeps_the_clock_and_spoils_poses_as_asked(graph):
    clock, poses = graph.record(Clock, "/clock"), graph.record(PoseStamped, "a/pose")
    ages = []
    graph.node.create_subscription(
        PoseStamped,
        "a/pose",
        lambda pose: clock and ages.append(to_seconds(clock[-1].clock) - stamp(pose)),
        100,
    )
    faults = {"position_noise": 0.02, "yaw_noise": 0.1, "drop_rate": 0.25, "delay": 0.5}
    start(graph, "simulator_node", Scenario((OMNI,)), use_sim_time=True, rate=200, **faults)
    graph.wait_for(lambda: len(ages) > 400, "400 poses")
    seen = list(poses)
    assert np.std([read_pose(pose) for pose in seen], axis=0) == pytest.approx(
        (0.02, 0.02, 0.1), rel=0.2
    )
    assert np.mean(np.diff([stamp(pose) for pose in seen]) > 0.007) == pytest.approx(0.25, abs=0.1)
    assert np.median(ages) == pytest.approx(0.5, abs=0.1)


def test_the_bases_have_the_flaws_that_are_asked_for(graph):
    flaws = {"command_delay": 0.33, "motor_lag": 0.2, "speed_gain": 0.8, "turn_gain": 0.7}
    car = replace(TEAM[2], pose_type="odometry", pose_topic=None)
    seen, car_seen = graph.record(Odometry, "b/pose"), graph.record(Odometry, "c/pose")
    markers = graph.record(MarkerArray, "obstacles")
    scenario = Scenario((TEAM[1], car), obstacles=OBSTACLES)
    start(graph, "simulator_node", scenario, command_timeout=3600, steering_rate=0.2, **flaws)
    publishers = [graph.publisher(Twist, f"{name}/cmd_vel") for name in "bc"]
    graph.wait_for(lambda: seen and car_seen and markers, "poses and markers")
    command = Twist(linear=Vector3(x=0.25), angular=Vector3(z=0.2))
    graph.every(0.05, lambda: publishers[0].publish(command))
    graph.wait_for(lambda: seen[-1].twist.twist.linear.x > 0.199, "a steady speed")

    # The obstacle sets off in the step that takes the first command.
    sent = next(stamp(m.markers[0]) for m in markers if m.markers[0].pose.position.y) - 0.05
    for message in list(seen):
        share = 1 - math.exp(-max(stamp(message) - sent - 0.33, 0) / 0.2)
        twist = message.twist.twist
        assert (twist.linear.x, twist.angular.z) == pytest.approx(
            (0.8 * 0.25 * share, 0.7 * 0.2 * share), abs=1e-4
        )

    graph.every(0.05, lambda: publishers[1].publish(command))
    graph.wait_for(lambda: car_seen[-1].twist.twist.angular.z > 0.05, "the car to steer")
    twists = [message.twist.twist for message in car_seen[-2:]]
    first, second = (math.atan(wheelbase(car) * t.angular.z / t.linear.x) for t in twists)
    assert second - first == pytest.approx(0.2 * 0.05, abs=1e-4)


def test_only_moving_obstacles_are_reported_with_noise(graph):
    arrays = graph.record(MarkerArray, "obstacles")
    obstacles = (*OBSTACLES[:2], replace(OBSTACLES[2], velocity=(1, 0)))
    scenario = Scenario((OMNI,), obstacles=obstacles)
    start(graph, "simulator_node", scenario, rate=100, obstacle_noise=0.03)
    graph.wait_for(lambda: len(arrays) > 200, "200 reports")
    circles, boxes, polygons = zip(*(array.markers for array in list(arrays)), strict=True)
    assert np.std([read_pose(m)[:2] for m in circles], axis=0) == pytest.approx(0.03, rel=0.25)
    assert np.std([m.points[0].x for m in polygons]) == pytest.approx(0.03, rel=0.25)
    assert {read_pose(marker) for marker in boxes} == {(-8, 0, 0)}


def test_the_observer_sees_every_step_and_a_contact_that_lasts_for_one(graph):
    bullet = Circle((-40, 0.1), 0.05, velocity=(20, 0))
    scenario = Scenario(TEAM, obstacles=(*OBSTACLES[1:], bullet))
    observer = Observer(graph.node, scenario)
    start(graph, "simulator_node", scenario)
    graph.publisher(Path, "a/path", LATCHED).publish(Path())
    graph.wait_for(lambda: observer.trip.times, "the first step", COMPILE_TIMEOUT)
    graph.publisher(Path, "c/path", LATCHED).publish(Path())  # which sets the obstacles off
    graph.wait_for(lambda: observer.obstacles[-1][2].center[0] > 1, "the bullet", COMPILE_TIMEOUT)
    assert observer.clearance == (pytest.approx(-0.05), "a and obstacle 2 (circle)")
    assert observer.obstacles[-1][:2] == OBSTACLES[1:]
    assert np.diff(list(observer.trip.times)[-30:]) == pytest.approx(0.05, abs=1e-4)


def test_fast_forward_runs_until_a_plan_is_due_and_then_waits_for_a_new_one(graph):
    clock = graph.record(Clock, "/clock")
    pace = {"use_sim_time": True, "fast_forward": True, "patience": 60, "replan_rate": 0.01}
    start(graph, "simulator_node", Scenario((OMNI,)), rate=1, **pace)
    paths, commands = graph.publisher(Path, "a/path", LATCHED), graph.publisher(Twist, "a/cmd_vel")
    graph.node.create_subscription(Clock, "/clock", lambda _: commands.publish(Twist()), 10)

    def send(stamp, first_time):
        path = Path(poses=[pose_message("pose", (0, 0, 0), first_time, "map")])
        path.header.stamp = to_stamp(stamp)
        paths.publish(path)

    graph.wait_for(lambda: clock, "the clock")
    send(1, 1)
    graph.wait_for(lambda: clock[-1].clock.sec == 100, "the time of the second plan")
    send(100, 1)
    later = graph.now() + 1.5
    graph.wait_for(lambda: graph.now() > later, "more than one step of real time")
    assert clock[-1].clock.sec == 100
    send(100, 100)
    graph.wait_for(lambda: clock[-1].clock.sec == 200, "the time of the third plan")


def stamp(message):
    return to_seconds(message.header.stamp)


def test_publishes_the_map_and_takes_stamped_commands(graph):
    blocked = np.zeros((4, 6), bool)
    blocked[3, 1] = True
    scenario = Scenario((OMNI,), map=OccupancyMap(blocked, 0.5, (-1, -1, 0)))
    start(graph, "simulator_node", scenario, stamped_cmd_vel=True)
    poses, commands = (
        graph.record(PoseStamped, "a/pose"),
        graph.publisher(TwistStamped, "a/cmd_vel"),
    )
    graph.every(0.05, lambda: commands.publish(TwistStamped(twist=Twist(linear=Vector3(y=0.2)))))
    graph.wait_for(lambda: poses and read_pose(poses[-1])[1] > 0.02, "a step to the left")
    maps = graph.record(OccupancyGrid, "map", LATCHED)
    grid = graph.wait_for(lambda: maps, "the map")[0]
    assert (grid.info.resolution, read_pose(grid.info.origin)) == (0.5, (-1, -1, 0))
    assert (np.reshape(grid.data, (grid.info.height, grid.info.width)) == 100 * blocked).all()


@pytest.mark.parametrize(
    ("scenario", "parameters", "cause"),
    [
        (Scenario((Agent("a", "omni", 1, radius=0.1),)), {}, "a needs a start"),
        (Scenario((OMNI,)), {"fast_forward": True}, "needs use_sim_time"),
    ],
)
def test_refuses_what_it_cannot_simulate(graph, scenario, parameters, cause):
    node = start(graph, "simulator_node", scenario, **parameters)
    assert node.wait() == 2
    assert cause in node.output


WALL = np.zeros((10, 30), bool)
WALL[:4, 20] = True


@pytest.mark.parametrize(
    ("world", "contact"),
    [
        ({"obstacles": (Circle((1.5, 0), 0.5),)}, 0.9),
        ({"obstacles": (Circle((2.5, 0), 0.4, velocity=(-0.5, 0)),)}, 1.0),
        ({"obstacles": (Box((2, 0), (0.2, 2), yaw=math.pi / 2),)}, 0.9),
        ({"map": OccupancyMap(WALL, 0.1, (-1, -0.2, 0))}, 0.9),
    ],
)
def test_irsim_flags_a_collision_where_the_scenario_has_one(world, contact):
    pytest.importorskip("irsim")
    scenario = Scenario((OMNI,), **world)
    world = IrsimWorld(scenario, 0.02)
    for step in range(1, 150):
        assert bool(world.collisions) == (world.poses[0][0] > contact) or math.isclose(
            world.poses[0][0], contact, abs_tol=0.011
        )
        world.step([Command(0.5)], [obstacle.at(0.02 * step) for obstacle in scenario.obstacles])
    assert world.poses[0][0] == pytest.approx(contact, abs=0.011)
    assert world.collisions[0].startswith("a touches")
