"""The library's and the command line's public surface, as data. Run it to record a release:

python test/guards/surface.py > test/guards/released/VERSION/surface.json
"""

import argparse
import dataclasses
import enum
import inspect
import json

import hl_formation_planner as package
from hl_formation_planner.cli.arguments import parser


def parameters(function):
    """Each as its name, its kind and, if it has one, its default."""
    return [
        [p.name, p.kind.name.lower(), *([] if p.default is p.empty else [_shown(p.default)])]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def _shown(default):
    """A private placeholder may be renamed, and a dataclass may gain fields."""
    private = type(default).__name__.startswith("_")
    return "..." if private or dataclasses.is_dataclass(default) else repr(default)


def library():
    """By dotted name, a function's parameters, a constant's value, or None for the rest."""
    found = {}
    for name in package.__all__:
        thing = getattr(package, name)
        if isinstance(thing, enum.EnumMeta):
            found |= {f"{name}.{member.name}": member.value for member in thing}
        elif inspect.isclass(thing) and issubclass(thing, BaseException):
            found[name] = thing.__base__.__name__
        else:
            found[name] = parameters(thing)
            members = inspect.getmembers(thing) if inspect.isclass(thing) else []
            for key, member in members:
                if not key.startswith("_") and (callable(member) or isinstance(member, property)):
                    found[f"{name}.{key}"] = parameters(member) if callable(member) else None
    return found


def command_line(command=None, path="hl-formation"):
    """By command and flag, the default."""
    found = {}
    for action in (command or parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subcommand in action.choices.items():
                found |= command_line(subcommand, f"{path} {name}")
        else:
            flags = action.option_strings or [action.dest]
            found |= {f"{path} {flag}": repr(action.default) for flag in flags}
    return found


if __name__ == "__main__":
    entries = (library() | command_line()).items()
    print("{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries) + "\n}")
