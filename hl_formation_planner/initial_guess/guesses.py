"""The order in which initial guesses are tried: the likeliest first, then more thorough ones."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Mapping
from functools import cached_property, partial
from itertools import product

import numpy as np

from ..arrays import Array
from ..kinematics import POSITION
from ..problem.shape import fit_shape
from ..problem.task import Task
from .bowed_paths import bowed_trajectories
from .braking import braking_trajectory
from .connectivity import connectivity
from .crowd import CrowdPlanner, is_crowd, walks_in_crowd
from .inevitable_collisions import cannot_turn_away, is_run_down
from .legs import gathering_places, plan_legs, route_through, stops_of
from .prioritized import PrioritizedPlanner, Stuck, Trajectories
from .random_detours import via_random_detours
from .rigid_body import rigid_trajectories
from .roundabout import roundabout
from .router import Router, SearchSettings
from .slowing import detour_corners
from .time_grid import InitialGuess, guess_from
from .trajectories import trajectory_row
from .virtual_leader import formation_routes, front_to_back, room_needed

#: The levels of effort. Each is finer, needs less room and may take longer than the one before.
SEARCH_LEVELS = (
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
#: The rows of a leader's forecast, which is one short arc.
_FORECAST_ROWS = 16


class CutOff(Exception):
    """The still obstacles provably cut `agent` off from its goal. None is the payload."""

    def __init__(self, agent: int | None) -> None:
        self.agent = agent


class Doomed(Exception):
    """`agent` provably hits something: a moving obstacle if it is `run_down`, or a still one."""

    def __init__(self, agent: int, *, run_down: bool) -> None:
        self.agent, self.run_down = agent, run_down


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
        self._not_doomed: set[int] = set()
        self.stuck: int | None = None

    def __iter__(self) -> Iterator[list[InitialGuess]]:
        task, starts, goals = self._task, self._starts, self._goals
        if task.papers_objective and not len(task.waypoints) and task.shape.leader is None:
            teams = bowed_trajectories(task, starts, goals)
            yield [self._guess(dict(enumerate(trajectories))) for trajectories in teams]
        preferred = dict(self._preferred_paths)
        if len(task.members):
            preferred = (yield from self._in_formation()) | preferred
        elif len(task.waypoints) and len(starts) == 1:
            yield from self._alone()
        if task.shape.rigid:
            yield from self._as_one_body()
        elif is_crowd(task):
            yield from self._as_crowd()
        planners: dict[int, PrioritizedPlanner] = {}
        rounds = _ORDERED_ROUNDS if task.shape.rigid else _ROUNDS
        for round_ in range(rounds if self.too_fast is None else _ROUNDS_IF_TOO_FAST):
            level = _LEVELS[round_ % len(_LEVELS)]
            if level not in planners:
                paths = preferred if level == 0 else {}
                planners[level] = PrioritizedPlanner(self._router(level), starts, goals, paths)
            if len(task.waypoints):
                found = self._leg_by_leg(level, round_)
            else:
                found = self._by_priority(planners[level], level, round_)
            if isinstance(found, Stuck):
                self.stuck = found.agent
                self._raise_if_doomed(found.agent)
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

    def _raise_if_doomed(self, agent: int) -> None:
        """Look once for a proof that a robot for which the search found no way has none."""
        problem, starts = self._task.problem, self._starts
        if agent in self._not_doomed or self.too_fast is not None:
            return
        if cannot_turn_away(problem, agent, starts):
            raise Doomed(agent, run_down=False)
        if is_run_down(problem, agent, starts, self._now, self._check_deadline):
            raise Doomed(agent, run_down=True)
        self._not_doomed.add(agent)

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    def _router(self, level: int) -> Router:
        if level not in self._routers:
            task, starts, goals, check = self._task, self._starts, self._goals, self._check_deadline
            problem = everything = task.problem
            if len(task.shape.payload):
                everything = problem._replace(
                    robots=np.concatenate((problem.robots, task.shape.payload))
                )
                members = problem.robots[task.members]
                starts, goals = (
                    np.vstack([poses, fit_shape(members, poses[task.members])[0]])
                    for poses in (starts, goals)
                )
            detours = detour_corners(problem, self._starts, self._goals, task.waypoints)
            via = np.concatenate((task.waypoints, detours))
            found = connectivity(everything, starts, goals, via, room_needed(task), level, check)
            if found.cut_off is not None:
                raise CutOff(found.cut_off if found.cut_off < len(problem.robots) else None)
            self._routers[level] = Router(
                problem, found.grid, self._now, SEARCH_LEVELS[level], check
            )
        return self._routers[level]

    def _guess(
        self, trajectories: Trajectories, level: int = 0, thin: bool = True, cautious: bool = False
    ) -> InitialGuess:
        ordered = [trajectories[agent] for agent in range(len(trajectories))]
        padding = _PADDING_SHARE * SEARCH_LEVELS[level].extra_clearance
        return guess_from(self._task, ordered, self._now, padding, thin=thin, cautious=cautious)

    def _in_formation(self) -> Generator[list[InitialGuess], None, dict[int, Array]]:
        """Yields the formation's routes that are worth solving. Returns the best one's paths."""
        task, router, members = self._task, self._router(0), self._task.members.tolist()
        preferred = None
        if self._preferred_paths:
            preferred = np.mean([self._preferred_paths[i] for i in members], axis=0)
        routes = formation_routes(task, router, self._starts, self._goals, preferred, self._direct)
        best = 0.0
        group: list[InitialGuess] = []
        for route in routes:
            if not route.repairable or route.estimate > _PROMISING * routes[0].estimate:
                continue
            if group and route.estimate > _CLOSE * best:
                yield group
                group = []
            if whole := self._with_others(
                router, dict(zip(members, route.trajectories, strict=True))
            ):
                best = best if group else route.estimate
                group.append(self._guess(whole))
        yield group
        if not routes:
            return {}
        self._front_to_back = task.members[front_to_back(router.grid, routes[0])].tolist()
        return dict(zip(members, routes[0].trajectories[..., POSITION], strict=True))

    def _stops(self, level: int) -> Array:
        task, grid = self._task, self._router(level).grid
        start, goal = (
            poses[task.shape.travellers].mean(axis=0) for poses in (self._starts, self._goals)
        )
        return stops_of(task, grid, start, goal, room_needed(task))

    def _alone(self) -> Iterator[list[InitialGuess]]:
        """A lone agent's route through its waypoints, on which it does not stop."""
        router, robot = self._router(0), self._task.problem.robots
        guide = partial(
            router.heuristic, robot, cost_multiplier=np.ones_like(router.grid.clearance)
        )
        poses = np.vstack([self._starts, self._stops(0), self._goals])
        if (route := route_through(router, robot, poses, guide)) is not None:
            yield [self._guess({0: route})]

    def _as_one_body(self) -> Iterator[list[InitialGuess]]:
        task, members = self._task, self._task.members.tolist()
        for level, payload_only in product(
            range(len(SEARCH_LEVELS)), range(1 + len(task.shape.payload))
        ):
            router = self._router(level)
            found = rigid_trajectories(
                task, router, self._starts, self._goals, payload_only=bool(payload_only)
            )
            if found is not None and (
                whole := self._with_others(router, dict(zip(members, found, strict=True)))
            ):
                yield [self._guess(whole, level, thin=False)]
                yield [self._guess(whole, level, thin=False, cautious=True)]

    def _as_crowd(self) -> Iterator[list[InitialGuess]]:
        """Guesses whose work grows only linearly with the team. Cars are planned for first."""
        task, router, starts, goals = self._task, self._router(0), self._starts, self._goals
        walkers, settled = walks_in_crowd(task.problem.robots), _leader_trajectory(task)
        if walkers.all() and not (len(task.members) or task.has_moving_obstacles):
            arcs = roundabout(task.problem, router.grid, starts, goals)
            if arcs is not None:
                yield [self._guess(dict(enumerate(arcs)), thin=False)]
        cars = [agent for agent in np.flatnonzero(~walkers).tolist() if agent not in settled]
        first = PrioritizedPlanner(router, starts, goals, {}).plan(cars, _OUTSIDER_TRIES, settled)
        if isinstance(first, Stuck):
            return
        crowd = CrowdPlanner(router, starts, goals)
        for order in crowd.orders(self._front_to_back, self._random):
            found = crowd.plan([agent for agent in order if agent not in first], first)
            if isinstance(found, Stuck):
                self.stuck = found.agent
            else:
                yield [self._guess(found, thin=False)]
                yield [self._guess(found, thin=False, cautious=True)]

    def _with_others(self, router: Router, members: Trajectories) -> Trajectories | None:
        """The members' trajectories, and those of the other agents round them."""
        others = sorted(set(range(len(self._starts))) - set(members))
        if not others:
            return members
        planner = PrioritizedPlanner(router, self._starts, self._goals, {})
        whole = planner.plan(others, _OUTSIDER_TRIES, members)
        return None if isinstance(whole, Stuck) else whole

    def _leg_by_leg(self, level: int, round_: int) -> Trajectories | Stuck:
        """Each robot by itself from one waypoint to the next, where the team gathers."""
        agents = len(self._starts)

        def order(planner: PrioritizedPlanner) -> list[int]:
            if round_ < _ORDERED_ROUNDS:
                return sorted(range(agents), key=planner.duration)
            return list(self._random.permutation(agents).tolist())

        ends = [*gathering_places(self._task, self._starts, self._stops(level)), self._goals]
        return plan_legs(
            self._router(level), self._starts, ends, order, min(agents + 1, _ORDERED_TRIES)
        )

    def _by_priority(
        self, planner: PrioritizedPlanner, level: int, round_: int
    ) -> Trajectories | Stuck:
        agents, random = len(self._starts), self._random if round_ >= _ORDERED_ROUNDS else None
        settled = _leader_trajectory(self._task)
        if random is None:  # The formation goes first, and then those nearest their goals.
            rest = set(range(agents)) - {*self._front_to_back, *settled}
            order = self._front_to_back + sorted(rest, key=planner.duration)
            found = planner.plan(order, min(agents + 1, _ORDERED_TRIES), settled)
            if isinstance(found, Stuck) or len(self._task.members) or settled:
                return found
            return planner.improve(found, _IMPROVEMENT_TRIES)
        if round_ % 2 and self.stuck is not None and not settled:
            router = self._router(level)
            return via_random_detours(router, self._starts, self._goals, self.stuck, random)
        # Where all must give way, those who go first have to hold back or stand aside.
        delays = random.exponential(_MEAN_DELAY * (1 + round_ % _DELAY_SCALES), agents)
        delays *= random.integers(2, size=agents)
        order = [agent for agent in random.permutation(agents).tolist() if agent not in settled]
        return planner.plan(order, min(agents, _RANDOM_TRIES), settled, delays)


def _leader_trajectory(task: Task) -> Trajectories:
    """The forecast of the leader, if there is one."""
    if task.shape.leader is None or task.forecast is None:
        return {}
    times = np.linspace(task.forecast.since, task.forecast.end, _FORECAST_ROWS)
    rows = zip(times - times[0], task.forecast.poses(times), strict=True)
    return {task.shape.leader: np.array([trajectory_row(time, pose) for time, pose in rows])}
