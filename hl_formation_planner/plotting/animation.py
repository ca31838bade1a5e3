"""A trip as a GIF."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image

from ..scenario import Obstacle, Scenario, ScenarioError
from ..scenario.disk import PathLike, write_whole
from .scene import PlotScene, frame, poses_at, resample

_FRAME_MS = 80
_LAST_FRAME_MS = 1500
_FEWEST_FRAMES, _MOST_FRAMES = 25, 250


def animate(
    scenario: Scenario,
    times: ArrayLike,
    paths: Mapping[str, ArrayLike],
    path: PathLike,
    obstacles_by_frame: Sequence[Sequence[Obstacle]] | None = None,
) -> None:
    """Write a GIF of `paths`, which hold one (x, y, yaw) for each of `times`, by agent name.

    It plays in real time if that takes 2 to 20 s, and is slowed or hastened to fit otherwise.
    `obstacles_by_frame` gives the obstacles as seen at each of `times`, in place of the
    scenario's. With `assignment: any`, pass `scenario.with_slots(plan.slots)`.
    """
    clock = np.asarray(times, dtype=np.float64)
    given = {name: np.asarray(poses, dtype=np.float64) for name, poses in paths.items()}
    if not len(clock) or any(poses.shape != (len(clock), 3) for poses in given.values()):
        raise ScenarioError("an animation needs times, and one (x, y, yaw) per agent and time")
    count = int(np.clip((clock[-1] - clock[0]) * 1000 / _FRAME_MS, _FEWEST_FRAMES, _MOST_FRAMES))
    moments = np.linspace(clock[0], clock[-1], count)
    tracks = resample(clock, given, moments)

    low, high = frame(scenario, tracks)
    size = (high - low) * min(7.2 / (high[0] - low[0]), 5.2 / (high[1] - low[1])) + (0.8, 0.8)
    canvas = FigureCanvasAgg(Figure(figsize=tuple(size), dpi=100, constrained_layout=True))
    scene = PlotScene(canvas.figure.subplots(), scenario, tracks)
    scene.axes.set_title(" ", fontsize=10)
    if obstacles_by_frame is None:
        scene.obstacles([obstacle for obstacle in scenario.obstacles if not obstacle.moves])
    canvas.draw()
    background = canvas.copy_from_bbox(canvas.figure.bbox)

    frames: list[Image.Image] = []
    for index, moment in enumerate(moments):
        if obstacles_by_frame is None:
            obstacles = [each.at(moment) for each in scenario.obstacles if each.moves]
        else:
            obstacles = list(obstacles_by_frame[int(np.abs(clock - moment).argmin())])
        artists = [
            *scene.obstacles(obstacles),
            *scene.paths({name: track[: index + 1] for name, track in tracks.items()}),
            *scene.team(poses_at(tracks, index)),
            scene.axes.text(0, 1.015, f"t = {moment:.1f} s", transform=scene.axes.transAxes),
        ]
        canvas.restore_region(background)
        for artist in sorted(artists, key=lambda each: each.zorder):
            scene.axes.draw_artist(artist)
            artist.remove()
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    write_whole(path, _gif(frames))


def _gif(frames: list[Image.Image]) -> bytes:
    # With one palette and no dithering, still pixels stay the same, and the file stays small.
    samples = frames[:: max(len(frames) // 4, 1)]
    sheet = Image.fromarray(np.vstack([np.asarray(sample) for sample in samples]))
    palette = sheet.quantize(colors=128, method=1)  # maximum coverage keeps rare colours
    first, *rest = (image.quantize(palette=palette, dither=0) for image in frames)
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    content = io.BytesIO()
    first.save(content, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return content.getvalue()
