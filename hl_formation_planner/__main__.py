"""`python -m hl_formation_planner` is `hl-formation`."""

import sys

from .cli import main

sys.exit(main())
