"""Simulated robots and worlds, and the record of a trip. Nothing here needs ROS."""
