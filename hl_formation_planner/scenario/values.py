"""Checks that turn one given value into its normal form, or say what is wrong with it.

Numbers may be given as text, so files and Python callers share these checks and their messages.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import numpy as np

from . import limits
from .errors import ScenarioError, plain

Point = tuple[float, float]
Pose = tuple[float, float, float]
Item = TypeVar("Item")
Check = Callable[[Any], Any]

_TOPIC_TOKEN = r"(?![^/]*__)[A-Za-z_][A-Za-z0-9_]*"
_NAME = re.compile(_TOPIC_TOKEN)
_TOPIC = re.compile(rf"(~?/)?{_TOPIC_TOKEN}(/{_TOPIC_TOKEN})*")


def normalise(instance: object, **checks: Check) -> None:
    """Replace each named field of a frozen dataclass with what its check returns."""
    fields = instance.__dict__
    for field, check in checks.items():
        try:
            fields[field] = check(fields[field])
        except ScenarioError as error:
            raise ScenarioError(error.reason, field, *error.key) from None


def under(key: str | int, check: Callable[[Any], Item], value: object) -> Item:
    """`check(value)`, with any fault placed under `key`."""
    try:
        return check(value)
    except ScenarioError as error:
        raise ScenarioError(error.reason, key, *error.key) from None


def optional(check: Check) -> Check:
    """`check`, letting None through."""
    return lambda value: None if value is None else check(value)


def shown(value: object) -> str:
    """A value as a message quotes it."""
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, (list, tuple)):
        return f"a list of {len(value)}"
    if value is None:
        return "nothing"
    return f"'{plain(value)}'" if isinstance(value, str) else plain(value)


def number(value: Any) -> float:
    """A finite float."""
    result = value if type(value) is float else _to_float(value)
    if not -limits.LARGEST <= result <= limits.LARGEST:
        raise ScenarioError(
            f"must be a finite number within ±{limits.LARGEST:g}, not {result:g}; give a real value"
        )
    return result


def _to_float(value: Any) -> float:
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        if re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", text):
            raise ScenarioError(
                f"{shown(text)} has a comma; write decimals with a point, as in "
                f"{plain(text.replace(',', '.'))}, and thousands with no separator"
            )
        value = re.sub(r"(?i)^([-+]?)\.(nan|inf)$", r"\1\2", text)  # as YAML spells them
    try:
        if not isinstance(value, (bool, np.bool_, bytes)):
            return float(value)
    except OverflowError:
        return float("inf")
    except (TypeError, ValueError):
        pass
    raise ScenarioError(f"must be a number, not {shown(value)}; write it in SI, with no unit")


def positive(value: Any) -> float:
    """A number above zero."""
    result = number(value)
    if result < limits.SMALLEST:
        least = "above 0" if result <= 0 else f"at least {limits.SMALLEST:g}"
        raise ScenarioError(f"must be {least}, not {result:g}")
    return result


def not_negative(value: Any) -> float:
    """A number that is zero or more."""
    result = number(value)
    if result < 0:
        raise ScenarioError(f"must be 0 or more, not {result:g}; give the size with no sign")
    return result


def flag(value: Any) -> bool:
    """True or false, as YAML may spell them."""
    word = str(value).lower()
    if word in ("1", "1.0", "true", "yes", "on", "y"):
        return True
    if word in ("0", "0.0", "false", "no", "off", "n"):
        return False
    raise ScenarioError(f"must be 0 or 1 (false or true), not {shown(value)}")


def sequence(value: Any, form: str) -> Collection[Any]:
    """`value`, if it is a list, a tuple or an array."""
    if isinstance(value, (tuple, list)) or (isinstance(value, np.ndarray) and value.ndim):
        return value
    raise ScenarioError(f"must be {form}, not {shown(value)}")


def vector(value: Any, form: str, *lengths: int) -> Any:
    """A tuple of numbers with one of `lengths`; `form` shows the user how to write it."""
    if len(sequence(value, form)) not in lengths:
        hint = "; decimals take a point, not a comma" if len(value) > max(lengths) else ""
        raise ScenarioError(f"must be {form}, not a list of {len(value)}{hint}")
    return tuple(map(number, value))


def point(value: Any) -> Point:
    """(x, y)."""
    return vector(value, "[x, y]", 2)


def pose(value: Any) -> Pose:
    """(x, y, yaw)."""
    return vector(value, "[x, y, yaw]", 3)


def goal(value: Any) -> Pose | Point:
    """(x, y, yaw), or (x, y) where the heading is free."""
    return vector(value, "[x, y, yaw] or [x, y]", 2, 3)


def instance_of(*kinds: type) -> Check:
    """A check that a value is one of `kinds`."""

    def check(value: Any) -> Any:
        if not isinstance(value, kinds):
            names = " or ".join(kind.__name__ for kind in kinds)
            raise ScenarioError(f"must be of type {names}, not {shown(value)}")
        return value

    return check


def fold(word: str) -> str:
    """A key or a keyword with its letter case and its separators ignored."""
    return re.sub(r"[-_\s]", "", word).lower()


def choice(value: Any, options: Collection[str]) -> str:
    """The one of `options` that `value` spells."""
    if isinstance(value, str):
        for option in options:
            if option == value or fold(option) == fold(value):
                return option
    raise ScenarioError(f"{shown(value)} is not known; {suggestion(value, options)}")


def suggestion(word: object, options: Collection[str]) -> str:
    """What to write in place of `word`."""
    near = difflib.get_close_matches(plain(word).lower(), list(options), n=1)
    return f"did you mean '{near[0]}'?" if near else f"use one of {plain(', '.join(options), 240)}"


def name(value: Any) -> str:
    """An agent's name, which must be valid as one level of a ROS topic."""
    if isinstance(value, str) and len(value) <= limits.NAME_LENGTH and _NAME.fullmatch(value):
        return str(value)
    mended = re.sub(r"[^A-Za-z0-9]+", "_", value).strip("_")[:40] if isinstance(value, str) else ""
    mended = mended if mended[:1].isalpha() else f"robot{mended}"
    raise ScenarioError(
        f"{shown(value)} is not valid in a topic name; use up to {limits.NAME_LENGTH} letters, "
        f"digits and single underscores, with no digit first, such as '{mended}'"
    )


def topic(value: Any) -> str:
    """A ROS topic name."""
    if isinstance(value, str) and len(value) <= 200 and _TOPIC.fullmatch(value):
        return str(value)
    raise ScenarioError(
        f"{shown(value)} is not a valid topic name; use letters, digits and single underscores "
        "between slashes, such as 'robot1/odom'"
    )


def at_most(count: float, limit: int, what: str) -> None:
    """Refuse more than `limit` of something."""
    if count > limit:
        raise ScenarioError(f"{count:,.0f} {what} are more than the limit of {limit:,}")


def version(value: Any, newest: int) -> None:
    """Refuse a format version that this release cannot read."""
    if number(value) not in range(1, newest + 1):
        raise ScenarioError(
            f"this release reads format version {newest}, not {shown(value)}; "
            "upgrade hl_formation_planner, or correct the version"
        )
