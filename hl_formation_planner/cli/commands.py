"""What each command does. Numba and Matplotlib load slowly, so they are imported where needed."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from pathlib import Path

from ..plan import Plan
from ..plan_file import load_plan, plan_json
from ..scenario import Scenario, ScenarioError, load_scenario, values
from ..scenario import examples as shipped
from ..scenario.disk import file_error, write_whole
from ..scenario.errors import plain
from .terminal import note, progress


def plan(arguments: Namespace) -> int:
    """Plan, print a summary, and write the files that were asked for."""
    source = shipped.find_scenario(arguments.scenario)
    scenario = _load_task(source)
    outputs = (arguments.json, arguments.plot, arguments.animate)
    files = [source, *(output for output in outputs if isinstance(output, Path))]
    if len({os.path.realpath(file) for file in files}) < len(files):
        raise ScenarioError("an output would overwrite the scenario or another output; rename it")

    from ..planning.planner import Planner, compile_kernels

    compile_kernels()  # which reports its own progress
    with progress(f"Planning for up to {arguments.time_limit:g} s"):
        result = Planner(scenario, solver=arguments.solver).plan(time_limit=arguments.time_limit)

    scenario = scenario.with_slots(result.slots)
    if arguments.json == "-":
        sys.stdout.write(plan_json(result))
    else:
        if arguments.json:
            write_whole(arguments.json, plan_json(result).encode())
        print(_summary(scenario, result), flush=True)
    if arguments.plot or arguments.animate:
        _draw(scenario, result, arguments.plot, arguments.animate)
    return 0 if result.solved else 1


def check(arguments: Namespace) -> int:
    """Judge a plan's file against a scenario."""
    scenario = _load_task(shipped.find_scenario(arguments.scenario))
    claimed = load_plan(arguments.plan)

    from ..validation import check_plan

    with progress("Checking, and compiling if this is the first run"):
        fault = check_plan(scenario, claimed)
    if fault:
        print(f"not safe to drive: {plain(fault, 500)}")
        return 1
    print("safe: within every limit, clear of everything, and ending at the goal")
    return 0


def examples(arguments: Namespace) -> int:
    """List the examples, print one, or copy them."""
    chosen = shipped.examples()
    if arguments.name:
        name = values.choice(arguments.name.removesuffix(".yaml"), chosen)
        chosen = {name: chosen[name]}
    if arguments.copy:
        for copy in shipped.copy_examples(chosen.values(), arguments.copy):
            print(plain(copy, 300))
        return 0
    for name, path in chosen.items():
        text = path.read_text(encoding="utf-8")
        print(text.rstrip() if arguments.name else f"{name:20}{text.splitlines()[0].lstrip('# ')}")
    return 0


def _load_task(path: Path) -> Scenario:
    """A scenario with what only the nodes can do without: starts, and a goal or a leader."""
    scenario = load_scenario(path)
    for agent in scenario.agents:
        if agent.start is None:
            raise file_error(path, f"{agent.name} has no start; add 'start: [x, y, yaw]' to it")
    formation = scenario.formation
    led = formation.slots if formation and formation.leader else ()
    idle = [a.name for a in scenario.agents if scenario.goal_of(a) is None and a.name not in led]
    if len(idle) == len(scenario.agents):
        raise file_error(path, "no agent has a goal; add 'goal: [x, y, yaw]'")
    if idle:
        note(f"note: with no goal, these hold their places: {plain(', '.join(idle), 200)}")
    return scenario


def _summary(scenario: Scenario, result: Plan) -> str:
    lines = [f"{result.status}: {result.message}".removesuffix(": ")]
    if result.solved:
        if (formation := scenario.formation) is not None:
            samples = [
                {name: path[k] for name, path in result.agents.items()}
                for k in range(len(result.times))
            ]
            errors = list(map(formation.error, samples))
            lines.append(f"  formation error  {max(errors):.3f} m at most, {errors[-1]:.3f} m last")
            if formation.rigid:
                largest = max(map(formation.largest_error, samples))
                lines.append(f"  largest error    {largest:.3f} m from a slot")
        lines.append(f"  cost             {result.cost:.6g}")
    lines.append(f"  planning         {1000 * result.solve_time:.1f} ms")
    lines.append(f"  iterations       {result.iterations}")
    return "\n".join(lines)


def _draw(scenario: Scenario, result: Plan, picture: Path | None, animation: Path | None) -> None:
    with progress("Drawing"):
        from ..plotting import animate, plot_plan

        if picture:
            plot_plan(scenario, result, picture)
        if animation and result.solved:
            animate(scenario, result.times, result.agents, animation)
        elif animation:
            note(f"note: with no plan to show, {plain(animation, 300)} was not written")
