"""How planner_node behaves while a team drives, over DDS."""

import math
import os
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseStamped
from nav_msgs.msg import Path
from planner_rig import ERROR, OK, WARN, Rig, agent, at, dense, marker, solo, trio, unpack
from std_msgs.msg import Float64, Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker

from hl_formation_planner import Planner, load_scenario
from hl_formation_planner.ros.convert import pose_message, to_seconds, write_pose
from hl_formation_planner.ros.runtime import LATCHED


def goals(*points):
    return PoseArray(header=Header(frame_id="map"), poses=[write_pose((*p, 0)) for p in points])


def test_goals_on_the_way_own_goals_and_cancel(graph):
    scenario = trio() | {"goal": [20, 0, 0]}
    scenario["obstacles"] = [{"type": "circle", "center": [20.6, 0], "radius": 0.3}]
    rig = Rig(graph, scenario, {"load_obstacles": False})
    rig.driving |= set("abc")
    rig.wait_path_to(20.6, 0)
    graph.wait_for(lambda: rig.poses["a"][0] > 1, "the team to set off")

    rig.send_goal(2, 1, math.pi / 2)
    rig.wait_path_to(2, 1.6)
    rig.wait_status(state="arrived", level=OK, status="solved", warm_started="True")
    assert rig.poses["b"][:2] == pytest.approx((1.5, 1), abs=0.06)
    assert rig.poses["b"][2] == pytest.approx(math.pi / 2, abs=0.11)  # the default tolerances

    rig.publish("agent_goals", goals((9, 0), (9, 1)))
    rig.wait_status("2 poses for 3 agents", level=WARN)
    rig.publish("agent_goals", goals((9, 0), (9, 1), (9, -2)))
    rig.wait_path_to(9, -2, "c")
    rig.send_goal(-9, 0)
    rig.wait_path_to(-9, -0.5, "c")

    assert rig.call("cancel").success
    rig.wait_status(state="idle")
    graph.wait_for(lambda: not any(p[-1].poses for p in rig.paths.values()), "empty paths")
    late = graph.record(Path, "a/path", LATCHED)
    assert not graph.wait_for(lambda: late, "the latched stop")[-1].poses
    rig.send_goal(5, 5)
    rig.wait_path_to(5.6, 5)

    assert rig.process.stop(signal.SIGTERM) == 0
    graph.wait_for(lambda: not rig.paths["a"][-1].poses, "a last stop")


def test_paths_share_stamps_leave_a_reserve_and_are_latched(graph):
    rig = Rig(graph, trio() | {"goal": [8, 0, 0]}, {"speed_reserve": 0.25})
    errors = graph.record(Float64, "formation_error")
    rig.wait_replans(5)

    late = graph.record(Path, "b/path", LATCHED)
    path = graph.wait_for(lambda: late, "the latched path")[0]
    rows = unpack(path)
    assert {path.header.frame_id} == {pose.header.frame_id for pose in path.poses} == {"map"}
    assert rows[0, 0] == pytest.approx(to_seconds(path.header.stamp), abs=1.0)
    speeds = np.hypot(*np.diff(rows[:, 1:3], axis=0).T) / np.diff(rows[:, 0])
    assert 0.7 < speeds.max() < 0.751
    twin = graph.wait_for(
        lambda: [p for p in rig.paths["a"] if p.header == path.header], "a's path"
    )
    assert np.array_equal(unpack(twin[0])[:, 0], rows[:, 0])

    keys = [key for status in rig.statuses().values() for key in status]
    promised = "status solve_time_ms iterations warm_started formation_error min_clearance"
    assert all(keys.count(key) == 1 for key in (*promised.split(), "time_to_goal"))
    assert set(rig.statuses()) == {"planner", "formation", "agent a", "agent b", "agent c"}
    clearance = float(rig.statuses()["formation"]["min_clearance"])
    assert clearance == pytest.approx(math.hypot(0.6, 0.5) - 0.3, abs=1e-4)
    assert errors[-1].data == pytest.approx(0, abs=1e-9)
    rig.poses["a"][0] += 0.3
    graph.wait_for(lambda: abs(errors[-1].data - 0.3 * 2**0.5 / 3) < 1e-6, "the formation's error")


def test_formation_and_weights_change_while_moving(graph):
    rig = Rig(graph, trio() | {"goal": [30, 0, 0]})
    rig.driving |= set("abc")
    rig.wait_path()
    assert rig.set("formation.shape", "line").successful
    assert rig.set("formation.spacing", 2).successful
    rig.wait_path_to(30, 2)
    rig.wait_path_to(30, -2, "c")

    refusals = [
        ("formation.spacing", 0.1, "overlaps"),
        ("formation.shape", "blob", "wedge"),
        ("weights.time", -1, "from"),
        ("weights.formation", math.nan, "nan"),
        ("weights.formation", "much", "a number"),
        ("replan_rate", 5.0, "read-only"),
    ]
    for name, value, reason in refusals:
        result = rig.set(name, value)
        assert not result.successful and reason in result.reason

    # Without a weight on the shape, an agent makes for its goal rather than for its slot.
    assert rig.set("formation.spacing", 6).successful
    assert rig.set("weights.formation", 0).successful
    rig.wait_path(lambda rows: rows[-1, 2] > 5.9 and np.interp(15, *rows.T[1:3]) < 4.5)
    assert rig.set("weights.formation", 10).successful
    rig.wait_path(lambda rows: np.interp(15, *rows.T[1:3]) > 5)


def test_noisy_poses_move_neither_the_paths_nor_a_team_that_has_arrived(graph):
    rig = Rig(graph, solo(goal=[3, 0], max_accel=1))
    rig.noise = 0.02
    rig.driving.add("a")
    rig.wait_status(state="arrived")
    paths = [unpack(path) for path in rig.paths["a"] if path.poses]
    steps = [
        math.dist(at(old, new[0, 0])[:2], new[0, 1:3])
        for old, new in zip(paths, paths[1:], strict=False)
    ]
    # Paths that began at the poses would be 3 cm apart.
    assert np.median(steps) < 0.005

    count = len(rig.paths["a"])
    rig.wait_replans(15)
    parked = np.vstack([unpack(path) for path in rig.paths["a"][count:]])
    assert np.ptp(parked[:, 1:3], axis=0).max() < 0.03


def test_a_moving_teams_paths_begin_where_it_will_be_at_their_first_stamp(graph):
    lanes, speed, delay = {"a": 0, "b": 2}, 0.85, 0.3
    rig = Rig(graph, {"agents": [agent(name, [0, y, 0]) for name, y in lanes.items()]})
    rig.silent |= set(lanes)
    publishers = {name: graph.publisher(PoseStamped, f"{name}/pose") for name in lanes}
    began = graph.now()

    def publish():
        stamp = graph.now() - delay
        for name, y in lanes.items():
            pose = (speed * (stamp - began), y, 0)
            publishers[name].publish(pose_message("pose", pose, stamp, "map"))

    graph.every(0.05, publish)
    rig.publish("agent_goals", goals((60, 0), (60, 2)))
    rig.wait_replans(25)
    for name, y in lanes.items():
        starts = [unpack(path)[0] for path in rig.paths[name][-10:] if path.poses]
        misses = [math.dist(start[1:3], (speed * (start[0] - began), y)) for start in starts]
        assert np.median(misses) < speed * delay / 3  # the newest pose is three times as far off


def test_the_team_waits_for_an_agent_that_is_held(graph):
    rig = Rig(graph, trio() | {"goal": [5, 0, 0]})
    rig.driving |= set("ab")
    rig.wait_path()
    rig.wait_replans(50)  # in this time a could have gone over 4 m
    assert rig.poses["a"][0] < 0.6 + 2
    assert rig.wait_path(name="c")[0, 1:3] == pytest.approx((0, -0.5), abs=0.15)
    rig.driving.add("c")
    graph.wait_for(lambda: rig.poses["a"][0] > 3, "the team to go on")


def test_nobody_is_sent_into_a_held_agent_even_without_a_formation(graph):
    """The rig's robots have no brake check, so b stands: a late path would let it drive into a."""
    column = [
        agent("a", [1.5, 0, 0], goal=[7, 0]),
        agent("b", [1.05, 0, 0], goal=[5, 0], max_speed=0.5),
    ]
    rig = Rig(graph, {"agents": column, "margin": 0.1})
    rig.wait_status("the team waits for a to", state="waiting", level=WARN)
    rig.wait_status("a is stuck", part="agent a", level=WARN)
    rig.wait_replans(20)
    assert rig.wait_path(name="b")[:, 1].max() < 1.5 - 0.3
    rig.driving |= {"a", "b"}
    rig.wait_path_to(5, 0, "b")


def test_an_agent_whose_path_nobody_hears_is_not_called_stuck(graph):
    rig = Rig(graph, solo(goal=[6, 0]), remap={"a/path": "unheard"})
    rig.wait_replans(40)
    assert "stuck" not in rig.wait_status("no follower listens to the path of a")["message"]
    graph.record(Path, "unheard")
    rig.wait_status("a is stuck", state="waiting")


def test_a_failure_holds_the_team_up_is_saved_and_passes(graph, tmp_path):
    file = tmp_path / "failure.yaml"
    rig = Rig(graph, trio() | {"goal": [6, 0, 0]}, {"failure_file": str(file)})
    rig.driving.update("abc")
    rig.wait_path()
    assert not rig.call("save_failure").success

    rig.send_markers(marker(Marker.CUBE, 6.6, 0, (0.3, 0.3, 1), ns="crates", id=7))
    rig.wait_status("marker 'crates'/7 to make way", state="waiting", status="goal_blocked")
    assert rig.call("save_failure").message == str(file)
    assert Planner(load_scenario(file)).plan().status == "goal_blocked"
    assert rig.set("failure_file", str(file / "under_a_file.yaml")).successful
    assert "cannot write" in rig.call("save_failure").message

    rig.send_markers(Marker(ns="crates", id=7, action=Marker.DELETE))
    rig.wait_path_to(6.6, 0)

    # The last plan is clear of everything, but leads to a goal that is no longer wanted.
    rig.send_markers(marker(Marker.SPHERE, 0, 9, (3, 3, 1)))
    rig.send_goal(0, 9)
    rig.wait_stop("goal_blocked")


def test_keeping_the_last_plan_is_a_warning(graph):
    rig = Rig(graph, solo(goal=[60, 0]) | {"margin": 0.4})
    # A publisher that appears while the node starts up is waited for, so get that over with.
    rig.send_markers(marker(Marker.SPHERE, 30, 20, ns="far"))
    rig.driving.add("a")
    rig.wait_planned(obstacles="1")
    # So far within the margin of the goal that no new plan may end there, but not in the way.
    rig.send_markers(marker(Marker.SPHERE, 60.95, 0))
    rig.wait_status("keeping the last plan", "goal_blocked", level=WARN)
    rig.wait_path_to(60, 0)


def test_the_files_still_obstacles_are_avoided_and_its_moving_ones_warned_of(graph):
    pillar = {"type": "circle", "center": [3, 0], "radius": 0.5}
    walker = pillar | {"center": [3, 9], "velocity": [1, 0]}
    rig = Rig(graph, solo(goal=[6, 0]) | {"obstacles": [pillar, walker]})
    assert np.hypot(*(dense(rig.wait_path_to(6, 0)) - (3, 0)).T).min() > 0.74
    rig.wait_planned(obstacles="1")
    assert "obstacles[1] move" in rig.process.output


def test_a_stop_is_braking_paths_and_then_empty_ones(graph):
    rig = Rig(graph, solo(goal=[60, 0], max_accel=0.5))
    rig.driving.add("a")
    graph.wait_for(lambda: rig.poses["a"][0] > 1.5, "full speed")
    rig.call("cancel")
    graph.wait_for(lambda: not rig.paths["a"][-1].poses, "an empty path")
    braking = next(rows for rows in map(unpack, rig.paths["a"]) if len(rows) and rows[-1, 1] < 50)
    speeds = np.diff(braking[:, 1]) / np.diff(braking[:, 0])
    assert speeds[0] > 0.3 and speeds[-1] < 0.05 and np.diff(speeds[-5:]).min() > -0.051


def test_a_stale_pose_stops_the_team_until_it_is_back(graph):
    rig = Rig(graph, trio() | {"goal": [6, 0, 0]}, {"pose_timeout": 1})
    rig.wait_path()
    rig.silent.add("b")
    rig.wait_stop("the pose of b is stale")
    rig.wait_status("stale", part="agent b", level=ERROR)
    rig.silent.clear()
    rig.wait_path()

    rig.silent.add("b")
    rig.wait_stop("the pose of b is stale")
    assert rig.set("pose_timeout", 0).successful
    rig.wait_path()


def test_two_teams_side_by_side(graph):
    red = Rig(graph, solo(), namespace="red")
    blue = Rig(graph, {"agents": [agent("a", [0, 5, 0])]}, namespace="blue")
    red.send_goal(3, 0)
    blue.send_goal(-3, 5)
    red.wait_path_to(3, 0)
    blue.wait_path_to(-3, 5)
    red.call("cancel")
    red.wait_status(state="idle")
    blue.wait_replans(2)
    blue.wait_planned()


def test_a_first_start_with_no_home_answers_while_it_compiles_and_ends_on_sigint(graph, tmp_path):
    homeless = {"ROS_LOG_DIR": "", "ROS_HOME": f"{os.devnull}/home", "TMPDIR": str(tmp_path)}
    node = graph.start("planner_node", solo(), env=homeless | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert graph.call(Trigger, "planner_node/cancel").success
    assert "compiling" in node.output and "ready: " not in node.output
    assert node.stop() == 0


def test_a_failed_compilation_is_an_error_and_the_node_is_never_ready(graph, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from hl_formation_planner.planning import planner\n"
        "planner.compile_kernels = lambda: 1 / 0\n"
    )
    reports = graph.record(DiagnosticArray, "/diagnostics")
    node = graph.start("planner_node", solo(goal=[6, 0]), env={"PYTHONPATH": str(tmp_path)})
    poses = graph.publisher(PoseStamped, "a/pose")
    graph.every(0.05, lambda: poses.publish(pose_message("pose", (0, 0, 0), graph.now(), "map")))

    def failed_and_located():
        statuses = reports[-1].status if reports else ()
        return [status.level for status in statuses] == [ERROR, WARN, OK] and statuses

    planner, formation, _ = graph.wait_for(failed_and_located, "an error")
    assert "cannot be compiled: ZeroDivisionError" in planner.message
    assert formation.message == "not measured yet"
    assert "ready: " not in node.output and node.stop() == 0


@pytest.mark.parametrize(
    ("scenario", "parameters", "cause"),
    [
        (None, {}, "scenario:=FILE"),
        ("nothing.yaml", {}, "nothing.yaml"),
        (solo(), {"replan_rate": 0}, "replan_rate must be a number from 0.1"),
    ],
)
def test_bad_start_up_input_exits_2_with_the_cause(graph, scenario, parameters, cause):
    node = graph.start("planner_node", scenario, parameters)
    assert node.wait() == 2
    assert cause in node.output and "Traceback" not in node.output
