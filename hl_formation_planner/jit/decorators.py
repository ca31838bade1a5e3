"""The decorators that make kernels, and pieces of kernels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba

from .cache import cache_folder
from .shortcuts import PieceCompiler, ignore_literals

Function = TypeVar("Function", bound=Callable[..., Any])

#: Every entry point that has been defined.
KERNELS: list[Any] = []

# Kernels never allocate, so they need no reference counts (`_nrt`), which would otherwise cost an
# atomic operation for each array passed to a function. The fast-math flags leave NaN and inf alone.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}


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
    options = {"forceinline": forceinline, "no_cpython_wrapper": True, **_OPTIONS}
    twin = numba.njit(pipeline_class=PieceCompiler, **options)(function)
    ignore_literals(twin)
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
    folder = cache_folder(function)
    # Numba reads this setting when it decorates; other users of Numba must not see our value.
    setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        compiled = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = setting
    KERNELS.append(compiled)
    return cast(Function, compiled)
