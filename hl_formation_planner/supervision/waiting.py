"""Waiting as a plan.

When something blocks the route that the team is on, the planner is given the world without that
thing. The team drives the answer up to a polite distance, and stands. Now and then the planner gets
the whole world again, and the first plan for that ends the wait.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..error_budget import POSE_SHARE
from ..estimation.obstacles import Snapshot
from ..plan import Plan, Status
from ..scenario import OccupancyMap
from .blockages import Blockages
from .conflicts import Conflict, ConflictFinder
from .request import ReplanRequest
from .state import Report, State
from .trajectory import Trajectory
from .world import WorldModel

# The whole world is tried again after this many seconds.
_RETRY_PERIOD = 1.0
# A new plan that takes this many seconds longer than the last is a detour, and not a swerve.
_DETOUR = 5.0
# A team waits for as long as the detour would cost, which is never twice as bad as the best choice
# in hindsight, but for no more than this many seconds.
_LONGEST_PATIENCE = 20.0
# A team holds its route for this many seconds against one that it outranks, which has to replan.
_RIGHT_OF_WAY_TIME = 2.0
# A team that waits for another claims its way from this many seconds on. Each claim that passes
# unused is followed by one with twice the notice, up to the second figure.
_FIRST_NOTICE, _LONGEST_NOTICE = 5.0, 40.0


class PlannedWorld(NamedTuple):
    """What one replan goes by. It is `relaxed` if the things that are waited for are left out."""

    seen: Snapshot
    map: OccupancyMap | None
    relaxed: bool = False


@dataclass
class _Wait:
    cause: str
    margin: float  # within which the things that it is for count as in the way
    retry_at: float
    names: set[str] = field(default_factory=set)
    #: For how long the team stands before it takes the detour, if there is one.
    patience: float = 0.0
    #: Whether the team has the right of way, and expects not to stop.
    insists: bool = False
    #: Those of `names` that are in the way now.
    blockers: tuple[str, ...] = ()
    claim_from: float = -math.inf
    notice: float = _FIRST_NOTICE


class Waiting:
    """Decides what each replan leaves out, and how much of its answer is driven."""

    def __init__(
        self, world: WorldModel, finder: Callable[[], ConflictFinder], margin: float
    ) -> None:
        self._world, self._finder, self._margin = world, finder, margin
        self._blockages = Blockages()
        #: How many detours have been turned down. The planner must then forget its route.
        self.refusals = 0
        self.begin_trip()

    def begin_trip(self) -> None:
        """New goals have no route yet, so one that is blocked now is refused."""
        #: The newest plan that was taken, all the way to the goals.
        self.route: Trajectory | None = None
        self._wait: _Wait | None = None
        self._map: OccupancyMap | None = None  # the last on which a plan was found
        self._leaves_route = math.inf  # when the team is no longer where `route` has it
        self._detours_until = -math.inf

    @property
    def active(self) -> bool:
        """Whether the team stops short of something."""
        return self._wait is not None

    @property
    def insists(self) -> bool:
        """Whether that is only a robot of a team that has yet to give way."""
        return self._wait is not None and self._wait.insists

    def report(self, usual: Report, driven: Trajectory | None, now: float) -> Report:
        """The `usual` report on a team that drives this plan, with what it waits for."""
        wait = self._wait
        if wait is None or self.route is None or (driven and usual.state is not State.DRIVING):
            return usual
        reason = f"{' and '.join(wait.blockers[:2])} to make way ({wait.cause})"
        if driven is None or now >= self._leaves_route:
            return Report(State.WAITING, f"the team waits for {reason}")
        if wait.insists:
            return usual
        return Report(State.DRIVING, f"{usual.message}; it will wait for {reason}")

    def keeps_route(self, now: float) -> bool:
        """Whether the team has given up waiting, and is not to be lured back by a short cut."""
        return now < self._detours_until

    def planned_world(self, now: float) -> PlannedWorld:
        """What the next replan is to go by."""
        seen, grid = self._world.snapshot(), self._world.surroundings.map
        self._wait = wait = self._wait or self._right_of_way(now)
        if wait is None or now >= wait.retry_at:
            return PlannedWorld(seen, grid)
        found = [c for c in self.conflicts(now, wait.margin) if c.name in wait.names]
        blockers, wait.blockers = {c.number for c in found}, _names(found) or wait.blockers
        if self.route is None:
            blockers = {number for number, name in enumerate(seen.names) if name in wait.names}
        if not blockers:
            return PlannedWorld(seen, grid)
        return PlannedWorld(seen.without(blockers), self._map if None in blockers else grid, True)

    def is_blocked(self, now: float) -> bool:
        """Whether anything that the team waits for is still in the way."""
        wait = self._wait
        if wait is None or self.route is None:
            return wait is not None
        return any(c.name in wait.names for c in self.conflicts(now, wait.margin))

    def end(self) -> None:
        """The way has cleared."""
        self._wait = None

    def conflicts(self, now: float, margin: float) -> list[Conflict]:
        """What is in the way of the route now."""
        ahead = self.ahead(now)
        return self._finder().conflicts(ahead, margin) if ahead else []

    def ahead(self, now: float) -> Trajectory | None:
        """The rest of the route, timed as if the team drove on now."""
        if self.route is None:
            return None
        reached = min(now, self._leaves_route, self.route.end)
        rest = self.route.since(reached)
        return rest.delayed(now - rest.start) if now > rest.start else rest

    def note_braking(self, now: float) -> None:
        """The team has no plan in force."""
        self._leaves_route = min(self._leaves_route, now)

    def take_failure(self, request: ReplanRequest, plan: Plan, now: float) -> bool:
        """Begin to wait, or go on, if the route is blocked. Returns whether the team does."""
        if plan.status is Status.START_BLOCKED:
            return False
        cause, old = f"{plan.status}: {plan.message}", self._wait
        wait = old if old and not old.insists else _Wait(cause, self._margin, now)
        if self.route is None:
            return self._wait_for_teams(request, cause, now)
        conflicts = self.conflicts(now, self._margin)
        known = [conflict for conflict in conflicts if conflict.name in wait.names]
        if request.relaxed or not known:
            # Noise can bring a pillar just inside the margin, so what is deeper in comes first.
            deep = self.conflicts(now, POSE_SHARE * self._margin)
            fresh = ([c for c in found if c.name not in wait.names] for found in (deep, conflicts))
            if not (known := _suspects(next(filter(None, fresh), []))):
                self._wait = old if request.relaxed else None
                return False
            wait.names |= {conflict.name for conflict in known}
        if not request.relaxed:
            wait.cause, wait.patience, wait.retry_at = cause, 0.0, now + _RETRY_PERIOD
        self._wait, wait.blockers = wait, _names(known)
        return True

    def _wait_for_teams(self, request: ReplanRequest, cause: str, now: float) -> bool:
        """A goal that has had no plan is refused, unless other teams may be all that bars it.

        That holds for one that they stand on too, or two teams could never change places.
        """
        robots = self._world.surroundings.teams.robot_names()
        waits = bool(robots) and not request.relaxed
        self._wait = None
        if waits:
            self._wait = _Wait(
                cause, self._margin, now + _RETRY_PERIOD, robots, blockers=("another team",)
            )
        return waits

    def refuses(self, request: ReplanRequest, plan: Trajectory, now: float) -> bool:
        """Whether `plan` is a detour round something that is likely to leave, and so to wait."""
        if request.relaxed or self.keeps_route(now) or not (ahead := self.ahead(now)):
            return False
        loss = (plan.arrival - plan.start) - (ahead.arrival - ahead.start)
        if loss < _DETOUR:
            return False
        if self._wait and self._wait.patience:
            self._detours_until = now + loss
            return False
        deep = POSE_SHARE * self._margin
        conflicts = [c for c in self.conflicts(now, deep) if not c.moves]
        if not conflicts:
            return False
        restless = all(self._world.predictions.restless(c.name, now) for c in conflicts)
        if not (restless or self._blockages.recurs(now, ahead, conflicts, deep)):
            self._blockages.remember(now, self._finder())
            return False
        names, patience = _names(conflicts), min(loss, _LONGEST_PATIENCE)
        cause = f"the way round takes {loss:.0f} s longer"
        self._wait = _Wait(
            cause, self._margin, now + patience, set(names), patience, blockers=names
        )
        self.refusals += 1
        return True

    def driven_part(self, request: ReplanRequest, plan: Trajectory) -> Trajectory:
        """As much of a plan as the team is to drive."""
        if not request.relaxed or self._wait is None:
            return plan
        return self._finder().short_of(plan, self._wait.names, self._wait.margin)

    def adopt(
        self, request: ReplanRequest, plan: Trajectory, driven: Trajectory, now: float
    ) -> None:
        """Note that the team drives this part of a plan."""
        self.route, self._leaves_route = plan, math.inf if driven is plan else driven.end
        self._map = request.task.map
        if driven is plan:
            self._wait = None
        elif not driven.moves:
            self._leaves_route = min(now, plan.start)
        elif self._wait and self._wait.patience:
            self._wait.retry_at = now + self._wait.patience

    def claim(self, now: float) -> Trajectory | None:
        """The way that a team which stands and waits for another asks that one to leave free."""
        wait, route = self._wait, self.route
        if wait is None or route is None or wait.insists or now < self._leaves_route:
            return None
        if not wait.names & self._world.surroundings.teams.robot_names():
            return None
        if now > wait.claim_from:
            wait.claim_from = now + wait.notice
            wait.notice = min(2 * wait.notice, _LONGEST_NOTICE)
        return route.delayed(wait.claim_from - route.start)

    def _right_of_way(self, now: float) -> _Wait | None:
        """If two teams both made way for the other's newest plan, they would dance."""
        if not (outranked := self._world.surroundings.teams.robot_names(outranked=True)):
            return None
        deep = POSE_SHARE * self._margin
        names = _names([c for c in self.conflicts(now, deep) if c.moves and c.name in outranked])
        if not names:
            return None
        cause, until = "this team has the right of way", now + _RIGHT_OF_WAY_TIME
        return _Wait(cause, deep, until, outranked, insists=True, blockers=names)


def _suspects(conflicts: list[Conflict]) -> list[Conflict]:
    """All that move, and the last still one: the team may yet get round those before it."""
    return [c for c in conflicts if c.moves] + [c for c in conflicts if not c.moves][-1:]


def _names(conflicts: list[Conflict]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(conflict.name for conflict in conflicts))
