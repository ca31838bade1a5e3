"""A scenario's objective in the solver's terms."""

from __future__ import annotations

from ..problem.task import Task
from .formation_costs import FORMATION_COSTS
from .goal_costs import GOAL_COSTS
from .variables import CostWeights

#: With the default weights, being out of shape by a tenth of the spacing costs 4% of the time.
_SHAPE = 4.0
#: A team that carries something weighs its shape this many times as much, so that pose errors are
#: mended well before they add up to `max_error`.
_RIGID = 8
#: A heading that is one radian off costs about two thirds of the time. More would bend the shape
#: where a corridor keeps it from turning.
_HEADING = 0.8
#: Small charges that keep the default objective's paths smooth where time does not press.
_EFFORT, _STEERING = 0.03, 0.5
#: The formation weight sets the objective's scale once it is this many times the time weight.
_DOMINANT_FORMATION = 4
#: Goals are out of shape if they miss it by more than this share of their tolerance.
_OUT_OF_SHAPE = 0.3


def costs_of(task: Task, holds_heading: bool) -> tuple[CostWeights, float]:
    """The objective, scaled so that costates are about 1, and what one unit of it is in SI."""
    objective, weights = task.scenario.objective, task.scenario.weights
    scale = max(weights.time, weights.formation / _DOMINANT_FORMATION)
    time, formation = weights.time / scale, weights.formation / scale
    extras = 0.0 if task.papers_objective else time
    out_of_shape = (
        task.misfit > _OUT_OF_SHAPE * task.problem.rules.tolerance and not task.papers_objective
    )
    heading = task.heading if holds_heading else None
    shape = _SHAPE * (_RIGID if task.shape.rigid else 1)
    costs = CostWeights(
        goal=GOAL_COSTS[objective.goal],
        formation=FORMATION_COSTS[objective.formation],
        goal_weight=time,
        formation_weight=formation * (shape if objective.formation == "shape" else 1.0),
        effort=_EFFORT * extras,
        steering=_STEERING * extras,
        metres=task.units.length,
        spacing=task.spacing,
        misfit=task.misfit if out_of_shape else 0.0,
        heading_weight=_HEADING * formation * (heading is not None),
        heading=heading or 0.0,
        radius=task.shape.radius,
        extent=task.shape.extent,
        leader=-1 if task.shape.leader is None else task.shape.leader,
    )
    return costs, scale * task.units.time
