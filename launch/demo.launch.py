"""The planner, the followers, a simulator and RViz, out of reach of any real robot."""

from __future__ import annotations

import os
from dataclasses import asdict

from ament_index_python.packages import get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from hl_formation_planner.simulation.base import DEMO_FLAWS
from launch import Action, LaunchContext, LaunchDescription

PACKAGE = "hl_formation_planner"


def generate_launch_description() -> LaunchDescription:
    """The arguments of planner.launch.py apply too."""
    planner = os.path.join(get_package_share_directory(PACKAGE), "launch", "planner.launch.py")
    domain = LaunchConfiguration("domain_id")
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "scenario",
                default_value="demo",
                description="A scenario file or an example's name.",
            ),
            DeclareLaunchArgument("rviz", default_value="true", description="Also run RViz."),
            DeclareLaunchArgument(
                "simulator",
                default_value="simulator_node",
                choices=["simulator_node", "irsim_node"],
                description="Which simulator to run.",
            ),
            DeclareLaunchArgument(
                "domain_id", default_value="19", description="The nodes' ROS_DOMAIN_ID."
            ),
            SetEnvironmentVariable("ROS_DOMAIN_ID", domain),
            SetEnvironmentVariable("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST"),
            SetEnvironmentVariable("ROS_LOCALHOST_ONLY", "1"),
            SetEnvironmentVariable("ROS_STATIC_PEERS", ""),
            SetEnvironmentVariable("ROS_DISCOVERY_SERVER", ""),
            LogInfo(msg=["To see the topics: export ROS_LOCALHOST_ONLY=1 ROS_DOMAIN_ID=", domain]),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(planner),
                launch_arguments=[
                    ("scenario", LaunchConfiguration("scenario")),
                    ("followers", "true"),
                ],
            ),
            OpaqueFunction(function=simulator),
        ]
    )


def simulator(context: LaunchContext) -> list[Action]:
    """The simulator, with the same settings as the other nodes."""
    given = context.launch_configurations
    parameters = {
        name: ParameterValue(LaunchConfiguration(name), value_type=kind)
        for name, kind in [
            ("scenario", str),
            ("frame_id", str),
            ("use_sim_time", bool),
            ("stamped_cmd_vel", bool),
        ]
    }
    flaws = asdict(DEMO_FLAWS) if given["simulator"] == "simulator_node" else {}
    return [
        Node(
            package=PACKAGE,
            executable=given["simulator"],
            namespace=given["namespace"],
            parameters=[parameters | flaws, *filter(None, [given["params_file"]])],
            output="screen",
            on_exit=Shutdown(),
        )
    ]
