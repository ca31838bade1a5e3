"""What a motion model must provide.

A model's control is (u1, u2, u3). For a wheeled model u1 and u2 are the speeds along and across its
heading, and for the others those along the world's x and y. u3 is the turn rate.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol, runtime_checkable

from ..kinematics import Twist
from ..scenario import Agent, Pose

Control = tuple[float, float, float]


class Limits(NamedTuple):
    """What an agent can do. The solver's and the followers' records begin with these fields."""

    max_speed: float
    reverse_speed: float
    max_turn_rate: float  # 0 if its heading is fixed
    turning_radius: float  # 0 if it can turn on the spot
    max_accel: float  # An absent limit is infinite.
    max_turn_accel: float
    reverse_cost: float = 1.0  # on the time spent reversing. `limits_of` fills in these three.
    wheeled: bool = False
    model: int = -1


class StepBounds(NamedTuple):
    """The limits in one step, given its gear, its place and its length. None is negative."""

    forward: float
    reverse: float
    turn: float
    braking: bool  # whether the robot began over its speed limit, so that `forward` is falling


class CommandBounds(NamedTuple):
    """What limits a command, beside the agent's `Limits`."""

    last: Twist  # the command before it
    elapsed: float  # s since then
    speed_factor: float  # on the speed limits, at this place
    speed: float  # to keep under, as far as the brakes allow. At 0, it does not turn on the spot.


class MotionPrimitive(NamedTuple):
    """One move of the search: a pivot on the spot, and then (dx, dy, turn).

    (dx, dy) is in the frame that a wheeled robot had before the move, or else in the world's.
    """

    duration: float
    pivot: float = 0.0
    dx: float = 0.0
    dy: float = 0.0
    turn: float = 0.0
    cost_multiplier: float = 1.0  # on its duration
    gear: int = 0  # 1 forward, -1 reverse, 0 neither


class Lattice(NamedTuple):
    """The moves of a search, and the least turn that sets two poses apart in it."""

    primitives: list[MotionPrimitive]
    heading_resolution: float  # infinite if the search is over positions alone


@runtime_checkable
class MotionModel(Protocol):
    """What a model's module holds. Kernels call the last four functions, so those are `@inline`."""

    #: Whether it moves only along its heading, that is, is nonholonomic.
    WHEELED: bool = False

    def limits(self, agent: Agent) -> Limits:
        """The agent's limits, in SI units."""

    def yaw_scale(self, robot: Limits) -> float:
        """The length by which the solver multiplies a turn rate, to weigh it against a speed."""

    def lattice(self, robot: Limits, yaw_scale: float, step: float, is_disc: bool) -> Lattice:
        """The search's moves, each about `step` long."""

    def project(self, robot: Limits, control: Control, bounds: StepBounds) -> Control:
        """The nearest point of the reachable set U, which must be convex in each gear.

        Here u3 and `bounds.turn` are multiplied by the yaw scale. This is all that PDHG needs of
        the Hamiltonian H(p) = max over U of p.u: by Moreau's identity, the prox of sH at b is
        b - s project(b / s).
        """

    def rollout_velocity(
        self, robot: Limits, wanted: Control, last: Control, bounds: StepBounds, elapsed: float
    ) -> Control:
        """The velocity nearest to `wanted` that keeps every limit, `elapsed` after `last`."""

    def control_law(self, robot: Limits, gain: float, error: Pose, reference: Twist) -> Twist:
        """The command, before any limit, that tracks a reference.

        `error` is the reference pose as the robot sees it, and `reference` that pose's velocity in
        its own frame. `gain` is how fast errors are to be closed, in 1/s.
        """

    def limit_command(self, robot: Limits, wanted: Twist, bounds: CommandBounds) -> Twist:
        """The command nearest to `wanted` that keeps the limits, by slowing on the same curve."""
