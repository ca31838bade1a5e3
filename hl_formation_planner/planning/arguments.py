"""Checking what a caller passes to `replan`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..kinematics import STATE_SIZE
from ..scenario import Scenario, ScenarioError, limits, values

Vectors = Mapping[str, Sequence[float] | Array]


def by_agent(
    scenario: Scenario, given: Vectors, what: str, form: str, default: Array | None = None
) -> Array:
    """One row for each agent, from vectors by name. Those left out take their row of `default`."""
    names = [agent.name for agent in scenario.agents]
    try:  # The usual case, without a Python call for each number.
        rows = np.array([given[name] for name in names], float)
        if (
            len(given) == len(names)
            and rows.shape[1:] == (STATE_SIZE,)
            and np.abs(rows).max() <= limits.LARGEST
        ):
            return rows
    except (KeyError, TypeError, ValueError, IndexError):
        pass
    _check_names(scenario, given, what)
    rows = np.empty((len(names), STATE_SIZE)) if default is None else default.copy()
    for index, name in enumerate(names):
        if name in given:
            try:
                rows[index] = values.vector(given[name], form, STATE_SIZE)
            except ScenarioError as error:
                raise ScenarioError(error.reason, what, name) from None
        elif default is None:
            raise ScenarioError(f"is missing; give {form} for every agent", what, name)
    return rows


def _check_names(scenario: Scenario, given: Mapping[str, Any], what: str) -> None:
    if not isinstance(given, Mapping):
        raise ScenarioError(f"must be a mapping by agent name, not {values.shown(given)}", what)
    names = {agent.name for agent in scenario.agents}
    for name in given:
        if name not in names:
            raise ScenarioError(
                f"names no agent; {values.suggestion(name, sorted(names))}", what, str(name)
            )


def revised(scenario: Scenario, changes: dict[str, Any], goals: Vectors | None) -> Scenario:
    """The scenario with some fields and some agents' own goals changed, or itself if none is."""
    agents = scenario.agents
    if "goal" in changes:  # A new goal for the team replaces those of its members.
        formation = changes.get("formation", scenario.formation)
        members = getattr(formation, "slots", {agents[0].name} if len(agents) == 1 else ())
        agents = tuple(replace(a, goal=None) if a.goal and a.name in members else a for a in agents)
    if goals is not None:
        _check_names(scenario, goals, "goals")
        checked = {
            name: values.under(name, values.optional(values.goal), goal)
            for name, goal in goals.items()
        }
        agents = tuple(
            replace(a, goal=checked[a.name]) if checked.get(a.name, a.goal) != a.goal else a
            for a in agents
        )
    if agents != scenario.agents:
        changes = changes | {"agents": agents}
    changes = {key: value for key, value in changes.items() if value is not getattr(scenario, key)}
    if not changes:
        return scenario
    new = replace(scenario, **changes)
    return scenario if new == scenario else new
