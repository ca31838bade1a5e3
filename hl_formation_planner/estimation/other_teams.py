"""The robots of other teams, as obstacles, from what their planners and followers announce."""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ..scenario import Box, Circle, Obstacle
from ..scenario.tracks import Track, position_on
from .obstacles import Snapshot

# A robot that has not been heard of for this many seconds is anywhere along its track. The brake
# check allows for as old a stop of any moving obstacle, so it needs the trail only from then on.
_SILENCE = 0.25
# Plans make way for a trail only after this many, so that one late message does not upset them.
_LONG_SILENCE = 1.0
# A velocity is the mean over this many seconds of a track.
_VELOCITY_TIME = 0.2
# A robot that moves by fewer metres than this in that time stands.
_LEAST_MOVE = 0.002
# A scan shows a robot where it was up to this many seconds ago.
_SCAN_AGES = (0.0, 0.1, 0.2, 0.3)


class Announcement(NamedTuple):
    """A disc that holds one robot, and where it goes. The track begins where it was measured."""

    name: str
    radius: float
    track: Track
    #: While it waits for another team, the way on that it asks to have left free.
    claim: Track = ()

    @property
    def stamp(self) -> float:
        """When it was measured."""
        return self.track[0][0]


class OtherTeams:
    """Keeps the newest announcement of each robot. Teams rank by name, and the first goes first."""

    def __init__(self) -> None:
        self.own_name = ""
        self._teams: dict[str, dict[str, Announcement]] = {}
        self._bodies, self._plans = Snapshot(), Snapshot()
        self._now = -math.inf
        self._planned_for: tuple[float, bool] | None = None

    @property
    def names(self) -> Collection[str]:
        """Those of the teams that are avoided."""
        return self._teams.keys()

    @property
    def unheard(self) -> list[str]:
        """The teams that have yet to say where they are."""
        return [team for team, robots in self._teams.items() if not robots]

    def silent(self, now: float) -> list[str]:
        """The teams whose robots may be anywhere along their last plans."""
        late = (team for team, robot in self._robots() if now - robot.stamp > _LONG_SILENCE)
        return list(dict.fromkeys(late))

    def set_teams(self, names: Collection[str]) -> None:
        """Avoid these teams, and forget all others."""
        self._teams = {name: self._teams.get(name, {}) for name in names if name != self.own_name}

    def take_plans(self, team: str, robots: Sequence[Announcement]) -> None:
        """Take in all of a team's robots, as its planner announces them."""
        self._teams[team] = {robot.name: robot for robot in robots}

    def take_standing(self, team: str, robots: Sequence[Announcement]) -> None:
        """Take in robots that their follower has brought to rest, if their planner is silent."""
        known = self._teams[team]
        for robot in robots:
            last = known.get(robot.name)
            if last and robot.stamp - last.stamp > (_LONG_SILENCE if _moves(last) else 0.0):
                known[robot.name] = robot

    def restart(self, now: float) -> None:
        """The clock has jumped, so every team must be heard anew."""
        self._teams = {team: {} for team in self._teams}
        self.refresh(now)

    def refresh(self, now: float) -> None:
        """Bring the snapshots up to `now`."""
        self._now = now
        self._bodies = _updated(self._bodies, list(self._present(now)))

    def bodies(self) -> Snapshot:
        """For the brake check: each robot with its velocity, and the trails of silent ones."""
        return self._bodies

    def lately(self, now: float) -> Iterator[Circle]:
        """Discs that cover the robots wherever a recent scan may show them."""
        for _, robot in self._robots():
            place, velocity = _motion(robot, now)
            for point in dict.fromkeys(place - velocity * age for age in _SCAN_AGES):
                yield Circle((point.real, point.imag), robot.radius)

    def plans(self, *, parked: bool) -> Snapshot:
        """For the planner. A team honours the claims of those before it, and all once `parked`."""
        if self._planned_for != (self._now, parked):
            self._planned_for = self._now, parked
            self._plans = _updated(self._plans, list(self._planned(parked)))
        return self._plans

    def robot_names(self, *, outranked: bool = False) -> set[str]:
        """What the snapshots call the robots: all, or those that must give way to this team."""
        robots = self._robots()
        return {_name(team, r) for team, r in robots if not outranked or team > self.own_name}

    def _robots(self) -> Iterator[tuple[str, Announcement]]:
        return ((team, robot) for team, robots in self._teams.items() for robot in robots.values())

    def _present(self, now: float) -> Iterator[tuple[Obstacle, str]]:
        for team, robot in self._robots():
            place, velocity = _motion(robot, now)
            body = Circle((place.real, place.imag), robot.radius)
            if velocity:
                body = replace(body, velocity=(velocity.real, velocity.imag)).at(-now)
            yield body, _name(team, robot)
            if now - robot.stamp > _SILENCE:
                yield from _trail(team, robot, now)

    def _planned(self, parked: bool) -> Iterator[tuple[Obstacle, str]]:
        for team, robot in self._robots():
            track = robot.track
            if self._now - robot.stamp > _LONG_SILENCE:
                yield from _trail(team, robot, self._now)
            elif robot.claim and (parked or team < self.own_name):
                track += tuple(row for row in robot.claim if row[0] > track[-1][0])
            moving = len(track) > 1
            yield (
                Circle(track[0][1:], robot.radius, track=track if moving else ()),
                _name(team, robot),
            )


def _name(team: str, robot: Announcement) -> str:
    return f"{robot.name} of team {team}"


def _moves(robot: Announcement) -> bool:
    return len(robot.track) > 1


def _motion(robot: Announcement, now: float) -> tuple[complex, complex]:
    """Its place and its velocity, as x + iy."""
    place = complex(*position_on(robot.track, now))
    move = complex(*position_on(robot.track, now + _VELOCITY_TIME)) - place
    return place, move / _VELOCITY_TIME if abs(move) > _LEAST_MOVE else 0j


def _updated(old: Snapshot, named: list[tuple[Obstacle, str]]) -> Snapshot:
    """A snapshot of these obstacles: the old one, if nothing has changed."""
    new = Snapshot(tuple(shape for shape, _ in named), tuple(name for _, name in named))
    return old if new == old else new


def _trail(team: str, robot: Announcement, until: float) -> Iterator[tuple[Obstacle, str]]:
    """Shapes that cover the robot anywhere on its track up to this time."""
    if not _moves(robot):
        return
    name = f"the way of {_name(team, robot)}, which is silent"
    places = [row[1:] for row in robot.track if row[0] < until]
    points = [complex(*place) for place in (*places, position_on(robot.track, until))]
    for point in dict.fromkeys(points):
        yield Circle((point.real, point.imag), robot.radius), name
    for start, end in pairwise(points):
        if abs(end - start) > _LEAST_MOVE:
            middle, size = (start + end) / 2, (abs(end - start), 2 * max(robot.radius, _LEAST_MOVE))
            yield Box((middle.real, middle.imag), size, cmath.phase(end - start)), name
