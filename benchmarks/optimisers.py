"""IPOPT and Fatrop as planners: a solve from a given guess, and warm-started solves after it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import casadi
import numpy as np
from numpy.typing import NDArray

from benchmarks.objectives import Floats, body_radius, controls_along, headings, is_papers
from benchmarks.report import timed
from benchmarks.shooting import Stage
from benchmarks.trips import Answer, arrival_times
from hl_formation_planner import Circle, Planner

PEERS = ("IPOPT", "Fatrop")

#: The validation allows a speed to pass its limit by this share.
_COMMON = {"print_level": 0, "constr_viol_tol": 1e-4}
#: The paper's costs are compared to four figures.
_PAPERS = {"tol": 1e-3, "compl_inf_tol": 1e-3, "max_iter": 1000}
#: The tolerance is the loosest power of ten that does not delay arrivals, where 1e-8 is the
#: solvers' own. The barrier starts low, as the guesses are good.
_COLD = {"tol": 1e-2, "compl_inf_tol": 1e-2, "mu_init": 1e-2, "max_iter": 1000}
#: A warm solve that takes more iterations than a cold one is given up for a cold one.
_WARM = _COLD | {"mu_init": 1e-3, "max_iter": 50}
#: MUMPS's analysis takes half of a short solve unless it is kept simple.
_MUMPS = {"permuting_scaling": 0, "scaling": 0, "pivot_order": 2, "mem_percent": 100}
_IPOPT = {"sb": "yes", "fast_step_computation": "yes"}
_OWN = {"IPOPT": _IPOPT | {f"mumps_{key}": value for key, value in _MUMPS.items()}, "Fatrop": {}}
#: CasADi's interface to Fatrop takes no multipliers, so only IPOPT can start from them.
_OWN_WARM = {
    "IPOPT": {"warm_start_init_point": "yes"},
    "Fatrop": {"bound_push": 1e-3, "bound_frac": 1e-3},
}

#: The share of the goal's tolerance that the last pose may use. A square of this half-width lies
#: within the tolerance's circle.
_GOAL_ROOM = 0.65
#: The most that the validation lets a robot turn in one step, in rad.
_MAX_STEP_TURN = 0.495
#: Like the planner's iteration, a peer keeps this share of a body's radius beyond the margin.
_PADDING = 0.04
#: A robot that noise has put inside that padding has this many seconds to leave it.
_RECOVERY = 0.4
#: A replan drops a knot that is less than this share of a step ahead.
_SHORTEST_STEP = 0.25
#: Like the planner's, a replan lasts at least this many steps beyond the last arrival.
_SPARE_STEPS = 4


class _Solution(NamedTuple):
    """Each array has a row for each knot."""

    times: Floats
    unknowns: Floats
    bound_duals: Floats
    duals: Floats
    near: NDArray[np.int64]  # the numbers of each agent's near circles


class Optimiser:
    """One of `PEERS` on one task. Only the solver's own call is timed."""

    def __init__(self, stage: Stage, peer: str) -> None:
        self._stage, self._scenario, self._peer = stage, stage.scenario, peer
        self._programme = cache(self._build)
        self._last: _Solution | None = None
        self._step, self._goal_duals = 0.0, np.zeros(stage.states)

    def plan(self, times: Floats, guess: Floats) -> Answer:
        """Solve cold, from paths (agents, times, 3) that begin at the starts."""
        self._step, scenario = float(times[1] - times[0]), self._scenario
        answer = self._solve_cold(times, guess, scenario.obstacles)
        if answer.is_valid(scenario):
            return answer
        # It may have come to a circle that was not among the near ones. Mending that is free.
        return self._solve_warm(guess[:, 0], times[0], scenario.obstacles)._replace(ms=answer.ms)

    def replan(self, poses: Floats, time: float, obstacles: Sequence[Circle]) -> Answer:
        """Solve warm. If that fails, solve cold from a plan that the planner makes for free."""
        scenario = replace(self._scenario, obstacles=tuple(obstacles))
        warm = self._solve_warm(poses, time, obstacles)
        if warm.is_valid(scenario):
            return warm
        named = {agent.name: pose for agent, pose in zip(scenario.agents, poses, strict=True)}
        guess = Answer.of(Planner(scenario).replan(named, time), 0.0)
        if not guess.paths.size:
            return warm
        times = np.arange(time, guess.times[-1] + _SPARE_STEPS * self._step, self._step)
        cold = self._solve_cold(times, np.stack([*map(guess.poses_at, times)], axis=1), obstacles)
        return cold._replace(ms=warm.ms + cold.ms)

    def _solve_cold(self, times: Floats, guess: Floats, obstacles: Sequence[Circle]) -> Answer:
        controls = controls_along(self._scenario, times, guess).swapaxes(0, 1)
        controls = np.pad(controls.reshape(len(controls), -1), ((0, 1), (0, 0)))
        unknowns = np.hstack([guess.swapaxes(0, 1)[:, self._stage.is_state], controls])
        return self._solve(times, unknowns, guess[:, 0], obstacles, None)

    def _solve_warm(self, poses: Floats, time: float, obstacles: Sequence[Circle]) -> Answer:
        """From the last solution's knots that are still ahead, with their multipliers."""
        assert self._last is not None, "a replan follows a plan"
        last, step = self._last, self._step
        arrival = arrival_times(self._scenario, last.times, self._paths(last.unknowns, poses)).max()
        end = max(min(arrival, last.times[-1]), time) + _SPARE_STEPS * step
        times = np.r_[last.times, np.arange(last.times[-1] + step, end + step / 2, step)]
        knots = np.arange(np.searchsorted(times, time + _SHORTEST_STEP * step) - 1, len(times))
        # The last knot but one is repeated, since the last has the goal's multipliers.
        rows = np.r_[np.minimum(knots[:-1], len(last.times) - 2), -1]
        warm = _Solution(np.r_[time, times[knots[1:]]], *(array[rows] for array in last[1:]))
        return self._solve(warm.times, warm.unknowns, poses, obstacles, warm)

    def _build(self, knots: int, warm: bool) -> casadi.Function:
        settings = _PAPERS if is_papers(self._scenario) else _COLD
        if warm:
            settings = _WARM | _OWN_WARM[self._peer]
        name = self._peer.lower()
        return self._stage.programme(knots, name, {name: _COMMON | _OWN[self._peer] | settings})

    def _solve(
        self,
        times: Floats,
        unknowns: Floats,
        poses: Floats,
        obstacles: Sequence[Circle],
        warm: _Solution | None,
    ) -> Answer:
        """The last knot's step takes no time, and the state after it is held to the goal."""
        stage, knots = self._stage, len(times)
        unknowns[0, : stage.states] = poses[stage.is_state]
        paths, dts = self._paths(unknowns, poses), np.r_[np.diff(times), 0.0]
        near, centres, least = self._gaps(times, paths, obstacles)
        dynamics = np.zeros((knots, stage.states))
        speeds = np.tile([agent.max_speed**2 for agent in stage.omnis], (knots, 1))
        lower, upper = self._bounds(paths, dts)
        arguments = {
            "x0": np.r_[unknowns.ravel(), unknowns[-1, : stage.states]],
            "p": np.c_[dts, np.roll(dts, 1), headings(self._scenario, paths), centres],
            "lbx": lower,
            "ubx": upper,
            "lbg": np.c_[dynamics, np.full_like(speeds, -np.inf), least],
            "ubg": np.c_[dynamics, speeds, np.full_like(least, np.inf)],
        }
        if warm:
            arguments["lam_x0"] = np.r_[warm.bound_duals.ravel(), self._goal_duals]
            arguments["lam_g0"] = self._matched_duals(warm, near)
        solver = self._programme(knots, warm is not None)
        matrices = {name: casadi.DM(array.ravel()) for name, array in arguments.items()}
        result, ms = timed(solver.call, matrices)
        if self._peer == "Fatrop":  # CasADi allocates it anew for each call, which it need not do.
            ms = 1e3 * solver.stats()["fatrop"]["time_total"]

        x, lam_x, lam_g = (result[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
        by_knot = (
            a.reshape(knots, -1) for a in (x[: unknowns.size], lam_x[: unknowns.size], lam_g)
        )
        found = _Solution(times, *by_knot, near)
        self._last, self._goal_duals = found, lam_x[unknowns.size :]
        return Answer(times, self._paths(found.unknowns, poses), ms)

    def _paths(self, unknowns: Floats, poses: Floats) -> Floats:
        paths = np.repeat(poses[None], len(unknowns), axis=0)
        paths[:, self._stage.is_state] = unknowns[:, : self._stage.states]
        return paths.swapaxes(0, 1)

    def _bounds(self, paths: Floats, dts: Floats) -> tuple[Floats, Floats]:
        """On the unknowns: the start, the differential drives' limits, and the goal."""
        stage, scenario = self._stage, self._scenario
        lower = np.full((len(dts), stage.states + stage.controls), -np.inf)
        upper, goals = -lower, paths[:, -1].copy()
        lower[0, : stage.states] = upper[0, : stage.states] = paths[:, 0][stage.is_state]
        for i, agent in enumerate(scenario.agents):
            goal, speed = scenario.goal_of(agent) or (), stage.states + 2 * i
            goals[i, :2] = goal[:2]
            if agent.max_turn_rate:
                goals[i, 2] += np.angle(np.exp(1j * (goal[2] - goals[i, 2])))
                turn = _MAX_STEP_TURN / np.maximum(dts, _MAX_STEP_TURN / agent.max_turn_rate)
                lower[:, speed], upper[:, speed] = -agent.reverse_speed, agent.max_speed
                lower[:, speed + 1], upper[:, speed + 1] = -turn, turn
        tolerance = scenario.goal_tolerance
        room = _GOAL_ROOM * np.array((tolerance.position, tolerance.position, tolerance.yaw))
        return (
            np.r_[lower.ravel(), (goals - room)[stage.is_state]],
            np.r_[upper.ravel(), (goals + room)[stage.is_state]],
        )

    def _gaps(
        self, times: Floats, paths: Floats, obstacles: Sequence[Any]
    ) -> tuple[NDArray[np.int64], Floats, Floats]:
        """For each knot: the near circles, their centres, and the least squared distances.

        The knots keep far enough away that the chords between them do.
        """
        stage, scenario, knots = self._stage, self._scenario, len(times)
        field, points = scenario.speed_field, (paths[..., 0] + 1j * paths[..., 1]).T
        radii, speeds = np.array([(agent.reach, agent.max_speed) for agent in scenario.agents]).T
        dts = np.r_[0.0, np.diff(times), 0.0]
        dts = np.maximum(dts[1:], dts[:-1])[:, None]
        chords = dts * speeds * (1 + abs(field.amplitude) if field else 1)
        before, centres, after = (
            np.array([_centres(circle, times + side * dts[:, 0]) for circle in obstacles]).T[
                :, None
            ]
            for side in (-1, 0, 1)
        )
        # (knots, agents, circles). A circle on an orbit bulges out of its chord.
        sizes = np.array([circle.radius for circle in obstacles])
        needed = radii[:, None] + sizes + np.abs(before - 2 * centres + after) / 8
        distances = np.abs(points[..., None] - centres)
        near = np.sort(np.argsort(distances - needed)[..., : stage.near])
        least = self._least(times, needed, distances, chords[..., None] + np.abs(after - centres))

        i, k = np.array(stage.pairs, int).reshape(-1, 2).T
        apart = np.abs(points[:, i] - points[:, k])
        pairs = self._least(times, (radii[i] + radii[k])[None], apart, chords[:, i] + chords[:, k])
        least, centres = (
            np.take_along_axis(a, near, 2).reshape(knots, -1) for a in (least, centres)
        )
        return near, np.ascontiguousarray(centres).view(float), np.c_[least, pairs]

    def _least(self, times: Floats, radii: Floats, distances: Floats, chords: Floats) -> Floats:
        """The squared distances that bodies must keep. Each array's first axis is the knots'."""
        needed = radii + self._scenario.margin + _PADDING * body_radius(self._scenario)
        least = np.sqrt(needed**2 + chords**2 / 4)
        lacking = np.maximum(least[0] - distances[0], 0)
        least -= np.multiply.outer(np.maximum(1 - (times - times[0]) / _RECOVERY, 0), lacking)
        least **= 2
        least[0] = -1.0  # The start is given.
        return least

    def _matched_duals(self, warm: _Solution, near: NDArray[np.int64]) -> Floats:
        """The multipliers, with each circle's moved to its present place among the near ones."""
        first, duals = self._stage.states + len(self._stage.omnis), warm.duals.copy()
        circles = duals[:, first : first + near[0].size]
        same = near[..., :, None] == warm.near[..., None, :]
        circles[:] = (same @ circles.reshape(*near.shape, 1)).reshape(circles.shape)
        return duals


def _centres(circle: Any, times: Floats) -> NDArray[np.complex128]:
    """As x + iy."""
    if circle.orbit:
        return np.array([complex(*circle.at(time).center) for time in times])
    return complex(*circle.center) + times * complex(*circle.velocity)
