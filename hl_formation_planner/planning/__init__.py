"""The steps of one call to the planner: read the request, try starts, check, and explain failure."""
