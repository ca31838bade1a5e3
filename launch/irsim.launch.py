"""The demo with IR-SIM as its simulator, which then also keeps the time."""

from __future__ import annotations

import os

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import SetParameter

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """The arguments of demo.launch.py apply too."""
    share = get_package_share_directory("hl_formation_planner")
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "scenario", default_value="mixed_fleet", description="A file or an example's name."
            ),
            DeclareLaunchArgument("display", default_value="true", description="Show IR-SIM."),
            DeclareLaunchArgument("rviz", default_value="false", description="Also run RViz."),
            SetParameter("display", LaunchConfiguration("display")),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(os.path.join(share, "launch", "demo.launch.py")),
                launch_arguments=[("simulator", "irsim_node"), ("use_sim_time", "true")],
            ),
        ]
    )
