"""Turn timed paths, measured poses and the surroundings into safe velocity commands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .. import jit
from ..arrays import Array
from ..error_budget import least_gap
from ..estimation.obstacles import ObstacleTracker, Snapshot
from ..estimation.surroundings import Surroundings
from ..estimation.team import PoseReading, TeamEstimator, compile_estimator
from ..kinematics import POSITION
from ..problem.speed_map import field_speed_map, has_field, speed_factor
from ..problem.units import SI
from ..problem.zones import zone_tree
from ..scenario import Agent, Scenario, SpeedMask
from ..scenario.limits import OBSTACLES
from ..validation.faults import body_in_row
from ..validation.scene import CollisionScene, collision_scene
from .carrying import PayloadScene
from .cycle import CycleTimes, run_cycle
from .follower_state import NONE, follower_states
from .paths import checked_paths, no_paths, with_paths
from .stopping import new_sweeps

#: How fast errors are closed unless a follower is told otherwise, in 1/s.
GAIN = 2.0
#: A teammate whose commands are not known may carry on for this many seconds before it brakes. That
#: covers its follower's period and a sluggish base's response.
REACTION_TIME = 0.55
# A long wait between two cycles is expected again, less and less over about this many seconds.
_LATENESS_MEMORY = 5.0
# A wait of more than this many seconds was a pause: the bases have timed out meanwhile.
_LONGEST_WAIT = 1.0
# The usual period is a running mean, in which each cycle has this weight.
_PERIOD_WEIGHT = 0.1
# A gain that closes more than this share of an error in one cycle overshoots.
_MOST_GAIN_PER_CYCLE = 0.25


class TeamFollower:
    """Drives the agents whose commands `team` logs, and watches the others.

    Call `command` about every `period` seconds, on a clock that does not run backwards. Agents
    whose paths share their times stay in step. With `check_all`, the brake check is also tried on
    the agents that are only watched, to tell who is in whose way.
    """

    def __init__(
        self,
        scenario: Scenario,
        team: TeamEstimator,
        surroundings: Surroundings,
        *,
        period: float,
        gain: float = GAIN,
        check_all: bool = False,
    ) -> None:
        self._scenario, self._team, self._surroundings = scenario, team, surroundings
        self._period, self._least_gap = period, least_gap(scenario)
        count, commanded = len(scenario.agents), team.estimates.filters["commanded"] > 0
        self._states, self._gain = follower_states(scenario), gain
        self._states["commanded"] = commanded
        self._states["carry_time"] = np.where(commanded, 0.0, REACTION_TIME)
        self._speed_map = field_speed_map(scenario.speed_field)
        self.set_speed_mask(scenario.speed_mask)
        self._checked = commanded | check_all
        self._paths, self._sweeps = no_paths(count), new_sweeps(count)
        self._commands = np.zeros((count, 3))
        self._time, self._longest_wait = -math.inf, period
        # The scenes that the brake check reads, and the obstacles and the map that they are of.
        self._scenes: tuple[CollisionScene, PayloadScene] | None = None
        carriers = int(self._states["carries"].sum())
        self._payload_room = new_sweeps(1), (new_sweeps(carriers), new_sweeps(carriers))
        self._seen, self._grid = Snapshot(), surroundings.map

    @property
    def blockers(self) -> Array:
        """For each agent, what the brake check last held it back for, or -1.

        Teammates are numbered first, then the obstacles, and then the map.
        """
        return self._states["blocker"]

    def name_of(self, blocker: int) -> str:
        """One of `blockers`, in words."""
        agents, obstacles = len(self._scenario.agents), min(len(self._seen.obstacles), OBSTACLES)
        return self._seen.names_in(self._scenario).of(body_in_row(blocker, agents, obstacles))

    def set_speed_mask(self, mask: SpeedMask | None) -> None:
        """Keep this mask's limits from now on, beside those of the scenario's zones."""
        self._zones = zone_tree(replace(self._scenario, speed_mask=mask), SI, self._least_gap)

    def follow(self, agents: Sequence[int] | Array, times: ArrayLike, paths: ArrayLike) -> None:
        """Have the agents at these indices change to `paths`, (agents, times, 3), as those begin.

        If the paths are empty, or any is malformed, the agents brake.
        """
        agents = np.array(agents, np.int64)
        if not (np.size(times) or np.size(paths)):
            return self.brake(agents)
        try:
            checked = checked_paths(len(agents), times, paths)
        except ValueError:
            self.brake(agents)
            raise
        self._paths = with_paths(self._paths, self._states, agents, *checked)
        return None

    def follow_team(self, driven: Array, times: Array, paths: Array) -> None:
        """Given a path for every agent, have the `driven` ones follow theirs and the rest brake."""
        self.brake(~driven)
        self.follow(driven.nonzero()[0], times, paths[driven])

    def brake(self, agents: int | Sequence[int] | Array) -> None:
        """Have agents, given by index or as a mask, brake along the paths that they are on."""
        self._states["waiting"][agents] = self._states["offered"][agents] = NONE

    def command(self, time: float) -> Array:
        """The (forward, left, yaw rate) that each agent is to hold from `time` on.

        The row of an agent that is only watched is zero.
        """
        elapsed = self._note_cycle(time)
        if has_field(self._speed_map):
            points = self._team.state(time).poses[:, POSITION].tolist()
            self._states["speed_factor"] = [speed_factor(self._speed_map, *at)[0] for at in points]
        run_cycle(
            *self._world(),
            self._zones,
            self._states,
            self._team.estimates,
            self._paths,
            self._sweeps,
            CycleTimes(float(time), float(elapsed), float(self._period), float(self._longest_wait)),
            float(self._least_gap),
            self._checked,
            self._commands,
        )
        # These are the commands before a car's steering is held back, which its motion then obeys.
        meant = np.stack([self._states[axis] for axis in ("forward", "left", "turn")], axis=1)
        self._team.log_commands(time, meant * self._states["commanded"][:, None])
        return self._commands.copy()

    def _note_cycle(self, time: float) -> float:
        """Learn how often commands are really asked for. Returns the time since the last."""
        waited = time - self._time if math.isfinite(self._time) else self._period
        waited, self._time = min(max(waited, 1e-6), _LONGEST_WAIT), time
        self._period += _PERIOD_WEIGHT * (waited - self._period)
        expected = self._longest_wait * math.exp(-waited / _LATENESS_MEMORY)
        self._longest_wait = max(expected, waited, self._period)
        self._states["gain"] = min(self._gain, _MOST_GAIN_PER_CYCLE / self._period)
        return waited

    def _world(self) -> tuple[CollisionScene, PayloadScene]:
        seen, grid = self._surroundings.snapshot(), self._surroundings.map
        if self._scenes is None or seen is not self._seen or grid is not self._grid:
            present = replace(self._scenario, obstacles=seen.obstacles[:OBSTACLES], map=grid)
            world, carried = collision_scene(present), present.payload_scenario(centred=True)
            states = follower_states(carried) if carried else self._states[:0]
            alone = collision_scene(carried) if carried else world
            self._seen, self._grid = seen, grid
            self._scenes = world, PayloadScene(alone, states, *self._payload_room)
        return self._scenes


@jit.warm_up
def compile_follower() -> None:
    """Make the kernels of estimation and control ready. Only the first call does anything."""
    compile_estimator()
    scenario = Scenario((Agent("a", "omni", 1.0, radius=0.1),))
    team = TeamEstimator(scenario.agents, commanded=[0])
    surroundings = Surroundings(scenario, ObstacleTracker(0.0), load_obstacles=False)
    follower = TeamFollower(scenario, team, surroundings, period=0.05)
    team.measure([PoseReading(0, 0.0, (0.0, 0.0, 0.0))])
    follower.follow([0], [0.0, 1.0], [[(0.0, 0.0, 0.0), (1.0, 0.0, 0.0)]])
    follower.command(0.0)
