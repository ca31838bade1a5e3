"""The options of `hl-formation`, and its help."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable
from pathlib import Path

from .. import __version__
from ..scenario import ScenarioError, values
from . import commands

_EPILOG = """\
to begin:
  hl-formation examples
  hl-formation plan door --plot door.png
  hl-formation examples door --copy my_team

exit status: 0 solved or safe, 1 no plan or not safe, 2 bad input"""
_SCENARIO = "a scenario YAML file, or the name of an example"


def parser() -> argparse.ArgumentParser:
    """The parser; what it returns has the chosen command as `run`."""
    top = argparse.ArgumentParser(
        prog="hl-formation",
        description="Plan paths for a team of robots in formation. This command needs no ROS.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        name: str, run: Callable[[argparse.Namespace], int], summary: str
    ) -> argparse.ArgumentParser:
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        subparser.set_defaults(run=run)
        return subparser

    plan = command("plan", commands.plan, "plan a scenario from its agents' starts")
    plan.add_argument("scenario", metavar="SCENARIO", help=_SCENARIO)
    plan.add_argument(
        "--json",
        metavar="FILE",
        type=lambda text: text if text == "-" else _output(text),
        help="write the plan; with '-', print it and nothing else",
    )
    plan.add_argument(
        "--plot",
        metavar="FILE",
        type=lambda text: _output(text, ".png", ".svg", ".pdf"),
        help="draw the paths and the formation's error over time (.png, .svg or .pdf)",
    )
    plan.add_argument(
        "--animate",
        metavar="FILE",
        type=lambda text: _output(text, ".gif"),
        help="write an animation (.gif)",
    )
    plan.add_argument(
        "--solver",
        choices=("pdhg", "reference"),
        default="pdhg",
        help="'reference' is the paper's Algorithm 1, for study (default: pdhg)",
    )
    plan.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=_seconds,
        default=10.0,
        help="give up after this long; compiling does not count (default: 10)",
    )

    check = command("check", commands.check, "tell whether a plan is safe and reaches the goal")
    check.add_argument("scenario", metavar="SCENARIO", help=_SCENARIO)
    check.add_argument("plan", metavar="PLAN", help="a plan's JSON file, from any planner")

    examples = command("examples", commands.examples, "list, print or copy the examples")
    examples.add_argument("name", metavar="NAME", nargs="?", help="print or copy only this one")
    examples.add_argument(
        "--copy", metavar="FOLDER", type=Path, help="copy them there, with their maps, to edit"
    )
    return top


def _output(text: str, *suffixes: str) -> Path:
    """A file to write, refused now rather than after the planning."""
    path = Path(os.path.expanduser(text))
    if suffixes and path.suffix.lower() not in suffixes:
        raise argparse.ArgumentTypeError(f"the name must end in {' or '.join(suffixes)}")
    if os.path.isdir(path):
        raise argparse.ArgumentTypeError(f"{values.shown(text)} is a folder; name a file")
    if not os.path.isdir(path.parent):
        raise argparse.ArgumentTypeError(f"there is no folder {values.shown(str(path.parent))}")
    return path


def _seconds(text: str) -> float:
    try:
        return values.positive(text)
    except ScenarioError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
