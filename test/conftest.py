"""Where there is no rclpy, only the library is tested. `make test` always has rclpy."""

from importlib.util import find_spec

import pytest

collect_ignore = [] if find_spec("rclpy") else ["ros", "launch"]


def pytest_report_header():
    return "no rclpy here: test/ros and test/launch are left out" if collect_ignore else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Each test of the nodes runs several processes, so no two of them run at once."""
    for item in items:
        if item.nodeid.startswith(("test/ros/", "test/launch/")):
            item.add_marker(pytest.mark.xdist_group("nodes"))
