"""A formation task as a nonlinear programme by multiple shooting, with exact sparse derivatives.

One stage is compiled with its derivatives, and a horizon of any length is that stage side by side.
The unknowns are x0, u0, x1, u1, ..., in the order that lets Fatrop use its Riccati recursion. It
covers discs that are omni and do not turn, or have a differential drive, among circles.
"""

from __future__ import annotations

import itertools
from typing import Any

import casadi
import numpy as np

from benchmarks.native import compiled
from benchmarks.objectives import control_cost, pose_cost
from hl_formation_planner import Agent, Scenario


class Stage:
    """One knot and the step that leaves it.

    Its parameters are the step's duration, that of the step before, a row of `headings`, and the
    centres of the `near` circles of each agent. Its constraints are the dynamics, the squares of
    the omnis' speeds, and the squared distances to those circles and between the `pairs` of agents.
    """

    def __init__(self, scenario: Scenario, near: int) -> None:
        self.scenario, self.near, agents = scenario, near, scenario.agents
        #: An omni's heading never changes, so it is left out of the state.
        self.is_state = np.array([(True, True, agent.turns) for agent in agents])
        self.states, self.controls = int(self.is_state.sum()), 2 * len(agents)
        self.omnis = [agent for agent in agents if not agent.turns]
        self.pairs = [
            (i, k)
            for i, k in itertools.combinations(range(len(agents)), 2)
            if agents[i].reach + agents[k].reach + scenario.margin > 0
        ]
        self._functions = compiled(self._differentiated(*self._symbols()))

    def programme(self, stages: int, solver: str, options: dict[str, Any]) -> casadi.Function:
        """A solver, "ipopt" or "fatrop", for this many stages and one last state."""
        cost, constraints, gradient, jacobian, hessian = (f.map(stages) for f in self._functions)
        width, rows = self.states + self.controls, constraints.size1_out(0)
        x = casadi.MX.sym("x", stages * width + self.states)
        p = casadi.MX.sym("p", stages * cost.size1_in(1))
        lam_f, lam_g = casadi.MX.sym("lam_f"), casadi.MX.sym("lam_g", stages * rows)
        columns = x[: stages * width].reshape((-1, stages)), p.reshape((-1, stages))

        # The next stage's state enters the dynamics, and nothing else ties two stages together.
        stage, state = np.divmod(np.arange(stages * self.states), self.states)
        places = (stage * rows + state).tolist(), ((stage + 1) * width + state).tolist()
        ties = casadi.DM(casadi.Sparsity.triplet(stages * rows, x.numel(), *places), 1.0)

        def padded(gradients: Any) -> Any:
            return casadi.vertcat(casadi.vec(gradients), casadi.DM.zeros(self.states))

        def diagonal(blocks: Any, last_rows: int) -> Any:
            block = blocks.sparsity().sub(range(blocks.size1()), range(width))[0]
            last = casadi.Sparsity(last_rows, self.states)
            return casadi.sparsity_cast(blocks, casadi.diagcat(*[block] * stages, last))

        f, g = casadi.sum2(cost(*columns)), casadi.vec(constraints(*columns)) + ties @ x
        costs, slopes = gradient(*columns)
        values, blocks = jacobian(*columns)
        pulls, curvatures = hessian(*columns, lam_f, lam_g.reshape((-1, stages)))
        pull = padded(pulls) + ties.T @ lam_g
        first = [casadi.sum2(costs), padded(slopes)]
        second = [pull, diagonal(curvatures, self.states)]
        if solver == "fatrop":
            first = first[1:]
            options = options | {
                "structure_detection": "manual",
                "N": stages,
                "nx": [self.states] * (stages + 1),
                "nu": [self.controls] * stages + [0],
                "ng": [rows - self.states] * stages + [0],
            }
        else:
            second = [casadi.triu(second[1])]
        derivatives = {
            "nlp_grad_f": ([x, p], first),
            "nlp_jac_g": ([x, p], [casadi.vec(values) + ties @ x, diagonal(blocks, 0) + ties]),
            "nlp_hess_l": ([x, p, lam_f, lam_g], second),
            "nlp_grad": ([x, p, lam_f, lam_g], [f, g, pull, casadi.MX(p.numel(), 1)]),
        }
        options = options | {
            "cache": {name: casadi.Function(name, *sides) for name, sides in derivatives.items()},
            "equality": [row < self.states for row in range(rows)] * stages,
            "calc_lam_p": False,
            "print_time": False,
        }
        return casadi.nlpsol(solver, solver, {"x": x, "p": p, "f": f, "g": g}, options)

    def _symbols(self) -> tuple[Any, Any, Any, Any]:
        """The unknowns, the parameters, the cost and the constraints."""
        scenario, agents = self.scenario, self.scenario.agents
        poses = [casadi.SX.sym("pose", int(size)) for size in self.is_state.sum(axis=1)]
        controls = [casadi.SX.sym("control", 2) for _ in agents]
        dt, dt_before, heading = casadi.SX.sym("dt"), casadi.SX.sym("dt"), casadi.SX.sym("way", 2)
        centres = [[casadi.SX.sym("centre", 2) for _ in range(self.near)] for _ in agents]

        cost, ends, speeds = dt_before * pose_cost(scenario, poses, heading), [], []
        for agent, pose, control in zip(agents, poses, controls, strict=True):
            cost += dt * control_cost(scenario, agent, control)
            ends.append(pose + dt * _velocity(agent, pose, control, dt))
            if not agent.turns:
                speeds.append(casadi.sumsqr(control / self._gain((pose + ends[-1]) / 2)))
        offsets = [p[:2] - c for p, near in zip(poses, centres, strict=True) for c in near]
        offsets += [poses[i][:2] - poses[k][:2] for i, k in self.pairs]
        return (
            casadi.vertcat(*poses, *controls),
            casadi.vertcat(dt, dt_before, heading, *itertools.chain(*centres)),
            cost,
            casadi.vertcat(-casadi.vertcat(*ends), *speeds, *map(casadi.sumsqr, offsets)),
        )

    def _gain(self, point: Any) -> Any:
        """What the speed field multiplies a speed limit by."""
        if (field := self.scenario.speed_field) is None:
            return 1.0
        wave = casadi.sin(field.wavenumber * point)
        return 1 + field.amplitude * wave[0] * wave[1]

    @staticmethod
    def _differentiated(z: Any, p: Any, f: Any, g: Any) -> list[casadi.Function]:
        lam_f, lam_g = casadi.SX.sym("lam_f"), casadi.SX.sym("lam_g", g.numel())
        curvature, pull = casadi.hessian(lam_f * f + casadi.dot(lam_g, g), z)
        functions = {
            "cost": ([z, p], [f]),
            "constraints": ([z, p], [g]),
            "gradient": ([z, p], [f, casadi.densify(casadi.gradient(f, z))]),
            "jacobian": ([z, p], [g, casadi.jacobian(g, z)]),
            "hessian": ([z, p, lam_f, lam_g], [casadi.densify(pull), curvature]),
        }
        return [casadi.Function(name, *sides, {"cse": True}) for name, sides in functions.items()]


def _velocity(agent: Agent, pose: Any, control: Any, dt: Any) -> Any:
    """A differential drive moves along its heading at the middle of the step."""
    if not agent.turns:
        return control
    yaw = pose[2] + dt * control[1] / 2
    return casadi.vertcat(control[0] * casadi.cos(yaw), control[0] * casadi.sin(yaw), control[1])
