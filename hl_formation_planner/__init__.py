"""Formation planning for mixed robot teams. Importing this package imports no ROS."""
