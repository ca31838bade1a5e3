"""What a section of the comparison returns, and how it is timed and written."""

from __future__ import annotations

import math
import os
import platform
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

from matplotlib.figure import Figure

Result = TypeVar("Result")


@dataclass(frozen=True)
class Target:
    """A measured figure and its goal. It is not `valid` if a plan behind it failed."""

    measure: str
    value: float
    goal: float
    unit: str
    at_least: bool = False
    valid: bool = True

    @property
    def met(self) -> bool:
        """Whether the figure counts and reaches the goal."""
        return self.valid and (
            self.value >= self.goal if self.at_least else self.value <= self.goal
        )


@dataclass(frozen=True)
class Section:
    """A table with its method, the targets that it bears on, and a way to draw it on axes."""

    title: str
    method: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | float]]
    targets: Sequence[Target]
    draw: Callable[[Any], None] | None = None

    def markdown(self) -> str:
        """The title, the method and the table."""
        return f"## {self.title}\n\n{self.method}\n\n{_table(self.header, self.rows)}"


def timed(call: Callable[..., Result], *args: Any, **kwargs: Any) -> tuple[Result, float]:
    """The call's result, and the milliseconds that it took."""
    began = perf_counter()
    result = call(*args, **kwargs)
    return result, 1e3 * (perf_counter() - began)


def targets_markdown(sections: Sequence[Section]) -> str:
    """Every target beside what was measured."""
    rows = [
        (
            target.measure,
            f"{'at least' if target.at_least else 'at most'} {target.goal:g}{target.unit}",
            _cell(target.value) + target.unit * math.isfinite(target.value),
            "met" if target.met else "missed" if target.valid else "a plan failed",
        )
        for section in sections
        for target in section.targets
    ]
    return f"## Targets\n\n{_table(('Measure', 'Target', 'Measured', 'Result'), rows)}"


def hardware() -> str:
    """The processor and the versions that the figures depend on."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    versions = [f"Python {platform.python_version()}"]
    for name in ("NumPy", "Numba", "CasADi"):
        try:
            versions.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            continue
    processor = named[1] if named else platform.processor() or platform.machine()
    return f"{processor}, {cores} cores; {', '.join(versions)}."


def write(sections: Sequence[Section], command: str, folder: Path) -> list[Path]:
    """Write the tables, and a plot if any section has one. Return the files."""
    folder.mkdir(parents=True, exist_ok=True)
    files = [folder / "benchmark.md"]
    parts = [f"# Benchmark\n\n`{command}` on {hardware()}\n", targets_markdown(sections)]
    files[0].write_text("\n".join(parts + [section.markdown() for section in sections]))
    if drawn := [(section.title, section.draw) for section in sections if section.draw]:
        figure = Figure(figsize=(6 * len(drawn), 4.5), constrained_layout=True)
        for axes, (title, draw) in zip(
            figure.subplots(1, len(drawn), squeeze=False)[0], drawn, strict=True
        ):
            draw(axes)
            axes.set_title(title)
            axes.spines[["top", "right"]].set_visible(False)
        files.append(folder / "benchmark.png")
        figure.savefig(files[1], dpi=120)
    return files


def _table(header: Sequence[str], rows: Sequence[Sequence[str | float]]) -> str:
    lines = [header, ["---"] * len(header), *([_cell(value) for value in row] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    if not math.isfinite(value):
        return "none"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
