"""The largest input that is accepted. Each limit is checked before the memory is taken."""

FILE_BYTES = 8_000_000
PLAN_BYTES = 256_000_000
NESTING = 16
#: Values in one YAML file, each alias counted as all that it stands for.
VALUES = 1_000_000
AGENTS = 4096
OBSTACLES = 50_000
WAYPOINTS = 2000
SPEED_ZONES = 2000
#: Corners of one polygon or footprint.
CORNERS = 2000
#: `horizon` / `dt`, and that times the number of agents.
STEPS = 20_000
AGENT_STEPS = 2_000_000
MAP_CELLS = 64_000_000
#: Cells of a speed mask that differ from the one to their left.
MASK_CHANGES = 1_000_000
NAME_LENGTH = 64
#: Beyond these, squares and ratios of the input lose their meaning in double precision.
LARGEST = 1e9
SMALLEST = 1e-9
