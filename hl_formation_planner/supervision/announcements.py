"""What a team tells other teams: a disc round each of its robots, and where that goes."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..estimation.other_teams import Announcement
from ..kinematics import POSITION
from ..scenario import Scenario
from ..scenario.tracks import Track
from .trajectory import Trajectory
from .world import WorldModel

# A robot joins its path, from where it is measured, within this many seconds. One that has no path
# keeps its velocity for as long.
_JOINING_TIME = 0.5
# A track leaves out each row that it passes within this many metres anyway.
_TOLERANCE = 0.02
# A robot that stays within this many metres is announced as standing.
_STANDING = 0.05


def announcements(
    scenario: Scenario,
    world: WorldModel,
    now: float,
    plan: Trajectory | None,
    claim: Trajectory | None,
) -> list[Announcement]:
    """One for each agent that has sent a pose, and one for a payload."""
    team, soon = world.team, now + _JOINING_TIME
    poses = team.state(now).poses
    here = poses[:, None, POSITION]
    times, paths = np.array([now, soon]), np.concatenate((here, here), axis=1)
    paths[:, 1] = np.where(team.silent(now)[:, None], poses, team.state(soon).poses)[:, POSITION]
    if plan:
        later = plan.times > soon + _TOLERANCE
        times = np.r_[times, plan.times[later]]
        ahead = np.concatenate((plan.poses(soon)[:, None], plan.paths[:, later]), axis=1)
        planned = np.concatenate((here, ahead[..., POSITION]), axis=1)
        unplanned = paths[:, np.minimum(np.arange(len(times)), 1)]
        paths = np.where(world.present[:, None, None], planned, unplanned)

    def announced(name: str, radius: float, rows: list[int]) -> Announcement:
        track = _track(times, paths[rows].mean(axis=0))
        asked = _track(claim.times, claim.paths[rows][..., POSITION].mean(axis=0)) if claim else ()
        return Announcement(name, radius, track, asked if len(asked) > 1 else ())

    found = [
        announced(agent.name, agent.reach + world.absentees.doubt(row, poses[row]), [row])
        for row, agent in enumerate(scenario.agents)
        if np.isfinite(team.stamps[row])
    ]
    formation = scenario.formation
    if formation and formation.payload and len(found) == len(scenario.agents):
        reach = max(abs(complex(*corner) - formation.centre) for corner in formation.payload)
        found.append(announced("the payload", reach, list(range(len(found)))))
    return found


def _track(times: Array, points: Array) -> Track:
    """The fewest rows that stay near `points` at all times, by Douglas and Peucker's splitting."""
    places = points @ (1, 1j)
    kept, spans = [0], [(0, len(times) - 1)]
    if np.abs(places - places[0]).max() < _STANDING:
        spans = []
    while spans:
        first, last = spans.pop()
        part = slice(first, last + 1)
        misses = np.abs(
            np.interp(times[part], times[[first, last]], places[[first, last]]) - places[part]
        )
        worst = first + int(misses.argmax())
        if misses[worst - first] > _TOLERANCE:
            spans += [(worst, last), (first, worst)]
        else:
            kept.append(last)
    return tuple(map(tuple, np.c_[times[kept], points[kept]].tolist()))
