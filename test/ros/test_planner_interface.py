"""The manual and the RViz configuration, held to the running node."""

import re
from pathlib import Path

import yaml
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from planner_rig import Rig, trio
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import (
    DurabilityPolicy,
    QoSCompatibility,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
)
from visualization_msgs.msg import Marker, MarkerArray

from hl_formation_planner.ros.convert import pose_message
from hl_formation_planner.ros.runtime import LATCHED

ROOT = Path(__file__).parents[2]
BUILT_IN = {"use_sim_time", "start_type_description_service"}
#: Topics that need a package which may be missing, or a key of the scenario.
OPTIONAL = {"map_updates", "speed_costmap_filter_info", "<scan_topic>"}


def table(heading):
    """The rows of the first table under a heading, by their first cell."""
    page = (ROOT / "docs" / "topics-and-parameters.md").read_text()
    lines = re.search(rf"## {heading}\n.*?\n((?:\|[^\n]*\n)+)", page, re.DOTALL)[1].splitlines()
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines[2:]]
    return {row[0].strip("`"): row[1:] for row in rows}


def test_the_manual_lists_the_parameters_and_topics(graph):
    Rig(graph, trio(), {"pose_timeout": 1.0})  # the default, which the rig would raise
    names = set(graph.call(ListParameters, "planner_node/list_parameters").result.names) - BUILT_IN
    rows = table("Parameters")
    assert set(rows) == names

    def ask(kind, service):
        return graph.call(kind, f"planner_node/{service}", kind.Request(names=list(rows)))

    descriptors = ask(DescribeParameters, "describe_parameters").descriptors
    values = ask(GetParameters, "get_parameters").values
    for row, descriptor, value in zip(rows.values(), descriptors, values, strict=True):
        default, allowed, live, meaning = row
        if default not in ("required", "the file's"):
            assert yaml.safe_load(default.strip("`")) == parameter_value_to_python(value)
        assert allowed == descriptor.additional_constraints
        assert live == ("no" if descriptor.read_only else "yes")
        assert meaning == descriptor.description

    node = ("planner_node", graph.namespace)
    graph.wait_for(lambda: node in graph.node.get_node_names_and_namespaces(), "the node's name")
    graph.wait_for(lambda: len(graph.node.get_service_names_and_types_by_node(*node)), "its graph")
    found = {}
    for direction, entries in {
        "in": graph.node.get_subscriber_names_and_types_by_node(*node),
        "out": graph.node.get_publisher_names_and_types_by_node(*node),
        "service": graph.node.get_service_names_and_types_by_node(*node),
    }.items():
        for name, (kind, *_) in entries:
            name = name.removeprefix(f"{graph.namespace}/").replace("planner_node/", "~/")
            indirect = name.startswith("/tf") or "/_action/" in name
            if not (indirect or re.match("rcl_interfaces|type_description", kind)):
                found[re.sub("^[abc]/", "<agent>/", name)] = (direction, kind.split("/")[-1])
    listed = {name: (row[0], row[1].split(",")[0]) for name, row in table("Topics").items()}
    listed = {name: row for name, row in listed.items() if name in found or name not in OPTIONAL}
    assert listed == found


def qos(topic):
    def policy(kind, key):
        return kind[topic[key].upper().replace(" ", "_")]

    return QoSProfile(
        depth=topic["Depth"],
        reliability=policy(ReliabilityPolicy, "Reliability Policy"),
        durability=policy(DurabilityPolicy, "Durability Policy"),
    )


def test_rviz_shows_the_team_and_its_goal_tool_works(graph):
    config = yaml.safe_load((ROOT / "config" / "formation.rviz").read_text())
    manager = config["Visualization Manager"]
    frame = manager["Global Options"]["Fixed Frame"]
    topics = {entry["Name"]: entry.get("Topic") for entry in manager["Displays"]}
    (tool,) = (tool["Topic"] for tool in manager["Tools"] if tool["Class"].endswith("/SetGoal"))

    rig = Rig(graph, trio())
    drawn = graph.record(MarkerArray, topics["Team"]["Value"], qos(topics["Team"]))
    goal = pose_message("pose", (4, 1, 0), graph.now(), frame)
    graph.publisher(PoseStamped, tool["Value"], qos(tool)).publish(goal)
    rig.wait_path_to(4.6, 1)

    def shown(namespace):
        return [m for m in drawn[-1].markers if m.ns == namespace and m.action == Marker.ADD]

    graph.wait_for(lambda: drawn and shown("paths"), "the paths' markers")
    assert [marker.text for marker in shown("names")] == ["a", "b", "c"]
    assert [marker.pose.position.y for marker in shown("bodies")] == [0, 0.5, -0.5]
    assert [round(marker.points[-1].y, 1) for marker in shown("paths")] == [1, 1.5, 0.5]
    assert [len(shown(name)[0].points) for name in ("slots", "goals", "edges")] == [3, 3, 6]
    markers = drawn[-1].markers
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    assert all(marker.header.frame_id == frame and marker.color.a > 0 for marker in markers)

    # RViz and the planner read the same map and obstacles, as map_server and others offer them.
    for name, kind, offered in ("Map", OccupancyGrid, LATCHED), ("Obstacles", MarkerArray, 10):
        publisher = graph.publisher(kind, topics[name]["Value"], offered)
        verdict, reason = qos_check_compatible(publisher.qos_profile, qos(topics[name]))
        assert verdict != QoSCompatibility.ERROR, reason
