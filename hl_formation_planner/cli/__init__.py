"""The `hl-formation` command."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

from ..scenario import ScenarioError, ScenarioWarning
from ..scenario.errors import plain
from .arguments import parser
from .terminal import note

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 if all is well, 1 if there is no safe plan, and 2 for bad input."""
    arguments = parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ScenarioWarning)
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            code = arguments.run(arguments)
        sys.stdout.flush()
    except ScenarioError as error:
        note(f"error: {error}")
        return 2
    except BrokenPipeError:  # as under `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        note(f"error: {plain(error.filename or 'output', 300)}: {error.strerror or error}")
        return 2
    except KeyboardInterrupt:
        note("interrupted")
        return 130
    return code
