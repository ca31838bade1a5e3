"""A scenario as a world in IR-SIM, whose kinematics, limits and collision flags are its own."""

from __future__ import annotations

import contextlib
import io
import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from PIL import Image

from ..estimation.scan import Scan
from ..kinematics import STOP, Command
from ..models import is_wheeled
from ..scenario import Agent, Circle, Obstacle, OccupancyMap, Point, Pose, Scenario, ScenarioError
from . import laser
from .steering import FULL_LOCK, steering_angle, wheelbase
from .world import start_poses

# IR-SIM cannot draw or collide a disc of radius 0.
_SMALLEST_RADIUS = 1e-3


class IrsimWorld:
    """A `World` in which a robot that touches something stops for good."""

    def __init__(self, scenario: Scenario, period: float, display: bool = False) -> None:
        self._scenario, self._period, self._display = scenario, period, display
        self.poses = start_poses(scenario)
        self.velocities = [STOP] * len(self.poses)
        self._env = _make(scenario, period, display)
        self._robots = self._env.robot_list
        self._obstacles = self._env.obstacle_list[: len(scenario.obstacles)]

    @property
    def collisions(self) -> list[str]:
        """Each robot whose collision flag is set, and what it touches."""
        return [
            f"{robot.name} touches {', '.join(other.name for other in robot.collision_obj)}"
            for robot in self._robots
            if robot.collision
        ]

    def step(self, commands: Sequence[Command], obstacles: Sequence[Obstacle]) -> None:
        agents = self._scenario.agents
        actions: list[Any] = list(map(_action, agents, commands, self._robots))
        firsts = self._scenario.obstacles
        for first, present, body in zip(firsts, obstacles, self._obstacles, strict=True):
            way = np.array(_anchor(present)) - body.state[:2, 0]
            actions.append(way[:, None] / self._period if first.moves else None)
        self._env.step(actions)
        self.poses = [tuple(robot.state[:3, 0].tolist()) for robot in self._robots]
        self.velocities = list(map(_velocity, agents, self._robots))
        if self._display:
            self._env.render(0.001)

    def scan(self, index: int) -> Scan:
        """What IR-SIM's lidar on an agent with a `scan_topic` measured in the last step."""
        found = self._robots[index].get_lidar_scan()
        ranges, limits = found["ranges"], (found["range_min"], found["range_max"])
        # It reports a return that is out of range as one at the limit.
        ranges = np.where(found["valid"], ranges, np.where(ranges > limits[0], math.inf, -math.inf))
        return Scan(ranges, found["angle_min"], found["angle_increment"], *limits)

    def close(self) -> None:
        """Close the window, if there is one, and free the world."""
        self._env.end(ending_time=0.001)


def _make(scenario: Scenario, period: float, display: bool) -> Any:
    if scenario.speed_field is not None:
        raise ScenarioError("IR-SIM has no speed field; remove speed_field or use simulator_node")
    try:
        # Without a screen, the import prints each plotting backend that it tried.
        with contextlib.redirect_stdout(io.StringIO()):
            import irsim
    except ImportError as error:
        raise ScenarioError(f"IR-SIM is needed ({error}); run: pip install ir-sim") from error

    with tempfile.TemporaryDirectory() as folder:
        extent = _map(scenario.map, Path(folder)) if scenario.map else _view(scenario)
        description = {
            "world": {"step_time": period, "sample_time": max(period, 0.2), **extent}
            | {"collision_mode": "unobstructed_obstacles"},
            "robot": list(map(_robot, scenario.agents, start_poses(scenario))),
            "obstacle": [_obstacle(*item) for item in enumerate(scenario.obstacles)],
        }
        file = Path(folder, "formation.yaml")
        file.write_text(yaml.safe_dump(description), encoding="utf-8")
        return irsim.make(str(file), headless=not display, log_level="ERROR")


def _view(scenario: Scenario) -> dict[str, Any]:
    """The part of the plane to show. It does not confine the robots."""
    places = [*start_poses(scenario), *map(scenario.goal_of, scenario.agents)]
    points = np.array([place[:2] for place in places if place])
    border = 0.3 * float(np.ptp(points, axis=0).max()) or 1.0
    width, height = (np.ptp(points, axis=0) + 2 * border).tolist()
    return {"width": width, "height": height, "offset": (points.min(axis=0) - border).tolist()}


def _map(grid: OccupancyMap, folder: Path) -> dict[str, Any]:
    if grid.origin[2]:
        raise ScenarioError("IR-SIM cannot turn a map; its origin's yaw must be 0")
    free = np.pad(~grid.blocked, 1, constant_values=grid.outside_is_free)  # a ring for the outside
    Image.fromarray(free[::-1].astype(np.uint8) * 255).save(folder / "map.png")
    return {
        "obstacle_map": str(folder / "map.png"),
        "height": free.shape[0] * grid.resolution,
        "width": free.shape[1] * grid.resolution,
        "offset": [corner - grid.resolution for corner in grid.origin[:2]],
    }


def _robot(agent: Agent, start: Pose) -> dict[str, Any]:
    # For each of IR-SIM's controls: the least value, the greatest, and the fastest change.
    speed = (-agent.reverse_speed, agent.max_speed, agent.max_accel or math.inf)
    top_turn = agent.max_turn_rate or 0.0
    turn = (-top_turn, top_turn, agent.max_turn_accel or math.inf)
    kinematics: dict[str, Any]
    state = list(start)
    if not is_wheeled(agent):
        slide = (-agent.max_speed, *speed[1:])
        kinematics, controls = {"name": "omni_angular"}, [slide, slide, turn]
    elif not agent.min_turning_radius:
        kinematics, controls = {"name": "diff"}, [speed, turn]
    else:
        kinematics = {"name": "acker", "wheelbase": wheelbase(agent)}
        controls = [speed, (-FULL_LOCK, FULL_LOCK, math.inf)]
        state.append(0.0)
    least, greatest, change = map(list, zip(*controls, strict=True))
    return {
        "name": agent.name,
        "kinematics": kinematics,
        "shape": _polygon(agent.footprint) if agent.footprint else _disc(agent.radius or 0.0),
        "state": state,
        "vel_min": least,
        "vel_max": greatest,
        "acce": change,
        "description": None,  # draw the body itself, not a picture of a car
        "plot": {"show_goal": False, "show_trajectory": True, "show_arrow": False},
        "sensors": [_lidar(agent)] if agent.scan_topic else None,
    }


def _lidar(agent: Agent) -> dict[str, Any]:
    return {
        "name": "lidar2d",
        "number": laser.BEAMS,
        "angle_range": laser.ANGLE_INCREMENT * (laser.BEAMS - 1),
        "range_min": laser.RANGE_MIN,
        "range_max": laser.RANGE_MAX,
        "offset": list(agent.laser_pose),
    }


def _obstacle(index: int, obstacle: Obstacle) -> dict[str, Any]:
    x, y = _anchor(obstacle)
    if isinstance(obstacle, Circle):
        shape = _disc(obstacle.radius)
    else:
        shape = _polygon([(point[0] - x, point[1] - y) for point in obstacle.points])
    body = {"name": f"obstacle {index}", "shape": shape, "state": [x, y, 0.0]}
    if obstacle.moves:
        body |= {"kinematics": {"name": "omni"}}
        body |= {"vel_min": [-math.inf] * 2, "vel_max": [math.inf] * 2}
    return body


def _anchor(obstacle: Obstacle) -> Point:
    """The point of an obstacle that IR-SIM's state is the position of."""
    return obstacle.center if isinstance(obstacle, Circle) else obstacle.points[0]


def _disc(radius: float) -> dict[str, Any]:
    return {"name": "circle", "radius": max(radius, _SMALLEST_RADIUS)}


def _polygon(points: Sequence[Point]) -> dict[str, Any]:
    return {"name": "polygon", "vertices": np.array(points).tolist()}


def _action(agent: Agent, command: Command, robot: Any) -> Any:
    if not is_wheeled(agent):
        controls = list(command)
    elif not agent.min_turning_radius:
        controls = [command.forward, command.turn]
    else:
        controls = [command.forward, steering_angle(agent, command, robot.state[3, 0])]
    return np.array(controls)[:, None]


def _velocity(agent: Agent, robot: Any) -> Command:
    controls = robot.velocity[:, 0].tolist()
    if not is_wheeled(agent):
        return Command(*controls)
    speed, turn = controls
    if agent.min_turning_radius:
        turn = speed * math.tan(turn) / wheelbase(agent)
    return Command(speed, 0.0, turn)
