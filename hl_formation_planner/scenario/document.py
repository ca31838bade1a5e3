"""A YAML file as mappings, lists and text, each of which knows its line.

Scalars stay text, because only the key tells whether `no` is a name, or `5e-2` a number.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from . import limits, values
from .disk import file_error, read_text
from .errors import Key, ScenarioError, ScenarioWarning, key_text

_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "none")
# What YAML forbids, and its extra line breaks, can be a legacy code page's letters in a comment.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")


class Text(str):
    """A scalar, and where it starts and ends."""

    line: int
    span: tuple[int, int]


class Items(list[Any]):
    """A sequence."""

    line: int


class Table(dict[Text, Any]):
    """A mapping."""

    line: int


class Document:
    """A parsed file, which can point at the line of any value in it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = re.sub(r"\r\n?", "\n", read_text(path, limits.FILE_BYTES)).rstrip("\x1a")
        text = _UNPRINTABLE.sub("\ufffd", text).replace("\N{NO-BREAK SPACE}", " ")
        text = re.sub(r"(?m)^[ \t]+(?=#|$)", "", text)  # a tab on an empty line is harmless
        try:
            self.root = _Builder(path, text).document()
        except yaml.MarkedYAMLError as error:
            raise _syntax_error(path, text, error) from None

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Give the file and line to any ScenarioError whose key leads into this document."""
        try:
            yield
        except ScenarioError as error:
            raise file_error(self.path, str(error), self._line(error.key)) from None

    def warn(self, reason: str, *key: str | int) -> None:
        """Issue a ScenarioWarning about the value at `key`."""
        message = file_error(self.path, f"{key_text(key)}: {reason}", self._line(key))
        warnings.warn(str(message), ScenarioWarning, stacklevel=2)

    def _line(self, key: Key) -> int:
        node = self.root
        line = node.line
        for part in key:
            if isinstance(node, Table) and isinstance(part, str):
                names = [name for name in node if name == part]
                names = names or [name for name in node if values.fold(name) == values.fold(part)]
                if not names:
                    break
                line, node = names[0].line, node[names[0]]
            elif isinstance(node, Items) and isinstance(part, int):
                node = node[part]
                line = node.line
        return line


def entries(node: Any, known: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """A mapping's values by their keys' proper spelling. `null` counts as left out."""
    if not isinstance(node, dict):
        example = ", ".join(f"{key}: ..." for key in list(required or known)[:3])
        raise ScenarioError(f"must be a mapping such as {{{example}}}, not {values.shown(node)}")
    proper = {values.fold(key): key for key in known}
    found: dict[str, Any] = {}
    for given, value in node.items():
        key = given if given in known else proper.get(values.fold(given))
        if key is None:
            hint = "put a space after the colon" if ":" in given else None
            raise ScenarioError(f"unknown key; {hint or values.suggestion(given, known)}", given)
        if key in found:
            raise ScenarioError(f"repeats the key '{key}'; keep one of the two", given)
        # A blank margin or limit is unfinished, and must not quietly become none at all.
        if value == "" and key != "obstacles":
            raise ScenarioError("has no value; give one, or remove the key", given)
        found[str(key)] = value
    found = {key: value for key, value in found.items() if key == "name" or not _is_null(value)}
    for key in required:
        if key not in found:
            raise ScenarioError("is missing; add it, with a value", key)
    return found


def _is_null(value: Any) -> bool:
    return isinstance(value, str) and value.lower() in _NULLS


class _Builder:
    """Builds the tree from the parser's events, so that limits hold before anything is expanded."""

    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._events = yaml.parse(text, Loader=_PARSER)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> Any:
        roots = [
            self._node(next(self._events), ())
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        roots = [root for root in roots if root != ""]
        if not roots:
            raise file_error(self._path, "is empty")
        if len(roots) > 1:
            raise self._error("begins a second document; remove the '---' above", roots[1].line, ())
        return roots[0]

    def _error(self, reason: str, line: int, key: Key) -> ScenarioError:
        return file_error(self._path, str(ScenarioError(reason, *key)), line)

    def _node(self, event: Any, key: Key) -> Any:
        line, span = event.start_mark.line + 1, (event.start_mark.index, event.end_mark.index)
        if len(key) > limits.NESTING:
            raise self._error(f"nesting is deeper than the limit of {limits.NESTING}", line, ())
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error("this alias has no finished anchor (&name) above it", line, key)
            node, size = self._anchors[event.anchor]
            self._spend(size, line)
            return node
        before = self._count
        self._spend(1, line)
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|seq|map)", event.tag):
            raise self._error(
                f"the tag {values.shown(event.tag)} is not read; remove it", line, key
            )
        if isinstance(event, yaml.ScalarEvent):
            node = Text(event.value.strip())
            node.span = span
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._sequence(key)
        else:
            node = self._mapping(key)
        node.line = line
        if event.anchor:
            self._anchors[event.anchor] = (node, self._count - before)
        return node

    def _spend(self, count: int, line: int) -> None:
        self._count += count
        if self._count > limits.VALUES:
            reason = f"more than the limit of {limits.VALUES:,} values, with aliases expanded"
            raise self._error(reason, line, ())

    def _sequence(self, key: Key) -> Items:
        items = Items()
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._node(event, (*key, len(items))))
        # [1,5,2] is plain enough, but [1,5, 2] may well mean 1.5 and 2. A decimal point elsewhere
        # in the list settles it, except in a goal, which is valid with two values or with three.
        in_goal = bool(key) and values.fold(str(key[-1])) == "goal"
        if all(isinstance(item, Text) and (in_goal or "." not in item) for item in items):
            pairs = list(zip(items, items[1:], strict=False))
            split = [pair for pair in pairs if _split_by_comma(*pair)]
            if split and any(b.span[0] - a.span[1] > 1 for a, b in pairs):
                raise self._comma_error(*split[0], key)
        return items

    def _mapping(self, key: Key) -> Table:
        table, inherited, previous = Table(), [], None
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            name = self._node(event, (*key, "?"))
            if not isinstance(name, Text):
                raise self._error("a key must be a word, not a list or a mapping", name.line, key)
            if previous and _split_by_comma(table[previous], name):
                raise self._comma_error(table[previous], name, (*key, previous))
            if name in table:
                first = next(other.line for other in table if other == name)
                reason = f"repeats the key on line {first}; keep one of the two"
                raise self._error(reason, name.line, (*key, name))
            value = self._node(next(self._events), (*key, name))
            if name == "<<":
                inherited += value if isinstance(value, Items) else [value]
            else:
                table[name], previous = value, name
        for parent in inherited:
            if not isinstance(parent, Table):
                raise self._error("'<<' takes a mapping's alias, such as *robot", parent.line, key)
            own = {values.fold(name) for name in table}
            table.update({name: v for name, v in parent.items() if values.fold(name) not in own})
        return table

    def _comma_error(self, whole: Text, fraction: Text, key: Key) -> ScenarioError:
        reason = (
            f"{values.shown(f'{whole},{fraction}')} looks like a decimal comma; write "
            f"{values.shown(f'{whole}.{fraction}')}, or put a space after the comma"
        )
        return self._error(reason, whole.line, key)


def _split_by_comma(first: Any, second: Text) -> bool:
    """Whether two scalars are digits with only a comma between them."""
    return (
        isinstance(first, Text)
        and second.span[0] - first.span[1] == 1
        and first.lstrip("+-").isdigit()
        and second.isdigit()
    )


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> ScenarioError:
    lines = text.split("\n")
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark is not None]
    numbers = [min(mark.line + 1, len(lines)) for mark in marks] or [1]
    for number in numbers:
        if "\t" in lines[number - 1].partition("#")[0]:
            reason = f"{values.shown(lines[number - 1])} has a tab; replace it with spaces"
            return file_error(path, reason, number)
    since = f" since line {numbers[-1]}" if numbers[-1] != numbers[0] else ""
    reason = (
        f"not valid YAML at {values.shown(lines[numbers[0] - 1].strip())}: {error.problem}; "
        f"check the indentation, colons, commas and brackets{since}"
    )
    return file_error(path, reason, numbers[0])
