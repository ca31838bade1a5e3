"""Plans as JSON files."""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .plan import FORMAT_VERSION, Plan, Status
from .scenario import Formation, ScenarioError, limits, values
from .scenario.disk import PathLike, file_error, read_text


def plan_json(plan: Plan) -> str:
    """`plan.to_dict()` as one line of JSON."""
    return json.dumps(plan.to_dict(), allow_nan=False) + "\n"


def load_plan(path: PathLike) -> Plan:
    """Read a plan's JSON. Its status is what the file claims: `check_plan` tells if it is safe.

    Only `times` and `agents` are needed, so another planner's paths can be read too.
    """
    text = read_text(Path(path), limits.PLAN_BYTES)
    try:
        return _plan(json.loads(text, object_pairs_hook=_without_repeats, parse_int=float))
    except json.JSONDecodeError as error:
        raise file_error(path, f"not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise file_error(path, "is nested too deeply to be a plan") from None
    except ScenarioError as error:
        raise file_error(path, str(error)) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ScenarioError("is given twice; keep one of the two", key)
        content[key] = value
    return content


def _plan(content: Any) -> Plan:
    if not isinstance(content, dict):
        raise ScenarioError("must hold an object with times and agents")

    def read(key: str, check: values.Check, default: Any = None) -> Any:
        return default if content.get(key) is None else values.under(key, check, content[key])

    read("version", partial(values.version, newest=FORMAT_VERSION))
    statuses = partial(values.choice, options=[status.value for status in Status])
    status = Status(read("status", statuses, "solved"))
    times, agents = np.empty(0), {}
    if status is Status.SOLVED:
        times = values.under("times", _times, content.get("times"))
        agents = values.under("agents", partial(_paths, len(times)), content.get("agents"))
    return Plan(
        status=status,
        message=read("message", str, ""),
        times=times,
        agents=agents,
        cost=read("cost", values.instance_of(float)),
        value=read("value", values.instance_of(float)),
        arrival_time=read("arrival_time", values.instance_of(float)),
        iterations=int(read("iterations", values.not_negative, 0)),
        solve_time=read("solve_time", values.not_negative, 0.0),
        warm_started=read("warm_started", values.instance_of(bool), False),
        slots=read("slots", lambda slots: Formation(slots).slots, {}),
    )


def _array(value: Any, shape: tuple[int, ...], form: str) -> NDArray[np.float64]:
    try:
        array = np.array(values.sequence(value, form), dtype=np.float64)
    except (TypeError, ValueError):
        raise ScenarioError(f"must be {form}") from None
    if array.shape != shape or not (np.abs(array) < 1e12).all():
        raise ScenarioError(f"must be {form}")
    return array


def _times(value: Any) -> NDArray[np.float64]:
    form = "a list of two or more rising, finite times"
    times = _array(value, (len(values.sequence(value, form)),), form)
    if len(times) < 2 or (np.diff(times) <= 0).any():
        raise ScenarioError(f"must be {form}")
    return times


def _paths(count: int, value: Any) -> dict[str, NDArray[np.float64]]:
    if not isinstance(value, dict) or not value:
        raise ScenarioError("must give a path by agent name")
    read = partial(
        _array, shape=(count, 3), form=f"one finite [x, y, yaw] for each of {count} times"
    )
    paths = {values.name(name): values.under(name, read, path) for name, path in value.items()}
    for path in paths.values():
        path[:, 2] = np.unwrap(path[:, 2])
    return paths
