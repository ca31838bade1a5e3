"""How the package compiles with Numba, and where the compiled code is kept."""

from __future__ import annotations

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

#: Every entry point that has been defined.
KERNELS: list[Any] = []

_PACKAGE = Path(__file__).resolve().parent
# Parsing the modules instead would add tenths of a second to each start.
_RELATIVE_IMPORT = re.compile(rb"(?m)^from (\.+)([\w.]*) import (.*)")

# Kernels never allocate, so they need no reference counts (`_nrt`), which would otherwise cost an
# atomic operation for each array passed to a function. The fast-math flags leave NaN and inf alone.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "nsz", "arcp"}}


def inline(function: Function) -> Function:
    """A small piece of a kernel, inlined where it is used. From Python it runs as Python."""
    return _piece(function, forceinline=True)


def routine(function: Function) -> Function:
    """A larger piece of a kernel, compiled once and called. From Python it runs as Python."""
    return _piece(function, forceinline=False)


def _piece(function: Function, forceinline: bool) -> Function:
    """Leave `function` as it is, but have kernels that call it see a compiled twin.

    `register_jitable` does the same, but compiles the twin again for each kind of caller.
    """
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    twin = numba.njit(forceinline=forceinline, **wrappers, **_OPTIONS)(function)
    vars(function).update(twin=twin, _numba_type_=numba.typeof(twin))
    return function


def by_model(choices: Sequence[Function]) -> Function:
    """A piece of a kernel that calls `choices[record.model]`, where `record` is its first argument.

    Kernels cannot index a list of functions, so this builds the chain of `if`s that a person would.
    """
    chain = None
    for index in reversed(range(len(choices))):
        chain = _branch(index, choices[index], chain)
    return cast(Function, chain)


def _branch(index: int, chosen: Callable[..., Any], others: Any) -> Callable[..., Any]:
    def branch(record: Any, *arguments: Any) -> Any:
        if record.model == index:
            return chosen(record, *arguments)
        return others(record, *arguments)

    def last_branch(record: Any, *arguments: Any) -> Any:
        if record.model != index:
            raise ValueError("a record holds the number of no motion model")
        return chosen(record, *arguments)

    function = last_branch if others is None else branch
    # Cached kernels link their pieces by name, so no two pieces may share one.
    function.__qualname__ = f"{chosen.__module__}.{chosen.__name__}.branch_{index}"
    return inline(function)


def kernel(function: Function) -> Function:
    """A compiled entry point that releases the GIL and is cached on disk where that is possible."""
    folder = _cache_folder(Path(function.__code__.co_filename).resolve())
    # Numba reads this setting when it decorates; other users of Numba must not see our value.
    setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        compiled = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = setting
    KERNELS.append(compiled)
    return cast(Function, compiled)


def worth_compiling_apart(function: Callable[..., Any]) -> bool:
    """Whether a kernel has yet to be compiled, and another core could put it in the cache."""
    folder = _cache_folder(Path(function.__code__.co_filename).resolve())
    return folder is not None and not any(folder.rglob("*.nbi")) and (os.cpu_count() or 1) > 1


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
