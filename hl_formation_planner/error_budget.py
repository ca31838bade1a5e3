"""How `margin` is shared out. Plans keep the whole of it, and each error has its own part:

    margin = pose error + tracking error of one body + tracking error of the other

A body's tracking error is its distance from its path, plus its heading error times its swing.
"""

from __future__ import annotations

from .scenario import Agent, Scenario

#: The share for pose error. The brake check keeps this gap between the estimated bodies.
POSE_SHARE = 0.4
#: The share for one body's tracking error. A robot that strays further is planned from where it is.
TRACKING_SHARE = (1 - POSE_SHARE) / 2
#: A measurement may be off by this many standard deviations of its noise.
NOISE_BOUND = 3.0
# With no margin the brake check keeps this share of the smallest body. Plans keep about four times
# that.
_LEAST_GAP = 0.01


def least_gap(scenario: Scenario) -> float:
    """The gap that the brake check keeps, in m."""
    return max(POSE_SHARE * scenario.margin, _LEAST_GAP * min(a.reach for a in scenario.agents))


def zone_berth(scenario: Scenario) -> float:
    """How far outside a speed zone plans keep its limit, in m: the pose's and one body's errors."""
    return (POSE_SHARE + TRACKING_SHARE) * scenario.margin


def tracking_allowance(scenario: Scenario) -> float:
    """How far a body may be from its plan, in m. Plans leave half the goal's tolerance for it."""
    tolerance = scenario.goal_tolerance.position / 2
    return min(tolerance, TRACKING_SHARE * scenario.margin or tolerance)


def parking_distance(scenario: Scenario) -> float:
    """How far a parked robot may be from its path's end before its follower moves it, in m."""
    tolerance = scenario.goal_tolerance.position
    return min(tolerance, scenario.margin or tolerance)


def yaw_scale(scenario: Scenario, agent: Agent) -> float:
    """The length that a heading error of one radian counts as. It is at least the body's swing."""
    return max(agent.reach, scenario.goal_tolerance.position) if agent.turns else 0.0


def planned_max_error(scenario: Scenario) -> float | None:
    """The half of `max_error` that plans may use. The other is for tracking."""
    limit = scenario.formation.max_error if scenario.formation else None
    return limit and limit / 2


def lead_allowance(scenario: Scenario) -> float:
    """How far one carrier may be ahead of another before it brakes, in m."""
    return planned_max_error(scenario) or tracking_allowance(scenario)


def planned_waypoint_radius(scenario: Scenario) -> float:
    """How near plans come to a waypoint, so that the robots come within its radius too."""
    radius = scenario.passing_radius
    return max(radius - 2 * tracking_allowance(scenario), radius / 2)
