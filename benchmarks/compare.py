"""Time the planner beside general optimisers, and as the team and its world grow.

    python -m benchmarks.compare [SECTION ...] [--quick] [--out FOLDER]

Run it on an idle machine. `benchmarks.latency` measures the way through DDS.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks import crowds, maps, paper, peers, replans, report, resources
from hl_formation_planner.planning.planner import compile_kernels

SECTIONS: dict[str, Callable[[bool], report.Section]] = {
    "peers": peers.measure,
    "paper": paper.measure,
    "formation": replans.measure_formation,
    "scale": replans.measure_scale,
    "thousand": replans.measure_thousand,
    "crowds": crowds.measure,
    "deadline": replans.measure_deadline,
    "changing-map": maps.measure_changes,
    "large-map": maps.measure_large,
    "scans": maps.measure_scans,
    "iteration": resources.measure_iteration,
    "memory": resources.measure_memory,
    "start-up": resources.measure_start_up,
    "first-start": resources.measure_first_start,
}
#: The last section compiles every kernel, so it runs only when it is named.
_USUAL = list(SECTIONS)[:-1]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the chosen sections. Exit with 1 if a plan failed; a missed target is only shown."""
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    choices = f"any of {', '.join(SECTIONS)}; default: all but the last"
    parser.add_argument("sections", nargs="*", help=choices)
    parser.add_argument("--quick", action="store_true", help="a few small cases, to try it out")
    parser.add_argument("--out", type=Path, default=Path("out"), help="default: out")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"there is no section '{unknown[0]}'; choose from {', '.join(SECTIONS)}")

    print(f"{report.hardware()}\n", flush=True)
    compile_kernels()
    sections = []
    for name in options.sections or _USUAL:
        sections.append(SECTIONS[name](options.quick))
        print(sections[-1].markdown(), flush=True)
    print(report.targets_markdown(sections))
    command = " ".join(["python -m benchmarks.compare", *arguments])
    print("Wrote", " and ".join(map(str, report.write(sections, command, options.out))))
    return int(not all(target.valid for section in sections for target in section.targets))


if __name__ == "__main__":
    sys.exit(main())
