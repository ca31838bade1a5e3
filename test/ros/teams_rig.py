"""Several teams, each with a planner and a follower as processes, on bases simulated here."""

import cmath
import math
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist
from harness import COMPILE_TIMEOUT

from hl_formation_planner import Agent, Scenario
from hl_formation_planner.kinematics import STOP, Command
from hl_formation_planner.ros.convert import pose_message
from hl_formation_planner.simulation.base import BaseFlaws, SimulatedBase
from hl_formation_planner.validation import PlanValidator

PERIOD = 0.05
#: A base brakes when it has had no command for this many seconds.
COMMAND_TIMEOUT = 0.5
ROBOT = {
    "model": "diff_drive",
    "radius": 0.2,
    "max_speed": 0.6,
    "max_turn_rate": 1.5,
    "max_accel": 1,
}


def team(name, start, size=2, **more):
    """A scenario file's content: a line abreast at the pose `start`."""
    slots = {f"{name}{k}": 0.9j * (k - (size - 1) / 2) for k in range(size)}
    places = {n: complex(*start[:2]) + slot * cmath.rect(1, start[2]) for n, slot in slots.items()}
    return {
        "agents": [
            ROBOT | {"name": n, "start": [p.real, p.imag, start[2]]} for n, p in places.items()
        ],
        "formation": {"slots": {n: [0, slot.imag] for n, slot in slots.items()}},
        "margin": 0.15,
        "goal_tolerance": {"position": 0.15, "yaw": 0.3},
    } | more


def round_a_circle(count, radius, size=2):
    """Teams that face the middle, and for each a goal beyond the far side."""
    teams, goals = {}, {}
    for k in range(count):
        name, angle = f"team_{k:02}", math.tau * k / count
        start, goal = cmath.rect(radius, angle), cmath.rect(-radius - 1.5, angle)
        teams[name] = team(f"{name}_", (start.real, start.imag, angle - math.pi), size)
        goals[name] = (goal.real, goal.imag, angle - math.pi)
    return teams, goals


class TeamsRig:
    """`teams` are scenarios by namespace. Each planner gets the whole list, itself included."""

    def __init__(self, graph, teams):
        self._graph, self._time = graph, graph.now()
        self.planners, self.bases, self._commands, self._poses = {}, {}, {}, {}
        self.least_gap = math.inf
        #: By team, the values and the message of its planner's newest status.
        self.status = {name: {} for name in teams}
        everybody = {"other_teams": [f"{graph.namespace}/{name}" for name in teams]}
        agents = []
        for name, scenario in teams.items():
            self.planners[name] = graph.start("planner_node", scenario, everybody, namespace=name)
            graph.start("follower_node", scenario, namespace=name)
            for keys in scenario["agents"]:
                agents.append(Agent(**keys))
                self._add_base(name, agents[-1])
        self._goals = {n: graph.publisher(PoseStamped, f"{n}/goal_pose", wait=False) for n in teams}
        self._validator = PlanValidator(Scenario(agents))
        self._validator.clearance(0.0, [agent.start for agent in agents])  # compiles it
        graph.node.create_subscription(DiagnosticArray, "/diagnostics", self._take_status, 20)
        graph.every(PERIOD, self._step)
        graph.wait_for(self._ready, "every team to hear the others", COMPILE_TIMEOUT)

    def send(self, goals):
        for name, goal in goals.items():
            self._goals[name].publish(pose_message("pose", goal, 0.0, "map"))

    def all_are(self, state, names=None):
        return all(self.status[name].get("state") == state for name in names or self.status)

    def _ready(self):
        idle = all(s.get("message") == "ready, with no goal" for s in self.status.values())
        followed = all(publisher.get_subscription_count() > 1 for publisher in self._poses.values())
        return idle and followed and all(p.get_subscription_count() for p in self._goals.values())

    def _add_base(self, team_name, agent):
        topic, name = f"{team_name}/{agent.name}", agent.name
        self.bases[name] = SimulatedBase(agent, BaseFlaws(command_delay=0.05, motor_lag=0.1))
        self._poses[name] = self._graph.publisher(PoseStamped, f"{topic}/pose", wait=False)
        take = partial(self._take_command, name)
        self._graph.node.create_subscription(Twist, f"{topic}/cmd_vel", take, 1)

    def _take_command(self, name, twist):
        command = Command(twist.linear.x, twist.linear.y, twist.angular.z)
        self._commands[name] = self._graph.now(), command

    def _take_status(self, message):
        status = message.status[0]
        name = status.hardware_id.removeprefix(f"{self._graph.namespace}/").split("/")[0]
        if name in self.status:
            self.status[name] = {v.key: v.value for v in status.values} | {
                "message": status.message
            }

    def _step(self):
        now = self._graph.now()
        elapsed, self._time = min(now - self._time, COMMAND_TIMEOUT), now
        for name, base in self.bases.items():
            stamp, command = self._commands.get(name, (now, STOP))
            base.step(command if now - stamp < COMMAND_TIMEOUT else STOP, elapsed)
            self._poses[name].publish(pose_message("pose", base.pose, now, "map"))
        gap = self._validator.clearance(0.0, [base.pose for base in self.bases.values()]).gap
        self.least_gap = min(self.least_gap, gap)
