"""The parts of `planner_node` that are its own: its goals, actions, parameters and reports."""
