"""The ROS 2 nodes. They convert, call the library and publish."""
