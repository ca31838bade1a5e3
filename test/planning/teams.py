"""Robots, scenarios and ways of looking at plans that the planning tests share."""

import itertools
import math
from dataclasses import replace

import numpy as np

from hl_formation_planner import Agent, Box, Formation, Planner, Scenario, check_plan

#: Tests judge results, not speed, so the limit is one that a loaded machine does not reach.
PATIENT = 300.0

OMNI = Agent("r", "omni", 1.0, radius=0.15)
DIFF = Agent("r", "diff_drive", 1.0, radius=0.17, max_turn_rate=2.0)
BODY = ((0.35, 0.12), (-0.08, 0.12), (-0.08, -0.12), (0.35, -0.12))
CAR = Agent("r", "ackermann", 1.0, footprint=BODY, min_turning_radius=0.7)


def team(kinds, goal, shape="polygon", spacing=0.8, **rest):
    """A formation that stands about the origin, facing along x."""
    names = [f"r{index}" for index in range(len(kinds))]
    formation = Formation.from_shape(shape, spacing, names)
    agents = [
        replace(kind, name=name, start=(*formation.slots[name], 0.0))
        for kind, name in zip(kinds, names, strict=True)
    ]
    return Scenario(agents, formation, goal, **{"margin": 0.05, **rest})


def trips(kind, *ends, **rest):
    """Robots of one kind with no formation, each with its own (start, goal)."""
    agents = [replace(kind, name=f"r{k}", start=a, goal=b) for k, (a, b) in enumerate(ends)]
    return Scenario(agents, **rest)


def wall(x, gap_at, gap, length=6.0, thickness=0.2):
    """A wall across x with one opening."""
    offset = (gap + length) / 2
    return [Box((x, gap_at + side * offset), (thickness, length)) for side in (1, -1)]


def solved(scenario):
    """A plan that must be found and must pass the check."""
    plan = Planner(scenario).plan(PATIENT)
    assert plan.solved, plan.message
    assert check_plan(scenario, plan) is None
    return plan


def poses_at(plan, time):
    return {
        name: np.array([np.interp(time, plan.times, column) for column in path.T])
        for name, path in plan.agents.items()
    }


def stacked(plan):
    return np.array(list(plan.agents.values()))


def runs(path):
    """The signed length of each stretch that a wheeled robot drives in one gear."""
    steps, middle = np.diff(path, axis=0), (path[1:, 2] + path[:-1, 2]) / 2
    forward = steps[:, 0] * np.cos(middle) + steps[:, 1] * np.sin(middle)
    moving = forward[np.abs(forward) > 1e-9]
    return [sum(run) for _, run in itertools.groupby(moving, lambda length: length > 0)]


def formation_errors(scenario, plan):
    return np.array([scenario.formation.error(poses_at(plan, time)) for time in plan.times])


def transformed(scenario, shift=(0.0, 0.0), turn=0.0, scale=1.0):
    """The same task somewhere else, facing another way, at another size."""

    def vector(v):
        z = complex(*v[:2]) * scale * complex(math.cos(turn), math.sin(turn))
        return z.real, z.imag

    def place(p):
        return p and (*np.add(vector(p), shift), *(yaw + turn for yaw in p[2:]))

    def scaled(thing, *keys):
        found = {key: getattr(thing, key, None) for key in keys}
        return {key: np.multiply(v, scale).tolist() for key, v in found.items() if v is not None}

    sizes = ["radius", "footprint", "min_turning_radius"]
    sizes += ["max_speed", "max_reverse_speed", "max_accel"]
    agents = [
        replace(a, start=place(a.start), goal=place(a.goal), **scaled(a, *sizes))
        for a in scenario.agents
    ]
    obstacles = []
    for obstacle in scenario.obstacles:
        changes = scaled(obstacle, "radius", "size") | {"velocity": vector(obstacle.velocity)}
        if isinstance(obstacle, Box):
            changes["yaw"] = obstacle.yaw + turn
        if hasattr(obstacle, "center"):
            changes["center"] = place(obstacle.center)
        else:
            changes["points"] = [place(point) for point in obstacle.points]
        obstacles.append(replace(obstacle, **changes))
    slots = scenario.formation.slots if scenario.formation else {}
    return replace(
        scenario,
        agents=agents,
        obstacles=obstacles,
        goal=place(scenario.goal),
        formation=Formation({k: np.multiply(v, scale) for k, v in slots.items()})
        if slots
        else None,
        margin=scenario.margin * scale,
        goal_tolerance=replace(
            scenario.goal_tolerance, **scaled(scenario.goal_tolerance, "position")
        ),
    )
