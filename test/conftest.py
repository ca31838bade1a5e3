"""Where there is no rclpy, only the library is tested. `make test` always has rclpy."""

from importlib.util import find_spec

collect_ignore = [] if find_spec("rclpy") else ["ros", "launch"]


def pytest_report_header():
    return "no rclpy here: test/ros and test/launch are left out" if collect_ignore else None
