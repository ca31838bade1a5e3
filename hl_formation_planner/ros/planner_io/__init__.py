"""The parts of `planner_node` that are its own: goals, parameters, diagnostics and markers."""
