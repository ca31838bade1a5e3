"""Work that Numba would do for each piece of a kernel, and that no kernel needs.

These lean on parts of Numba that are not promised. Where one is missing, pieces are compiled in the
usual way, which is slower and gives the same results.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, cpu, errors, types

_Library: Any = getattr(codegen, "JITCodeLibrary", object)
_LIBRARY_HOOKS = (
    "_ensure_finalized",
    "_finalize_dynamic_globals",
    "_finalize_final_module",
    "_optimize_final_module",
    "codegen",
    "get_pointer_to_function",
)


def _can_skip_machine_code() -> bool:
    """Whether Numba asks a library for its machine code only in the ways that are answered here."""
    asks = getattr(getattr(cpu.CPUContext, "get_executable", None), "__code__", None)
    return (
        asks is not None
        and {"get_pointer_to_function", "codegen", "set_env"} <= set(asks.co_names)
        and all(hasattr(_Library, hook) for hook in _LIBRARY_HOOKS)
    )


class _NoEnvironments:
    """A code generator that does not try to write into machine code that was never made."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: object) -> None:
        """Only code that calls back into Python reads its environment."""


class _LinkOnlyLibrary(_Library):
    """LLVM code that is optimised, and turned into machine code, only as part of a kernel.

    Numba does both for each piece with all that it calls, so again at each level of calls.
    """

    @property
    def codegen(self) -> _NoEnvironments:
        return _NoEnvironments(super().codegen)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        """The kernel's library does this."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class PieceCompiler(compiler.Compiler):
    """Numba's pipeline, for a function that only kernels call."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        calls_python = "print" in function.__code__.co_names
        if _can_skip_machine_code() and not calls_python:
            generator = self.state.targetctx.codegen()
            self.state.library = _LinkOnlyLibrary(generator, function.__qualname__)
        return super().compile_extra(function)


def ignore_literals(twin: Any) -> None:
    """Have a piece compiled once for all integers, and not again for each constant passed to it.

    A counter that starts at 0 counts as such a constant while Numba works out its type.
    """
    if (usual := getattr(twin, "get_call_template", None)) is None:
        return

    def get_call_template(arguments: Any, keywords: Any) -> Any:
        try:
            return usual(tuple(map(types.unliteral, arguments)), keywords)
        except errors.NumbaError:  # It needs the constant, as to index a tuple of mixed types.
            return usual(arguments, keywords)

    twin.get_call_template = get_call_template
