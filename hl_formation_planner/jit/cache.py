"""Where the compiled code is kept."""

from __future__ import annotations

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parents[1]
# Parsing the modules instead would add tenths of a second to each start.
_RELATIVE_IMPORT = re.compile(rb"(?m)^from (\.+)([\w.]*) import (.*)")


def cache_folder(function: Callable[..., Any]) -> Path | None:
    """The folder for a kernel, or None if none can be written."""
    return _cache_folder(Path(function.__code__.co_filename).resolve())


def _sources(module: Path, found: dict[Path, bytes]) -> dict[Path, bytes]:
    """Add to `found` the text of a module and of the package's modules that it imports.

    `module` is a path with no suffix. A package stands for all of its modules.
    """
    for file in sorted(module.glob("*.py")) if module.is_dir() else [module.with_suffix(".py")]:
        if file not in found and file.exists():
            found[file] = text = file.read_bytes()
            for dots, path, names in _RELATIVE_IMPORT.findall(text):
                for name in (path or names).decode().split(", "):
                    _sources(file.parents[len(dots) - 1] / name.replace(".", "/"), found)
    return found


@lru_cache
def _cache_folder(source: Path) -> Path | None:
    """A writable folder named for all the code that kernels in `source` may call.

    Numba notices an edit to a kernel's own file, but not to a callee in another file.
    """
    digest = hashlib.sha256(b"".join(_sources(source.with_suffix(""), {}).values())).hexdigest()[
        :16
    ]
    for root in _cache_roots():
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code that will be run, so a folder that another user owns will not do.
            if root.stat().st_uid == os.getuid():
                folder = root / f"{source.stem}-{digest}"
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, _PACKAGE.name)
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / _PACKAGE.name
    try:
        yield Path(tempfile.gettempdir(), f"{_PACKAGE.name}-{os.getuid()}")
    except FileNotFoundError:
        return
