"""Drawing the world and the team on a pair of axes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import distance_transform_edt
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from ..scenario import Agent, Circle, Formation, Obstacle, OccupancyMap, Scenario
from .zones import draw_speed_limits

Array = NDArray[np.float64]

_AGENT_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a")
_STILL, _MOVING = "#7f8790", "#b2464b"
_BERTH, _BERTH_ALPHA = "#e5e7e9", 0.2  # The colour is _STILL at that opacity over white.
_WAYPOINT, _PAYLOAD, PAYLOAD_EDGE = "#2e7d32", "#d9b77c", "#8a5a19"
#: Places a legend to the right of its axes.
BESIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": 8}
_MOST_LABELS = 12
# More waypoints than this are a dense line, whose numbers could not be read. Some are left out.
_MOST_NUMBERS = 40
_MOST_MAP_PIXELS = 1200
_RING = np.array([(math.cos(a), math.sin(a)) for a in np.arange(40) * math.pi / 20])
_ARROW = np.array([(-0.5, 0), (0.5, 0), (0.2, 0.2), (0.5, 0), (0.2, -0.2)])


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
        if scenario.speed_zones or scenario.speed_mask:
            draw_speed_limits(axes, scenario, low, high)
        if scenario.preferred_clearance:
            self._draw_berths(scenario.preferred_clearance)
        if scenario.waypoints:
            self._draw_waypoints(np.array(scenario.waypoints), scenario.passing_radius)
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
        """Draw the bodies, the headings of those that turn, and the formation."""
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
        return [self._add(each) for each in (*collections, *self._formation(poses, alpha))]

    def legend(self) -> None:
        """Name the agents of a small team, and the other marks, beside the axes."""
        agents = self._scenario.agents
        keys, labels = [], []
        if len(agents) <= _MOST_LABELS:
            keys = [Rectangle((0, 0), 1, 1, color=self._colours[agent.name]) for agent in agents]
            # The space keeps Matplotlib from hiding a name that begins with an underscore.
            labels = [f" {agent.name} ({agent.model})" for agent in agents]
        if marks := self._marks():
            keys, labels = keys + list(marks.values()), labels + [f" {name}" for name in marks]
        if keys:
            self.axes.legend(keys, labels, **BESIDE)

    def _marks(self) -> dict[str, Any]:
        """The legend's keys for what is not an agent."""
        scenario, formation, marks = self._scenario, self._scenario.formation, {}
        ring = {"ls": "", "marker": "o", "mfc": "none", "ms": 9}
        if formation and formation.leader:
            marks[f"leader: {formation.leader}"] = Line2D([], [], color="black", **ring)
        if formation and _faces_a_way(formation):
            marks["shape's heading"] = Line2D([], [], color="0.25", marker=r"$\rightarrow$", ls="")
        if formation and formation.payload:
            marks["payload"] = Rectangle((0, 0), 1, 1, fc=_PAYLOAD, ec=PAYLOAD_EDGE)
        if scenario.waypoints:
            marks["waypoint"] = Line2D([], [], color=_WAYPOINT, **ring)
        if scenario.preferred_clearance:
            marks["preferred clearance"] = Rectangle((0, 0), 1, 1, color=_BERTH)
        return marks

    def _formation(self, poses: Mapping[str, Array], alpha: float) -> Iterator[Any]:
        """The payload and the shape's heading at the best fit, and a ring round the leader."""
        formation = self._scenario.formation
        if formation is None or not formation.slots.keys() <= poses.keys():
            return
        fit = np.array(self._scenario.team_frame(poses))
        if formation.payload:
            corners = [_placed(formation.payload, fit)]
            yield PolyCollection(corners, fc=_PAYLOAD, ec=PAYLOAD_EDGE, alpha=0.7 * alpha, zorder=3)
        if _faces_a_way(formation):
            middle = np.mean(list(formation.slots.values()), axis=0)
            arrow = _placed(middle + _ARROW * max(formation.spacing / 2, self._least_radius), fit)
            yield LineCollection([arrow], colors="0.25", linewidths=1.2, alpha=alpha, zorder=6)
        for agent in self._scenario.agents:
            if agent.name == formation.leader:
                ring = _placed(_RING * (agent.reach + 1.5 * self._least_radius), poses[agent.name])
                yield PolyCollection([ring], fc="none", ec="black", alpha=alpha, zorder=5)

    def _draw_berths(self, gap: float) -> None:
        """As one path in a wall's own colour, which neither shows its overlaps nor hides a wall."""
        still = [obstacle for obstacle in self._scenario.obstacles if not obstacle.moves]
        if pieces := [piece for obstacle in still for piece in _berth(obstacle, gap)]:
            path = Path.make_compound_path_from_polys(np.array(pieces))
            self.axes.add_artist(PathPatch(path, fc=_STILL, ec="none", alpha=_BERTH_ALPHA))

    def _draw_waypoints(self, points: Array, radius: float) -> None:
        rings = points[:, None] + radius * _RING
        self._add(PolyCollection(rings, fc="none", ec=_WAYPOINT, ls="--", lw=0.9, zorder=2))
        style = {"ha": "center", "va": "center", "weight": "bold", "color": _WAYPOINT, "zorder": 7}
        halo = [withStroke(linewidth=3, foreground="white")]
        for number in range(0, len(points), math.ceil(len(points) / _MOST_NUMBERS)):
            self.axes.text(*points[number], str(number), path_effects=halo, **style)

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
        shades = 2 * pixels.astype(np.uint8)
        if berth := self._scenario.preferred_clearance:
            # From each pixel's middle to the nearest blocked one's side. The outside is blocked.
            gaps = distance_transform_edt(np.pad(~pixels, 1))[1:-1, 1:-1] - 0.5
            shades[~pixels & (gaps * stride * grid.resolution < berth)] = 1
        self.axes.set_facecolor(_STILL)
        self.axes.imshow(
            shades,
            cmap=ListedColormap(["white", _BERTH, _STILL]),
            vmin=0,
            vmax=2,
            origin="lower",
            extent=(0, width, 0, height),
            transform=Affine2D().rotate(yaw).translate(x, y) + self.axes.transData,
        )


def frame(scenario: Scenario, paths: Mapping[str, Array]) -> tuple[Array, Array]:
    """The lower and upper corners of a view of the trip and of its near surroundings."""
    goals = [goal for agent in scenario.agents if (goal := scenario.goal_of(agent)) is not None]
    spots = [np.array(goal[:2]) for goal in goals] + [path[:, :2] for path in paths.values()]
    if scenario.waypoints:
        spots += [np.add(scenario.waypoints, side * scenario.passing_radius) for side in (-1, 1)]
    points = np.vstack(spots or [np.zeros(2)])
    low, high = trip_low, trip_high = points.min(axis=0), points.max(axis=0)
    reach = max(max(agent.reach for agent in scenario.agents), _overhang(scenario.formation))
    span = max((high - low).max(), 8 * reach) or 1.0
    for corners in _landmarks(scenario):
        if np.maximum(trip_low - corners, corners - trip_high).max() < span / 3:
            low, high = np.minimum(low, corners.min(axis=0)), np.maximum(high, corners.max(axis=0))
    half = np.maximum((high - low) / 2 + 0.03 * span + reach, 0.24 * span)
    return (low + high) / 2 - half, (low + high) / 2 + half


def _overhang(formation: Formation | None) -> float:
    """How far the payload reaches beyond its carriers."""
    if formation is None or formation.payload is None:
        return 0.0
    return float(cdist(formation.payload, list(formation.slots.values())).min(axis=1).max())


def _faces_a_way(formation: Formation) -> bool:
    return len(formation.slots) > 1 and formation.heading != "free"


def _berth(obstacle: Obstacle, gap: float) -> Iterator[Array]:
    """Polygons that together cover all within `gap` of an obstacle."""
    if isinstance(obstacle, Circle):
        yield obstacle.center + (obstacle.radius + gap) * _RING
        return
    corners = outline(obstacle)
    for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        yield np.where((_RING @ (end - start) > 0)[:, None], end, start) + gap * _RING


def _landmarks(scenario: Scenario) -> Iterator[Array]:
    """The corners of each thing that is shown whole if it is near."""
    yield from map(outline, scenario.obstacles)
    yield from (np.array(zone.points) for zone in scenario.speed_zones)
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
