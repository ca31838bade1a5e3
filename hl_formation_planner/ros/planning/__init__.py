"""The parts of `planner_node`.

Messages come in through `inputs`, and go out through `diagnostics` and `display`. With `clock` and
`parameters`, those are the only modules here that import ROS. `pilot` decides what is driven.
"""
