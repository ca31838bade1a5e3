"""The steps of one call to the planner: read the request, try starts, explain failure."""
