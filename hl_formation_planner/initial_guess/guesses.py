"""The order in which initial guesses are tried: the likeliest first, then more thorough ones."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Mapping
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..kinematics import POSITION
from ..problem.task import Task
from .bowed_paths import bowed_trajectories
from .braking import braking_trajectory
from .connectivity import connectivity
from .prioritized import PrioritizedPlanner, Stuck, Trajectories
from .random_detours import via_random_detours
from .router import Router, SearchSettings
from .time_grid import InitialGuess, guess_from
from .virtual_leader import formation_routes, front_to_back, room_needed

#: The levels of effort. Each is finer, needs less room and may take longer than the one before.
_SETTINGS = (
    SearchSettings(
        resolution=1.0,
        extra_clearance=0.045,
        traffic_slack=0.1,
        heuristic_weight=1.25,
        max_nodes=25_000,
    ),
    SearchSettings(
        resolution=1.6,
        extra_clearance=0.02,
        traffic_slack=0.05,
        heuristic_weight=1.5,
        max_nodes=100_000,
    ),
    SearchSettings(
        resolution=2.5,
        extra_clearance=0.006,
        traffic_slack=0.0,
        heuristic_weight=2.0,
        max_nodes=400_000,
    ),
)
#: The level of each round, over and over. Most are cheap, as luck with the order matters most.
_LEVELS = (0, 1, 0, 0, 0, 0, 2, 0, 1, 1, 0)
#: The rounds before giving up. The time limit usually comes first.
_ROUNDS = 400
#: If a robot seems unable to stop, other routes from where it would stop do not help. One round
#: lets the solver try for a swerve that the searches have missed.
_ROUNDS_IF_TOO_FAST = 1
#: The first rounds take the robots in a sensible order, and later ones in random orders.
_ORDERED_ROUNDS = 2
#: The orders of priority that one of the first rounds tries.
_ORDERED_TRIES = 8
#: The same for a random round, where a fresh draw is the better bet.
_RANDOM_TRIES = 4
#: The same for the robots that are planned round a formation.
_OUTSIDER_TRIES = 3
#: The reorderings that try to shorten the waits of a team with no formation.
_IMPROVEMENT_TRIES = 3
#: The mean of the random delays, in units of time.
_MEAN_DELAY = 2.0
#: From round to round, that mean is multiplied by 1, 2 and so on up to this.
_DELAY_SCALES = 7
#: The share of a search's extra clearance that the solver keeps as padding. The rest is its room.
_PADDING_SHARE = 0.85
#: A formation's route is worth solving if its estimate is within this many times the best one.
_PROMISING = 1.3
#: Routes whose estimates are within this factor are too close to rank, so PDHG compares them.
_CLOSE = 1.05


class CutOff(Exception):
    """The still obstacles provably cut `agent` off from its goal."""

    def __init__(self, agent: int) -> None:
        self.agent = agent


class InitialGuesses:
    """Yields groups of guesses to be compared. `stuck` is the last agent to find no way."""

    def __init__(
        self,
        task: Task,
        starts: Array,
        now: float,
        preferred_paths: Mapping[int, Array],
        check_deadline: Callable[[], None],
        direct: bool = False,
    ) -> None:
        """`preferred_paths` holds, by agent, the positions of a path to keep to if it still can.

        With `direct`, a formation makes no detour for the sake of its shape.
        """
        self._task, self._starts, self._goals, self._now = task, starts, task.targets, now
        self._preferred_paths, self._direct = preferred_paths, direct
        self._check_deadline = check_deadline
        self._routers: dict[int, Router] = {}
        self._front_to_back: list[int] = []
        self.stuck: int | None = None

    def __iter__(self) -> Iterator[list[InitialGuess]]:
        task, starts, goals = self._task, self._starts, self._goals
        if task.papers_objective:
            teams = bowed_trajectories(task, starts, goals)
            yield [self._guess(dict(enumerate(trajectories))) for trajectories in teams]
        preferred = dict(self._preferred_paths)
        if len(task.members):
            preferred = (yield from self._in_formation()) | preferred
        planners: dict[int, PrioritizedPlanner] = {}
        for round_ in range(_ROUNDS if self.too_fast is None else _ROUNDS_IF_TOO_FAST):
            level = _LEVELS[round_ % len(_LEVELS)]
            if level not in planners:
                paths = preferred if level == 0 else {}
                planners[level] = PrioritizedPlanner(self._router(level), starts, goals, paths)
            found = self._by_priority(planners[level], level, round_)
            if isinstance(found, Stuck):
                self.stuck = found.agent
                continue
            yield [self._guess(found, level, thin=round_ < _ORDERED_ROUNDS)]
            yield [self._guess(found, level, thin=False, cautious=True)]

    @cached_property
    def too_fast(self) -> int | None:
        """An agent over its speed limit that hits something however it brakes and swerves."""
        problem = self._task.problem
        for agent in np.flatnonzero(problem.robots["over_speed"] + problem.robots["over_reverse"]):
            robot = problem.robots[agent : agent + 1]
            _, can_stop = braking_trajectory(problem, robot, self._starts[agent])
            if not can_stop:
                return int(agent)
        return None

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    def _router(self, level: int) -> Router:
        if level not in self._routers:
            problem, room, check = self._task.problem, room_needed(self._task), self._check_deadline
            found = connectivity(problem, self._starts, self._goals, room, level, check)
            if found.cut_off is not None:
                raise CutOff(found.cut_off)
            self._routers[level] = Router(problem, found.grid, self._now, _SETTINGS[level], check)
        return self._routers[level]

    def _guess(
        self, trajectories: Trajectories, level: int = 0, thin: bool = True, cautious: bool = False
    ) -> InitialGuess:
        ordered = [trajectories[agent] for agent in range(len(trajectories))]
        padding = _PADDING_SHARE * _SETTINGS[level].extra_clearance
        return guess_from(self._task, ordered, self._now, padding, thin=thin, cautious=cautious)

    def _in_formation(self) -> Generator[list[InitialGuess], None, dict[int, Array]]:
        """Yields the formation's routes that are worth solving. Returns the best one's paths."""
        task, router, members = self._task, self._router(0), self._task.members.tolist()
        preferred = None
        if self._preferred_paths:
            preferred = np.mean([self._preferred_paths[i] for i in members], axis=0)
        routes = formation_routes(task, router, self._starts, self._goals, preferred, self._direct)
        others = sorted(set(range(len(self._starts))) - set(members))
        planner, best = PrioritizedPlanner(router, self._starts, self._goals, {}), 0.0
        group: list[InitialGuess] = []
        for route in routes:
            if not route.repairable or route.estimate > _PROMISING * routes[0].estimate:
                continue
            if group and route.estimate > _CLOSE * best:
                yield group
                group = []
            trajectories = dict(zip(members, route.trajectories, strict=True))
            whole = planner.plan(others, _OUTSIDER_TRIES, trajectories) if others else trajectories
            if not isinstance(whole, Stuck):
                best = best if group else route.estimate
                group.append(self._guess(whole))
        yield group
        if not routes:
            return {}
        self._front_to_back = task.members[front_to_back(router.grid, routes[0])].tolist()
        return dict(zip(members, routes[0].trajectories[..., POSITION], strict=True))

    def _by_priority(
        self, planner: PrioritizedPlanner, level: int, round_: int
    ) -> Trajectories | Stuck:
        agents, random = len(self._starts), self._random if round_ >= _ORDERED_ROUNDS else None
        if random is None:  # The formation goes first, and then those nearest their goals.
            rest = sorted(set(range(agents)) - set(self._front_to_back), key=planner.duration)
            found = planner.plan(self._front_to_back + rest, min(agents + 1, _ORDERED_TRIES), {})
            if isinstance(found, Stuck) or len(self._task.members):
                return found
            return planner.improve(found, _IMPROVEMENT_TRIES)
        if round_ % 2 and self.stuck is not None:
            router = self._router(level)
            return via_random_detours(router, self._starts, self._goals, self.stuck, random)
        # Where all must give way, those who go first have to hold back or stand aside.
        delays = random.exponential(_MEAN_DELAY * (1 + round_ % _DELAY_SCALES), agents)
        delays *= random.integers(2, size=agents)
        order = random.permutation(agents).tolist()
        return planner.plan(order, min(agents, _RANDOM_TRIES), {}, delays)
