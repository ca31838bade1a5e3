"""How a planner's cost grows with the number of teams that it avoids, over DDS on loopback.

    python -m benchmarks.teams [--teams 1 2 4 8]

Teams of two robots cross a circle through its middle, all at once. Each has a planner and a
follower, as processes.
"""

from __future__ import annotations

import argparse
import math
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median

from benchmarks.ros_team import usage

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "ros"))
from harness import Graph
from teams_rig import TeamsRig, round_a_circle

#: In m. It has room for twelve teams.
RADIUS = 5.0
#: The most seconds for all to arrive.
PATIENCE = 180.0
#: Seconds between two looks at the planners' diagnostics, which is how often those come.
SAMPLING = 0.2


def measure(count: int) -> tuple[str, bool]:
    """A row of the table, and whether all arrived with no contact."""
    teams, goals = round_a_circle(count, RADIUS)
    with tempfile.TemporaryDirectory() as folder, Graph(folder) as graph:
        rig = TeamsRig(graph, teams)
        before = {name: usage(node.process.pid)[1] for name, node in rig.planners.items()}
        loads: dict[str, float] = {}
        solves, began = [], time.monotonic()
        rig.send(goals)
        while len(loads) < count and (elapsed := time.monotonic() - began) < PATIENCE:
            for name in teams.keys() - loads.keys():
                if rig.all_are("arrived", [name]):
                    seconds = usage(rig.planners[name].process.pid)[1] - before[name]
                    loads[name] = seconds / elapsed
                elif rig.all_are("driving", [name]):
                    solves.append(float(rig.status[name]["solve_time_ms"]))
            time.sleep(SAMPLING)
        load = mean(loads.values()) if loads else math.nan
        cells = (
            f"{count}",
            f"{100 * load:.0f}%",
            f"{median(solves or [math.nan]):.1f} ms",
            f"{elapsed:.0f} s" if len(loads) == count else "never",
            f"{rig.least_gap:.2f} m",
        )
        return f"| {' | '.join(cells)} |", len(loads) == count and rig.least_gap > 0


def main() -> int:
    """Print the table. The exit code is 1 if some team did not arrive, or touched another."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--teams", type=int, nargs="+", default=[1, 2, 4, 8])
    counts, passed = parser.parse_args().teams, True
    print("| Teams | One planner's share of a core | Median solve | All arrive in | Least gap |")
    print("|---|---|---|---|---|")
    for count in counts:
        row, arrived = measure(count)
        print(row, flush=True)
        passed &= arrived
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
