"""jit.py leans on parts of Numba that are not promised. Each test names the one that it holds."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from hl_formation_planner import jit
from hl_formation_planner.scenario.agent import MODELS

PACKAGE = Path(jit.__file__).parent


def changed(hook):
    return f"Numba {numba.__version__} has changed {hook}, on which jit.py depends"


def run(function, hook, *arguments):
    """Compile and call a function as a kernel would be, but with no cache. Also gives its code."""
    try:
        compiled = numba.njit(**jit._OPTIONS)(function)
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
    compiled = numba.njit(**jit._OPTIONS)(call)
    assert compiled(records, 1) == 40.0
    with pytest.raises(ValueError, match="no motion model"):
        compiled(records, 2)


def test_a_kernel_is_cached_where_asked_until_a_callee_in_another_file_changes(tmp_path):
    package = tmp_path / "kernels"
    package.mkdir()
    (package / "entry.py").write_text(
        "from hl_formation_planner.jit import kernel\n"
        "from .callee import answer\n"
        "@kernel\n"
        "def ask(): return answer()\n"
    )
    script = (
        "import numba; from kernels.entry import ask\n"
        "print(ask(), sum(ask.stats.cache_hits.values()), numba.config.CACHE_DIR == '')"
    )
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    environment["PYTHONPATH"] = os.pathsep.join([str(PACKAGE.parent), *sys.path])

    def ask(answer):
        (package / "callee.py").write_text(
            f"from hl_formation_planner.jit import inline\n@inline\ndef answer(): return {answer}\n"
        )
        command = [sys.executable, "-c", script]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{changed('caching')}: {done.stderr}"
        return done.stdout.split()

    assert ask(1) == ["1", "0", "True"]
    hook = changed("when it reads `config.CACHE_DIR`")
    assert list(tmp_path.glob("cache/hl_formation_planner/entry-*/*/*.nbi")), hook
    assert ask(1) == ["1", "1", "True"], changed("which kernels can be cached")
    assert ask(2) == ["2", "0", "True"], hook


@pytest.mark.parametrize("module", ["solver/iteration", "solver/rollout", "control/cycle"])
def test_a_cache_is_named_for_every_motion_model_and_for_their_order(module):
    sources = set(jit._sources(PACKAGE / module, {}))
    assert {PACKAGE / "models" / f"{name}.py" for name in MODELS} <= sources
    assert PACKAGE / "scenario" / "agent.py" in sources
