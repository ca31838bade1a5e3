"""Each launch file drives a team to its goal, and its nodes then exit cleanly."""

import tempfile
import unittest
from importlib.util import find_spec

import launch_testing
import pytest
from ament_index_python.packages import get_package_share_directory
from harness import Graph, isolated_environment
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes
from team_checks import TEAM_FILE, TeamChecks

from launch import LaunchDescription

PACKAGE = "hl_formation_planner"
ARGUMENTS = {
    "planner": {"followers": "true"},
    "demo": {"rviz": "false"},
    **({"irsim": {"display": "false"}} if find_spec("irsim") else {}),
}


@pytest.mark.launch_test
@launch_testing.parametrize("name", list(ARGUMENTS))
def generate_test_description(name):
    graph = Graph(tempfile.gettempdir())
    arguments = ARGUMENTS[name] | {"scenario": TEAM_FILE, "namespace": graph.namespace}
    actions = []
    if name == "planner":
        actions.append(
            Node(
                package=PACKAGE,
                executable="simulator_node",
                namespace=graph.namespace,
                parameters=[{"scenario": TEAM_FILE}],
            )
        )
    else:
        arguments["domain_id"] = isolated_environment()["ROS_DOMAIN_ID"]
    file = f"{get_package_share_directory(PACKAGE)}/launch/{name}.launch.py"
    source = PythonLaunchDescriptionSource(file)
    actions += [IncludeLaunchDescription(source, launch_arguments=arguments.items()), ReadyToTest()]
    return LaunchDescription(actions), {"graph": graph, "checks": TeamChecks(graph)}


class TestTeam(unittest.TestCase):
    def test_arrives_in_formation(self, graph, checks):
        with graph:
            checks.run()


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_all_three_nodes_exit_with_zero(self, proc_info):
        assert len(proc_info.process_names()) == 3
        assertExitCodes(proc_info)
