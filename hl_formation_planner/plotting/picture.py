"""A plan as one picture: the trip, and the formation's error over time."""

from __future__ import annotations

import io
import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..plan import Plan
from ..scenario import Formation, Scenario
from ..scenario.disk import PathLike, write_whole
from ..scenario.errors import plain
from .scene import BESIDE, PAYLOAD_EDGE, PlotScene, frame, poses_at, resample

_SNAPSHOTS = 6


def plot_plan(scenario: Scenario, plan: Plan, path: PathLike) -> None:
    """Write a PNG, SVG or PDF, as the suffix says. With no paths, it shows the task and why."""
    scenario = scenario.with_slots(plan.slots)
    starts = {agent.name: np.array([agent.start]) for agent in scenario.agents if agent.start}
    paths = plan.agents if plan.solved else starts
    formation = scenario.formation if plan.solved else None
    low, high = frame(scenario, paths)
    height = min(7.5 * (high[1] - low[1]) / (high[0] - low[0]), 7.0) + 1.0
    heights = [height, 1.7] if formation else [height]
    figure = Figure(figsize=(10, sum(heights)), constrained_layout=True)
    rows = figure.subplots(len(heights), squeeze=False, gridspec_kw={"height_ratios": heights})

    scene = PlotScene(rows[0, 0], scenario, paths)
    scene.obstacles([obstacle for obstacle in scenario.obstacles if not obstacle.moves])
    moving = [obstacle for obstacle in scenario.obstacles if obstacle.moves]
    if plan.solved:
        end = max(plan.arrival_time or plan.times[-1], plan.times[1])
        moments = np.linspace(plan.times[0], end, _SNAPSHOTS)
        snapshots = resample(plan.times, paths, moments)
        scene.paths(paths)
        scene.tracks(moving, np.linspace(moments[0], end, 200))
        for index, alpha in enumerate(np.linspace(0.3, 0.95, _SNAPSHOTS)):
            scene.obstacles([obstacle.at(moments[index]) for obstacle in moving], 0.7 * alpha)
            scene.team(poses_at(snapshots, index), alpha)
        title = f"Shown every {moments[1] - moments[0]:.3g} s, from faint to solid"
    else:
        scene.obstacles(moving)
        scene.team(poses_at(starts, 0))
        title = textwrap.fill(f"{plan.status}: {plain(plan.message, 300)}", 90)
    scene.axes.set_title(title.replace("$", r"\$"), fontsize=10)
    scene.legend()
    if formation:
        _plot_error(rows[1, 0], formation, plan)

    image = io.BytesIO()
    figure.savefig(
        image, format=Path(path).suffix[1:].lower() or "png", dpi=110, bbox_inches="tight"
    )
    write_whole(path, image.getvalue())


def _plot_error(axes: Axes, formation: Formation, plan: Plan) -> None:
    samples = [poses_at(plan.agents, index) for index in range(len(plan.times))]
    errors = list(map(formation.error, samples))
    axes.plot(plan.times, errors, color="0.2", label="RMS")
    if formation.max_error is not None:
        errors = [*map(formation.largest_error, samples), formation.max_error]
        axes.plot(plan.times, errors[:-1], color=PAYLOAD_EDGE, label="largest")
        axes.axhline(formation.max_error, color=PAYLOAD_EDGE, ls="--", label="max_error")
        axes.legend(**BESIDE)
    # A floor on the scale keeps rounding noise from looking like a broken formation.
    floor = 0.05 * formation.spacing if len(formation.slots) > 1 else 1.0
    axes.set(xlim=(plan.times[0], plan.times[-1]), ylim=(0, 1.1 * max(*errors, floor)))
    axes.set(xlabel="time (s)", ylabel="formation\nerror (m)")
    axes.grid(alpha=0.3)
