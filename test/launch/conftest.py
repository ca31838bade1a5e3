"""The launch tests need ROS 2's launch packages and a sourced workspace, as in `colcon test`.

Elsewhere they are left out, and test/ros/test_closed_loop.py makes the same checks.
"""

import sys
from importlib.util import find_spec
from pathlib import Path


def _can_launch():
    if not find_spec("launch_testing"):
        return False
    from ament_index_python.packages import get_packages_with_prefixes

    return "hl_formation_planner" in get_packages_with_prefixes()


collect_ignore_glob = [] if _can_launch() else ["test_*.py"]
sys.path.append(str(Path(__file__).parents[1] / "ros"))
