"""Drawing the world and the team on a pair of axes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Rectangle
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from ..scenario import Agent, Circle, Obstacle, OccupancyMap, Scenario

Array = NDArray[np.float64]

_AGENT_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a")
_STILL, _MOVING = "#7f8790", "#b2464b"
_MOST_LABELS = 12
_MOST_MAP_PIXELS = 1200
_RING = np.array([(math.cos(a), math.sin(a)) for a in np.arange(40) * math.pi / 20])


class PlotScene:
    """Axes in metres that frame a scenario and its paths, with all that never moves drawn."""

    def __init__(self, axes: Axes, scenario: Scenario, paths: Mapping[str, Array]) -> None:
        self.axes, self._scenario = axes, scenario
        self._colours = {
            agent.name: _AGENT_COLOURS[index % len(_AGENT_COLOURS)]
            for index, agent in enumerate(scenario.agents)
        }
        self._links = _links(scenario, paths)
        low, high = frame(scenario, paths)
        self._least_radius = 0.008 * float((high - low).max())  # so that a point can be seen
        if scenario.map is not None:
            self._draw_map(scenario.map)
        if scenario.bounds is not None:
            xmin, ymin, xmax, ymax = scenario.bounds
            axes.add_patch(Rectangle((xmin, ymin), xmax - xmin, ymax - ymin, fill=False, ls="--"))
        for agent in scenario.agents:
            if (goal := scenario.goal_of(agent)) is not None:
                axes.plot(*goal[:2], "x", color=self._colours[agent.name], ms=6, zorder=5)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal")

    def obstacles(self, obstacles: Sequence[Obstacle], alpha: float = 1.0) -> list[Any]:
        """Draw obstacles where they are, the moving ones in red."""
        colours = [_MOVING if obstacle.moves else _STILL for obstacle in obstacles]
        shapes = PolyCollection(
            [outline(obstacle) for obstacle in obstacles],
            facecolors=colours,
            edgecolors=colours,
            linewidths=0.6,
            alpha=alpha,
            zorder=2,
        )
        return [self._add(shapes)]

    def tracks(self, obstacles: Iterable[Obstacle], times: Array) -> None:
        """Draw where the middles of obstacles go."""
        lines = [[outline(obstacle.at(t)).mean(axis=0) for t in times] for obstacle in obstacles]
        self._add(LineCollection(lines, colors=_MOVING, linestyles=":", linewidths=1))

    def paths(self, paths: Mapping[str, Array]) -> list[Any]:
        """Draw each path as a line."""
        lines = [path[:, :2] for path in paths.values()]
        colours = [self._colours[name] for name in paths]
        width = 1.4 if len(paths) <= _MOST_LABELS else 0.5
        return [self._add(LineCollection(lines, colors=colours, linewidths=width, zorder=3))]

    def team(self, poses: Mapping[str, Array], alpha: float = 1.0) -> list[Any]:
        """Draw the bodies, the headings of those that turn, and the links of the formation."""
        agents = [agent for agent in self._scenario.agents if agent.name in poses]
        bodies = [self._body(agent, poses[agent.name]) for agent in agents]
        colours = [self._colours[agent.name] for agent in agents]
        noses = [self._nose(agent, poses[agent.name]) for agent in agents if agent.turns]
        links = [[poses[a][:2], poses[b][:2]] for a, b in self._links]
        collections = [
            LineCollection(links, colors="0.25", linewidths=0.7, alpha=alpha, zorder=3),
            PolyCollection(bodies, facecolors=colours, edgecolors="none", alpha=alpha, zorder=4),
            LineCollection(noses, colors="black", linewidths=1.0, alpha=alpha, zorder=5),
        ]
        return [self._add(collection) for collection in collections]

    def legend(self) -> None:
        """Name the agents of a small team beside the axes."""
        agents = self._scenario.agents
        if len(agents) <= _MOST_LABELS:
            keys = [Rectangle((0, 0), 1, 1, color=self._colours[agent.name]) for agent in agents]
            # The space keeps Matplotlib from hiding a name that begins with an underscore.
            labels = [f" {agent.name} ({agent.model})" for agent in agents]
            self.axes.legend(
                keys, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8
            )

    def _add(self, collection: Any) -> Any:
        return self.axes.add_collection(collection, autolim=False)

    def _body(self, agent: Agent, pose: Array) -> Array:
        if agent.footprint is not None:
            return _placed(agent.footprint, pose)
        return _placed(_RING * max(agent.radius or 0.0, self._least_radius), pose)

    def _nose(self, agent: Agent, pose: Array) -> Array:
        front = max(x for x, _ in agent.footprint) if agent.footprint else agent.radius or 0.0
        return _placed([(0.0, 0.0), (max(front, 2 * self._least_radius), 0.0)], pose)

    def _draw_map(self, grid: OccupancyMap) -> None:
        # A pixel is dark if any of its cells is blocked, so that no thin wall is lost.
        stride = math.ceil(max(grid.blocked.shape) / _MOST_MAP_PIXELS)
        pixels = grid.blocked
        for axis, size in enumerate(grid.blocked.shape):
            pixels = np.logical_or.reduceat(pixels, np.arange(0, size, stride), axis=axis)
        height, width = np.array(pixels.shape) * stride * grid.resolution
        x, y, yaw = grid.origin
        self.axes.set_facecolor(_STILL)
        self.axes.imshow(
            pixels,
            cmap=ListedColormap(["white", _STILL]),
            vmin=0,
            vmax=1,
            origin="lower",
            extent=(0, width, 0, height),
            transform=Affine2D().rotate(yaw).translate(x, y) + self.axes.transData,
        )


def frame(scenario: Scenario, paths: Mapping[str, Array]) -> tuple[Array, Array]:
    """The lower and upper corners of a view of the trip and of its near surroundings."""
    goals = [goal for agent in scenario.agents if (goal := scenario.goal_of(agent)) is not None]
    spots = [np.array(goal[:2]) for goal in goals] + [path[:, :2] for path in paths.values()]
    points = np.vstack(spots or [np.zeros(2)])
    low, high = trip_low, trip_high = points.min(axis=0), points.max(axis=0)
    reach = max(a.radius or np.abs(a.footprint or 0.0).max() for a in scenario.agents)
    span = max((high - low).max(), 8 * reach) or 1.0
    for corners in _landmarks(scenario):
        if np.maximum(trip_low - corners, corners - trip_high).max() < span / 3:
            low, high = np.minimum(low, corners.min(axis=0)), np.maximum(high, corners.max(axis=0))
    half = np.maximum((high - low) / 2 + 0.03 * span + reach, 0.24 * span)
    return (low + high) / 2 - half, (low + high) / 2 + half


def _landmarks(scenario: Scenario) -> Iterator[Array]:
    """The corners of each thing that is shown whole if it is near."""
    yield from map(outline, scenario.obstacles)
    if scenario.bounds is not None:
        yield np.reshape(scenario.bounds, (2, 2))
    if (grid := scenario.map) is not None:
        height, width = np.array(grid.blocked.shape) * grid.resolution
        yield _placed([(0, 0), (width, 0), (width, height), (0, height)], np.array(grid.origin))


def outline(obstacle: Obstacle) -> Array:
    """An obstacle's corners; a circle has many."""
    if isinstance(obstacle, Circle):
        return obstacle.center + obstacle.radius * _RING
    return np.array(obstacle.points)


def resample(times: Array, paths: Mapping[str, Array], at: Array) -> dict[str, Array]:
    """The paths at other times, turning the short way."""
    return {
        name: np.column_stack(
            [np.interp(at, times, column) for column in (*path.T[:2], np.unwrap(path[:, 2]))]
        )
        for name, path in paths.items()
    }


def poses_at(paths: Mapping[str, Array], index: int) -> dict[str, Array]:
    """One sample of each path."""
    return {name: path[index] for name, path in paths.items()}


def _placed(points: ArrayLike, pose: Array) -> Array:
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return np.asarray(points) @ np.array([[cos, sin], [-sin, cos]]) + pose[:2]


def _links(scenario: Scenario, paths: Mapping[str, Array]) -> list[tuple[str, str]]:
    """Neighbours in the formation: each two slots about as near as the nearest of either."""
    slots = scenario.formation.slots if scenario.formation else {}
    names = [name for name in slots if name in paths]
    if len(names) < 2:
        return []
    points = [slots[name] for name in names]
    apart = cdist(points, points)
    linked = minimum_spanning_tree(apart).toarray() > 0  # so that the figure is in one piece
    np.fill_diagonal(apart, np.inf)
    linked |= apart < 1.1 * apart.min(axis=0)
    return [(names[i], names[j]) for i, j in np.argwhere(np.triu(linked | linked.T))]
