"""The order in which seeds are tried: the likeliest first, then ever more thorough ones."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Mapping
from functools import cached_property

import numpy as np

from ..problem.task import Task
from ..problem.types import Array
from .bowed_paths import bowed_trajectories
from .braking import braking_trajectory
from .connectivity import connectivity
from .prioritized import PrioritizedPlanner
from .random_detours import via_random_detours
from .router import Router, SearchSettings
from .time_grid import InitialGuess, guess_from
from .trajectories import X, Y
from .virtual_leader import file_order, formation_routes, room_needed

_SETTINGS = (
    SearchSettings(
        resolution=1.0, extra_clearance=0.045, slack=0.1, heuristic_weight=1.25, max_nodes=25_000
    ),
    SearchSettings(
        resolution=1.6, extra_clearance=0.02, slack=0.05, heuristic_weight=1.5, max_nodes=100_000
    ),
    SearchSettings(
        resolution=2.5, extra_clearance=0.006, slack=0.0, heuristic_weight=2.0, max_nodes=400_000
    ),
)
#: The effort of each round, over and over.
_LEVELS = (0, 1, 0, 0, 0, 0, 2, 0, 1, 1, 0)
_ROUNDS = 400
#: If a robot seems unable to stop, other routes from where it would stop do not help. One round
#: lets the solver try for a swerve that the seeds have missed.
_ROUNDS_IF_TOO_FAST = 1


class NoRoute(Exception):
    """The still obstacles provably cut `agent` off from its goal."""

    def __init__(self, agent: int) -> None:
        self.agent = agent


class InitialGuesses:
    """Yields groups of seeds to be compared. `stuck` is the last agent to find no track."""

    def __init__(
        self,
        task: Task,
        starts: Array,
        now: float,
        preferred_paths: Mapping[int, Array],
        check_deadline: Callable[[], None],
        direct: bool = False,
    ) -> None:
        """`preferred_paths` holds, by agent, the points (count, 2) of a path to keep to if it still can.

        With `direct`, a formation makes no detour for the sake of its shape.
        """
        self._task, self._starts, self._now = task, starts, now
        self._preferred_paths, self._on_time, self._direct = preferred_paths, check_deadline, direct
        robots = task.problem.robots
        self._goals = np.array((robots["target_x"], robots["target_y"], robots["target_yaw"])).T
        self._routers: dict[int, Router] = {}
        self._file: list[int] = []  # the members from front to back
        self.stuck: int | None = None

    def __iter__(self) -> Iterator[list[InitialGuess]]:
        task, starts, goals = self._task, self._starts, self._goals
        if task.papers_objective:
            yield [
                self._seed(dict(enumerate(trajectories)))
                for trajectories in bowed_trajectories(task, starts, goals)
            ]
        preferred_paths = dict(self._preferred_paths)
        if len(task.members):
            preferred_paths = (yield from self._in_formation()) | preferred_paths
        planners: dict[int, PrioritizedPlanner] = {}
        for turn in range(_ROUNDS if self.too_fast is None else _ROUNDS_IF_TOO_FAST):
            level = _LEVELS[turn % len(_LEVELS)]
            if level not in planners:
                router = self._router(level)
                planners[level] = PrioritizedPlanner(
                    router, starts, goals, preferred_paths if level == 0 else {}
                )
            if (trajectories := self._by_priority(planners[level], level, turn)) is not None:
                yield [self._seed(trajectories, level, thin=turn < 2)]
                yield [self._seed(trajectories, level, thin=False, cautious=True)]

    @cached_property
    def too_fast(self) -> int | None:
        """An agent over its speed limit that hits something however the seeds brake and swerve."""
        problem = self._task.problem
        for agent in np.flatnonzero(problem.robots["over_speed"] + problem.robots["over_reverse"]):
            robot = problem.robots[agent : agent + 1]
            if not braking_trajectory(problem, robot, self._starts[agent])[1]:
                return int(agent)
        return None

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    def _router(self, level: int) -> Router:
        if level not in self._routers:
            problem = self._task.problem
            found = connectivity(
                problem, self._starts, self._goals, room_needed(self._task), level, self._on_time
            )
            if found.cut_off is not None:
                raise NoRoute(found.cut_off)
            self._routers[level] = Router(
                problem, found.grid, self._now, _SETTINGS[level], self._on_time
            )
        return self._routers[level]

    def _seed(
        self,
        trajectories: Mapping[int, Array],
        level: int = 0,
        thin: bool = True,
        cautious: bool = False,
    ) -> InitialGuess:
        ordered = [trajectories[agent] for agent in range(len(trajectories))]
        return guess_from(
            self._task, ordered, self._now, 0.85 * _SETTINGS[level].extra_clearance, thin, cautious
        )

    def _in_formation(self) -> Generator[list[InitialGuess], None, dict[int, Array]]:
        """Yields the formation_routes that are worth solving, and returns the best one's lanes."""
        task, router = self._task, self._router(0)
        preferred_path = (
            np.mean([self._preferred_paths[i] for i in task.members], axis=0)
            if self._preferred_paths
            else None
        )
        found = formation_routes(
            task, router, self._starts, self._goals, preferred_path, self._direct
        )
        others = [agent for agent in range(len(self._starts)) if agent not in task.members]
        planner, best = PrioritizedPlanner(router, self._starts, self._goals, {}), 0.0
        group: list[InitialGuess] = []
        for route in found:
            if not route.repairable or route.estimate > 1.3 * found[0].estimate:
                continue
            if group and route.estimate > 1.05 * best:
                yield group
                group = []
            trajectories = dict(zip(task.members.tolist(), route.trajectories, strict=True))
            whole = planner.plan(others, 3, trajectories) if others else trajectories
            if isinstance(whole, dict):
                best = best if group else route.estimate
                group.append(self._seed(whole))
        yield group
        if not found:
            return {}
        self._file = task.members[file_order(router.grid, found[0])].tolist()
        return dict(zip(task.members.tolist(), found[0].trajectories[..., X : Y + 1], strict=True))

    def _by_priority(
        self, planner: PrioritizedPlanner, level: int, turn: int
    ) -> dict[int, Array] | None:
        agents = len(self._starts)
        if turn < 2:  # The formation goes first, front to back, then those nearest their goals.
            rest = sorted(set(range(agents)) - set(self._file), key=planner.duration)
            order = self._file + rest
            found = planner.plan(order, min(agents + 1, 8), {})
            if isinstance(found, dict) and not len(self._task.members):
                found = planner.improve(found, 3)
        elif turn % 2 and self.stuck is not None:
            found = via_random_detours(
                self._router(level), self._starts, self._goals, self.stuck, self._random
            )
        else:  # Where all must give way, those who go first have to hold back or stand aside.
            delays = self._random.exponential(2.0 * (1 + turn % 7), agents)
            delays *= self._random.integers(2, size=agents)
            order = self._random.permutation(agents).tolist()
            found = planner.plan(order, min(agents, 4), {}, delays)
        if isinstance(found, dict):
            return found
        self.stuck = found
        return None
