"""The planner, and optionally the followers and RViz, for real robots or an outside simulator."""

from __future__ import annotations

import os

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import Action, LaunchContext, LaunchDescription

PACKAGE = "hl_formation_planner"
SWITCH = ["true", "false", "True", "False"]


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments; `nodes` reads them."""
    switches = {
        "followers": "Also run the followers, which publish <agent>/cmd_vel.",
        "stamped_cmd_vel": "The followers send TwistStamped instead of Twist.",
        "rviz": "Also run RViz.",
        "use_sim_time": "Take the time from /clock.",
    }
    texts = {
        "namespace": ("", "The namespace of the team's nodes and topics."),
        "frame_id": ("map", "The fixed frame."),
        "params_file": ("", "A ROS parameter file for the nodes. It overrides these arguments."),
    }
    return LaunchDescription(
        [
            DeclareLaunchArgument("scenario", description="A scenario file or an example's name."),
            *(
                DeclareLaunchArgument(name, default_value="false", description=text, choices=SWITCH)
                for name, text in switches.items()
            ),
            *(
                DeclareLaunchArgument(name, default_value=default, description=text)
                for name, (default, text) in texts.items()
            ),
            OpaqueFunction(function=nodes),
        ]
    )


def nodes(context: LaunchContext) -> list[Action]:
    """The nodes that the arguments ask for."""
    given = context.launch_configurations
    chosen = {name for name, value in given.items() if str(value).lower() == "true"}
    clock = {"use_sim_time": "use_sim_time" in chosen}
    texts = {name: ParameterValue(given[name], value_type=str) for name in ("scenario", "frame_id")}
    files = [given["params_file"]] if given["params_file"] else []
    for file in files:
        # launch_ros would only warn, and the robots would run on the defaults.
        if not os.path.isfile(file):
            raise FileNotFoundError(f"params_file {file} does not exist")

    def node(executable: str, **parameters: bool) -> Node:
        return Node(
            package=PACKAGE,
            executable=executable,
            namespace=given["namespace"],
            parameters=[clock | texts | parameters, *files],
            output="screen",
            on_exit=Shutdown(),
        )

    actions = [node("planner_node")]
    if "followers" in chosen:
        actions.append(node("follower_node", stamped_cmd_vel="stamped_cmd_vel" in chosen))
    if "rviz" in chosen:
        config = os.path.join(get_package_share_directory(PACKAGE), "config", "formation.rviz")
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=given["namespace"],
                arguments=["-d", config, "-f", given["frame_id"]],
                parameters=[clock],
            )
        )
    return actions
