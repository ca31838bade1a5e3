"""CasADi functions as machine code, where there is a C compiler."""

from __future__ import annotations

import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import casadi

from benchmarks.report import hardware

_SPEED = ("-O3", "-march=native", "-fno-math-errno")
_FLAGS = (*_SPEED, "-fPIC", "-shared")


def c_compiler() -> str | None:
    """The path of `$CC` or of `cc`, if there is one."""
    return shutil.which(os.environ.get("CC") or "cc")


def compilation_note() -> str:
    """Whether the peers' functions are compiled, for a report."""
    if (compiler := c_compiler()) is None:
        return (
            "No C compiler was found, so CasADi interpreted the peers' functions, which is slower."
        )
    return f"The peers' functions were compiled with `{Path(compiler).name} {' '.join(_SPEED)}`."


def compiled(functions: Sequence[casadi.Function]) -> list[casadi.Function]:
    """The functions from a cached shared library, or as they are if there is no compiler."""
    if (compiler := c_compiler()) is None:
        return list(functions)
    generator = casadi.CodeGenerator("stage")
    for function in functions:
        generator.add(function)
    source = generator.dump()
    digest = hashlib.sha256(repr((source, compiler, _FLAGS, hardware())).encode()).hexdigest()
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    library = home / "hl_formation_planner_peers" / f"{digest[:16]}.so"
    if not library.exists():
        library.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=library.parent) as folder:
            built = Path(folder, library.name)
            command = [compiler, *_FLAGS, "-x", "c", "-", "-o", str(built), "-lm"]
            subprocess.run(command, input=source, text=True, check=True)
            built.replace(library)
    return [casadi.external(function.name(), str(library)) for function in functions]
