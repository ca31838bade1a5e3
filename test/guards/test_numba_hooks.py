"""`jit` leans on parts of Numba that are not promised. Each test names the one that it holds."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from hl_formation_planner import jit
from hl_formation_planner.jit import cache, decorators, shortcuts
from hl_formation_planner.scenario.agent import MODELS

PACKAGE = Path(jit.__file__).parents[1]


def changed(hook):
    return f"Numba {numba.__version__} has changed {hook}, on which `jit` depends"


def run(function, hook, *arguments):
    """Compile and call a function as a kernel would be, but with no cache. Also gives its code."""
    try:
        compiled = numba.njit(**decorators._OPTIONS)(function)
        return compiled(*arguments), compiled.inspect_llvm(compiled.signatures[0])
    except Exception as error:
        pytest.fail(f"{changed(hook)}: {error}")


def test_a_plain_function_can_stand_for_its_compiled_twin():
    @jit.routine
    def double(x):
        return 2 * x

    assert double("ab") == "abab", "from Python it must stay Python"
    result, _ = run(lambda x: double(x) + 1, "`_numba_type_`", 3.0)
    assert result == 7.0 and double.twin.signatures, changed("`_numba_type_`")


def test_kernels_keep_no_reference_counts():
    result, code = run(lambda array: array[1:][0], "the `_nrt` option", np.ones(3))
    assert result == 1.0 and "@NRT_" not in code, changed("the `_nrt` option")
    usual = numba.njit(lambda array: array[1:][0])
    usual(np.ones(3))
    assert "@NRT_" in usual.inspect_llvm(usual.signatures[0]), changed("its runtime's names")


def test_pieces_are_inlined_on_request_and_have_no_wrappers():
    small, large = jit.inline(lambda x: x + 1), jit.routine(lambda x: x + 2)
    run(lambda x: small(x) + large(x), "`forceinline` or a wrapper option", 1.0)
    inlined, called = (f.twin.inspect_llvm(f.twin.signatures[0]) for f in (small, large))
    assert "alwaysinline" in inlined and "alwaysinline" not in called, changed("`forceinline`")
    assert "7cpython" not in called, changed("`no_cpython_wrapper`")
    assert "cfunc." not in called, changed("`no_cfunc_wrapper`")


def test_a_kernel_chooses_by_model_and_refuses_an_unknown_one():
    choose = jit.by_model([jit.inline(lambda _, x: x + 1), jit.inline(lambda _, x: x * 10)])
    records = np.array([(0,), (1,), (2,)], [("model", "i8")])

    def call(records, index):
        return choose(records[index], 4.0)

    assert run(call, "calls through closures", records, 0)[0] == 5.0
    compiled = numba.njit(**decorators._OPTIONS)(call)
    assert compiled(records, 1) == 40.0
    with pytest.raises(ValueError, match="no motion model"):
        compiled(records, 2)


@pytest.mark.parametrize("shortcut", [True, False])
def test_a_piece_has_machine_code_only_if_numba_lacks_the_hooks(shortcut, monkeypatch):
    if not shortcut:
        monkeypatch.setattr(shortcuts, "_LIBRARY_HOOKS", ("a_hook_that_has_gone",))
    piece = jit.routine(lambda x: x + 1)
    assert run(lambda x: piece(x), "how it links libraries", 1.0)[0] == 2.0
    (compiled,) = piece.twin.overloads.values()
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    assert bool(address) != shortcut, changed("how it makes a library's machine code")


def test_a_piece_can_print(capsys):
    piece = jit.routine(lambda array: print(array[0]))
    run(lambda array: piece(array), "what needs an environment", np.ones(1))
    assert capsys.readouterr().out == "1.0\n"


def test_a_piece_is_compiled_once_for_all_constants_unless_it_needs_them():
    add, pick = jit.inline(lambda x, n: x + n), jit.inline(lambda pair, n: pair[n])
    result, _ = run(lambda x: add(x, 1) + add(x, 2) + pick((x, True), 0), "literals", 1.0)
    assert result == 6.0 and len(add.twin.signatures) == 1, changed("`get_call_template`")


class Kernels:
    """A package with a kernel whose callee is in another file, and a warm-up for that kernel."""

    def __init__(self, folder):
        self.folder, self.package = folder, folder / "kernels"
        self.package.mkdir()
        (self.package / "entry.py").write_text(
            "from hl_formation_planner.jit import kernel, warm_up\n"
            "from .callee import answer\n"
            "@kernel\n"
            "def ask(): return answer()\n"
            "@warm_up\n"
            "def prepare(): ask()\n"
        )

    def ask(self, answer, first="pass", **variables):
        """In a new process: the answer, whether it came from the cache, and the progress shown."""
        (self.package / "callee.py").write_text(
            f"from hl_formation_planner.jit import inline\n@inline\ndef answer(): return {answer}\n"
        )
        script = (
            f"import numba, sys; from kernels.entry import ask, prepare; {first}\n"
            "assert numba.config.CACHE_DIR == ''; print(ask(), sum(ask.stats.cache_hits.values()))"
        )
        environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        environment |= {"XDG_CACHE_HOME": str(self.folder / "cache"), **variables}
        environment["PYTHONDONTWRITEBYTECODE"] = "1"
        environment["PYTHONPATH"] = os.pathsep.join([str(PACKAGE.parent), *sys.path])
        command = [sys.executable, "-c", script]
        done = subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{changed('caching')}: {done.stderr}"
        return *map(int, done.stdout.split()), "compiling" in done.stderr


def test_a_kernel_is_cached_where_asked_until_a_callee_or_the_processor_changes(tmp_path):
    kernels = Kernels(tmp_path)
    assert kernels.ask(1, "sys.executable = 'no worker starts'; prepare()") == (1, False, True)
    hook = changed("when it reads `config.CACHE_DIR`")
    assert list(tmp_path.glob("cache/hl_formation_planner/entry-*/*/*.nbi")), hook
    assert kernels.ask(1, "prepare()") == (1, True, False), changed("which kernels can be cached")
    by_a_worker = kernels.ask(1, "prepare()", NUMBA_CPU_NAME="generic")
    assert by_a_worker == (1, True, True), changed("the event `numba:compile`")
    assert kernels.ask(2) == (2, False, False), hook


@pytest.mark.parametrize("module", ["solver/iteration", "solver/rollout", "control/cycle"])
def test_a_cache_is_named_for_every_motion_model_and_for_their_order(module):
    sources = set(cache._sources(PACKAGE / module, {}))
    assert {PACKAGE / "models" / f"{name}.py" for name in MODELS} <= sources
    assert PACKAGE / "scenario" / "agent.py" in sources
