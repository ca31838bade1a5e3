"""One call to the planner, from its arguments to its plan. Start at `solve` in `planner.py`."""
