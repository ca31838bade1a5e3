"""Moving obstacles that stop and turn as people do."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np

from hl_formation_planner import Agent, Circle
from hl_formation_planner.kinematics import Command
from hl_formation_planner.scenario import Pose

#: The ranges, in s, of a straight walk and of a pause: several of each fall within one trip.
WALK_TIME, PAUSE_TIME = (1.5, 4.0), (0.5, 2.0)
#: How often a walk ends in a pause, and not just in a turn.
PAUSE_CHANCE = 0.5
#: Radians either side of a person's first heading: enough to surprise, and still to get across.
WIDEST_TURN = 1.0
#: Seconds before a robot begins to brake: a late report, a few more for its velocity, a replan.
REACTION_TIME = 0.5
#: Metres that a person leaves free round a robot. It is more than the team's margin.
PERSONAL_SPACE = 0.15
#: A robot that is slower than this, in m/s, is standing.
STANDING_SPEED = 0.05


class Robot:
    """A robot as a person sees it: a disc, and the straight stretch that it needs to stop."""

    def __init__(self, agent: Agent, pose: Pose, velocity: Command) -> None:
        corners = agent.footprint or ()
        self._radius = agent.radius or max(math.hypot(*corner) for corner in corners)
        self._place = complex(*pose[:2])
        motion = complex(velocity.forward, velocity.left) * cmath.rect(1.0, pose[2])
        self.moving = abs(motion) > STANDING_SPEED
        self._stretch = motion * (REACTION_TIME + abs(motion) / (2 * (agent.max_accel or math.inf)))

    def distance(self, point: complex) -> float:
        """From `point` to the disc."""
        return abs(point - self._place) - self._radius

    def distance_to_stretch(self, point: complex) -> float:
        """From `point` to the ground that the disc covers before it can stop."""
        along = ((point - self._place) / self._stretch).real if self._stretch else 0.0
        return self.distance(point - min(max(along, 0.0), 1.0) * self._stretch)


class Person:
    """A disc that sets off with the velocity of `circle`, and keeps that speed when it walks.

    It walks straight for a random `WALK_TIME`. Then it may pause for a random `PAUSE_TIME`, and
    it takes a new heading within `WIDEST_TURN` of its first. It stops, starts and turns at once,
    and passes through other obstacles. Three rules keep it from a collision that no robot could
    avoid, each with `PERSONAL_SPACE` to spare:

    - It pauses instead of stepping up to a robot, whether that moves or stands.
    - It pauses instead of stepping onto the stretch that a robot needs to stop.
    - When a moving robot's stretch has reached it, it puts off its next random change.

    It never dodges: a robot that drives at it hits it.
    """

    def __init__(self, circle: Circle, random: np.random.Generator) -> None:
        self._place, self._radius = complex(*circle.center), circle.radius
        self._velocity = self._first_velocity = complex(*circle.velocity)
        self._random = random
        self._until_change = random.uniform(*WALK_TIME)

    def step(self, duration: float, robots: Sequence[Robot]) -> Circle:
        """Let `duration` seconds pass, and return the person's disc."""
        if not any(robot.moving and self._on_stretch(self._place, robot) for robot in robots):
            self._until_change -= duration
            if self._until_change <= 0:
                self._change()
        ahead = self._place + self._velocity * duration
        if any(self._intrudes(ahead, robot) for robot in robots):
            self._pause()
        else:
            self._place = ahead
        return Circle((self._place.real, self._place.imag), self._radius)

    def _change(self) -> None:
        if self._velocity and self._random.random() < PAUSE_CHANCE:
            self._pause()
        else:
            turn = self._random.uniform(-WIDEST_TURN, WIDEST_TURN)
            self._velocity = self._first_velocity * cmath.rect(1.0, turn)
            self._until_change = self._random.uniform(*WALK_TIME)

    def _pause(self) -> None:
        self._velocity, self._until_change = 0j, self._random.uniform(*PAUSE_TIME)

    def _on_stretch(self, point: complex, robot: Robot) -> bool:
        return robot.distance_to_stretch(point) < self._radius + PERSONAL_SPACE

    def _intrudes(self, ahead: complex, robot: Robot) -> bool:
        too_near = min(self._radius + PERSONAL_SPACE, robot.distance(self._place))
        enters = self._on_stretch(ahead, robot) and not self._on_stretch(self._place, robot)
        return enters or robot.distance(ahead) < too_near
