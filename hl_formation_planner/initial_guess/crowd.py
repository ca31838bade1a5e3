"""Prioritized planning for crowds, in which a robot with no way displaces those that block it.

Each robot is a disc that is searched for on bitmaps, so the work grows linearly with the crowd. The
paths are rough, but they settle who passes where and when, and PDHG makes them drivable.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import cKDTree

from ..arrays import Array
from ..kinematics import POSITION, STATE, YAW, distances, wrap, wrap_all
from ..problem.task import Task
from ..problem.tracks import piece_at
from ..problem.zones import has_zones
from .grid import sample_grid
from .prioritized import Stuck, Trajectories
from .router import Router
from .timetable import Raster, Timetable
from .trajectories import COLUMNS, GEAR, TIME, sample
from .wavefront import HEADING_STEP, HEADINGS, WaveQuery, schedule, search

#: A crowd has at least this many robots. For fewer, hybrid A* is as quick and its paths are finer.
_FEWEST_ROBOTS = 12
#: Goals form walls if more than this share of them are too near another to pass between.
_WALLED_GOALS = 0.75
#: A cell is this share of the smallest robot's radius with half the margin, which counts as at
#: least this many body radii.
_CELL_SHARE, _SMALLEST_ROBOT = 0.5, 0.5
#: The most cells in all the ticks of one search, which bounds its time and memory.
_MOST_CELL_TICKS = 400_000_000
#: A tick is this many times as long as a cell takes, for the wave is up to 8% faster than that.
_TICK_STRETCH = 1.04
#: No robot counts as more than this many times as fast as the median one, to keep the ticks few.
_FASTEST_SHARE = 2
#: The first timetable lasts this many times the longest straight trip, and this many ticks more.
_FIRST_TRIPS, _FIRST_TICKS = 2, 100
#: A robot whose turn has not come is given the time to turn by this many rad, and to move this
#: many of its radii out of the way.
_TURNING_AWAY, _GETTING_CLEAR = math.pi / 2, 2
#: The searches that may fail, for each robot, before the crowd is given up.
_FAILURES_PER_ROBOT = 1.0
#: Positions are averaged over this many ticks, which rounds off the cells' steps.
_SMOOTHED_TICKS = 5


def walks_in_crowd(robots: Array) -> Array:
    """Which robots the crowd's search can move: those that can turn on the spot, or need not."""
    return np.asarray((robots["turning_radius"] == 0) & (robots["leads"] == 0))


def is_crowd(task: Task) -> bool:
    """Whether the crowd's search suits a task. It knows nothing of waypoints or speed zones."""
    plain = not (len(task.waypoints) or has_zones(task.problem.speed_map.zones))
    return plain and int(walks_in_crowd(task.problem.robots).sum()) >= _FEWEST_ROBOTS


class CrowdPlanner:
    """Plans robots from `starts` to `goals`, over the region of the router's grid."""

    def __init__(self, router: Router, starts: Array, goals: Array) -> None:
        self._router, self._starts, self._goals = router, starts, goals
        robots, margin, grid = router.problem.robots, router.problem.rules.margin, router.grid
        self._gap = margin + router.settings.extra_clearance
        self._cell = _CELL_SHARE * max(robots["reach"].min() + margin / 2, _SMALLEST_ROBOT)
        speed = min(robots["max_speed"].max(), _FASTEST_SHARE * np.median(robots["max_speed"]))
        self._tick, self._speed = float(_TICK_STRETCH * self._cell / speed), speed
        longest = (distances(goals, starts) / np.minimum(robots["max_speed"], speed)).max()
        self._first_ticks = int(_FIRST_TRIPS * longest / self._tick) + _FIRST_TICKS
        corner, size = np.array((grid.x, grid.y)), np.array(grid.clearance.shape[::-1]) - 1
        self._region = np.array((corner, corner + size * grid.cell))
        self._most_ticks = int(_MOST_CELL_TICKS / np.prod(size * grid.cell / self._cell))

    def orders(self, first: list[int], random: np.random.Generator) -> Iterator[list[int]]:
        """The orders of priority that are worth a try. There is none if the floor is too large.

        The robots of `first` lead. Short trips come next, which is soonest in sum, unless the goals
        form walls: then the long trips must pass before the others park.
        """
        if self._first_ticks > self._most_ticks:
            return
        places, reach = self._goals[:, POSITION], np.median(self._router.problem.robots["reach"])
        nearest = cKDTree(places).query(places, [2])[0]
        walled = (nearest < 2 * (2 * reach + self._gap)).mean() > _WALLED_GOALS
        by_trip, leading = distances(self._goals, self._starts).argsort().tolist(), set(first)
        by_trip = [agent for agent in by_trip if agent not in leading][:: -1 if walled else 1]
        yield first + by_trip
        if by_trip:
            yield first + by_trip[::-1]
        yield random.permutation(len(places)).tolist()

    def plan(self, order: Sequence[int], settled: Trajectories) -> Trajectories | Stuck:
        """Plan the robots in `order` round the `settled` ones."""
        self._lay_floor()
        self._found = dict(settled)
        self._make_timetable(self._first_ticks)
        queue, failures = deque(order), Counter[int]()
        while queue:
            self._router.check_deadline()
            agent = queue[0]
            arrived, tick = self._search(agent)
            if arrived:
                self._found[queue.popleft()] = self._trajectory(agent, tick)
                self._book(agent)
            elif tick == len(self._table) - 1 and len(self._table) < self._most_ticks:
                self._make_timetable(min(2 * len(self._table), self._most_ticks))
            else:
                failures[agent] += 1
                movable = [other for other in self._found if other not in settled]
                if not movable or failures.total() > _FAILURES_PER_ROBOT * len(order):
                    return Stuck(agent)
                for other in self._blockers(agent, tick, movable)[: failures[agent]]:
                    del self._found[other]
                    self._table.cancel(other)
                    self._book(other)
                    queue.insert(1, other)
        return self._found

    def _lay_floor(self) -> None:
        """The cells that are clear of the still obstacles and in bounds, for each size of robot."""
        problem = self._router.problem
        radii, rules = np.unique(problem.robots["reach"]), problem.rules
        grid = sample_grid(problem, self._region, self._cell, radii.max() + self._gap + self._cell)
        self._raster = raster = Raster.of(grid)
        x = grid.x + grid.cell * np.arange(raster.columns)
        y = grid.y + grid.cell * np.arange(raster.rows)[:, None]
        inside = (rules.x_min <= x) & (x <= rules.x_max) & (rules.y_min <= y) & (y <= rules.y_max)
        self._floors = {r: raster.bitmap(inside & (grid.clearance >= r + self._gap)) for r in radii}

    def _make_timetable(self, ticks: int) -> None:
        problem, words = self._router.problem, self._raster.words
        robots, pieces = problem.robots, problem.pieces[problem.pieces["speed"] > 0]
        halves = np.hypot(pieces["half_width"], pieces["half_height"])
        radii = np.r_[robots["reach"], np.where(pieces["radius"] > 0, pieces["radius"], halves)]
        self._table = Timetable(self._raster, radii, len(robots), self._gap, ticks)
        self._clock = self._tick * np.arange(ticks)
        for agent in range(len(robots)):
            self._book(agent)
        for body, piece in enumerate(pieces.view(np.recarray), len(robots)):
            times = self._router.now + self._clock
            places = [piece_at(problem.tracks, piece, t) for t in times[times <= piece.until]]
            self._table.book(body, np.reshape(places, (-1, 2)))
        self._waves = np.empty(ticks * HEADINGS * words, np.uint64)
        self._scratch, self._way = np.empty((2, words), np.uint64), np.empty((ticks, 2), np.int64)

    def _book(self, agent: int) -> None:
        """Enter a robot's trajectory, or else its start for as long as it needs to get clear."""
        if agent in self._found:
            self._table.book(agent, sample(self._found[agent], self._clock)[:, POSITION])
            return
        robot = self._router.problem.robots[agent]
        time = _GETTING_CLEAR * (robot["reach"] + self._gap) / robot["max_speed"]
        time += _TURNING_AWAY / robot["max_turn_rate"] if robot["wheeled"] else 0.0
        ticks = math.ceil(time / self._tick) + 1
        self._table.book(agent, np.tile(self._starts[agent, POSITION], (ticks, 1)))

    def _waves_of(self, agent: int) -> Array:
        headings = HEADINGS if self._router.problem.robots["wheeled"][agent] else 1
        shape = len(self._table), headings, self._raster.words
        return self._waves[: math.prod(shape)].reshape(shape)

    def _search(self, agent: int) -> tuple[bool, int]:
        table, raster, robots = self._table, self._raster, self._router.problem.robots
        robot, start, goal = robots[agent], self._starts[agent], self._goals[agent]
        table.cancel(agent)
        last_arrival = max((found[-1, TIME] for found in self._found.values()), default=0.0)
        last_change = min(math.ceil(last_arrival / self._tick), len(table) - 1)
        trip = WaveQuery(
            raster.bit_at(start),
            raster.bit_at(goal),
            float(start[YAW]),
            table.first_visit(agent, start),
            table.last_visit(agent, goal, last_change) + 1,
            last_change,
            *schedule(
                len(table), robot["max_speed"] / self._speed, robot["max_turn_rate"] * self._tick
            ),
        )
        floor, taken = self._floors[robot["reach"]], table.taken_for(agent)
        return search(raster, floor, taken, trip, self._waves_of(agent), self._scratch, self._way)

    def _blockers(self, agent: int, tick: int, movable: list[int]) -> list[int]:
        """The robots by how near they are to where a failed search came closest to its goal."""
        wave = np.bitwise_or.reduce(self._waves_of(agent)[tick])
        cells = np.flatnonzero(np.unpackbits(wave.astype("<u8").view(np.uint8), bitorder="little"))
        points, goal = self._raster.points(cells), self._goals[agent, POSITION]
        nearest = points[distances(points, goal).argmin()]
        beyond = nearest + (goal - nearest) * self._cell / (math.dist(goal, nearest) + self._cell)
        apart = distances(self._table.places[tick, movable], beyond)
        return [movable[k] for k in np.argsort(apart)]

    def _trajectory(self, agent: int, arrival: int) -> Array:
        """The way that the last search found, smoothed, and ending in the goal's heading."""
        robot = self._router.problem.robots[agent]
        start, goal = self._starts[agent], self._goals[agent]
        cells, headings = self._way[: arrival + 1].T
        points = self._raster.points(cells)
        points[cells == cells[0]], points[-1] = start[POSITION], goal[POSITION]
        rows = np.zeros((arrival + 2, COLUMNS))
        rows[:-1, POSITION] = uniform_filter1d(points, _SMOOTHED_TICKS, axis=0, mode="nearest")
        rows[:-1, TIME] = self._clock[: arrival + 1]
        rate = robot["max_turn_rate"]
        if robot["wheeled"]:
            turns = wrap_all(np.diff(headings * HEADING_STEP, prepend=start[YAW]))
            window = math.ceil(HEADING_STEP / (rate * self._tick))
            rows[:-1, YAW] = start[YAW] + uniform_filter1d(turns.cumsum(), window, mode="nearest")
            rows[:, GEAR] = 1
        else:
            turn = robot["has_goal_yaw"] * wrap(goal[YAW] - start[YAW])
            turned = np.minimum(rate * rows[:-1, TIME], abs(turn))
            rows[:-1, YAW] = start[YAW] + np.copysign(turned, turn)
        rows[0, STATE], rows[-2:, POSITION] = start, goal[POSITION]
        left = robot["has_goal_yaw"] * wrap(goal[YAW] - rows[-2, YAW])
        rows[-1, YAW] = rows[-2, YAW] + left
        rows[-1, TIME] = rows[-2, TIME] + (abs(left) / rate if rate else 0.0)
        return rows
