"""Where there is no rclpy, only the library is tested. `make test` always has rclpy."""

from importlib.util import find_spec

import pytest

collect_ignore = [] if find_spec("rclpy") else ["ros", "launch"]


def pytest_report_header():
    return "no rclpy here: test/ros and test/launch are left out" if collect_ignore else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests of the nodes run several processes, so they queue in two groups.

    Those of the planner alone mostly wait, and leave the processor to those of whole teams.
    """
    for item in items:
        if item.nodeid.startswith(("test/ros/", "test/launch/")):
            group = "planner" if item.nodeid.startswith("test/ros/test_planner_") else "teams"
            item.add_marker(pytest.mark.xdist_group(group))
