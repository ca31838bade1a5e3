"""The architecture page's new model, added to a copy of the package as the page says."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import hl_formation_planner

PACKAGE = Path(hl_formation_planner.__file__).parent
TESTS = Path(__file__).parents[1]
PAGE = (TESTS.parent / "docs/architecture.md").read_text(encoding="utf-8")
CHANGES = {
    file: (place, code)
    for file, place, code in re.findall(
        r"```py\n# hl_formation_planner/(\S+\.py)(?:, (.*))?\n((?s:.*?))```", PAGE
    )
}
ENTRY, MODULE, STATEMENT = "scenario/agent.py", "models/tank.py", "validation/models.py"
TANK = "Agent('a', 'tank', 1.0, radius=0.2, max_turn_rate=2.0, start=(0, 0, 0), goal=(3, 0))"


def run_with(folder, files, script):
    """Run a script against a copy of the package that has the page's changes to `files`."""
    copy = folder / PACKAGE.name
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for file, (place, code) in files.items():
        text = (copy / file).read_text(encoding="utf-8") if place else ""
        if place == "in MODELS":
            text = re.sub(r"(?ms)^(MODELS = \{.*?)^\}", rf"\1{code}}}", text, count=1)
        else:
            text += f"\n\n{code}" if place else code
        (copy / file).write_text(text, encoding="utf-8")
    paths = os.pathsep.join([str(folder), str(TESTS / "driving"), *sys.path])
    environment = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-c", f"from hl_formation_planner import *\n{script}"]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900
    )


def test_the_page_shows_the_planners_own_sequence():
    (shown,) = re.findall(r"```py\n(starts = (?s:.*?))```", PAGE)
    assert textwrap.indent(shown, "    ") in (PACKAGE / "planning/planner.py").read_text()


@pytest.mark.skipif(
    not os.environ.get("SLOW_TESTS"), reason="it compiles every kernel again; set SLOW_TESTS=1"
)
def test_the_new_model_is_planned_validated_and_driven(tmp_path):
    assert set(CHANGES) == {ENTRY, MODULE, STATEMENT}
    script = Path(__file__).with_name("drive_tank.py").read_text()
    done = run_with(tmp_path, CHANGES, script)
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == [str(tmp_path / PACKAGE.name / "__init__.py")]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({}, "ScenarioError: model"),
        ({ENTRY: CHANGES[ENTRY]}, "No module named 'hl_formation_planner.models.tank'"),
        ({k: v for k, v in CHANGES.items() if k != STATEMENT}, "'tank' has no statement"),
        (CHANGES | {MODULE: ("", CHANGES[MODULE][1].replace("def project", "def p"))}, "project"),
    ],
    ids=["no entry", "no module", "no statement", "no projection"],
)
def test_a_model_that_lacks_a_part_is_an_error_that_names_it(files, words, tmp_path):
    done = run_with(tmp_path, files, f"Planner(Scenario([{TANK}]))")
    assert words in done.stderr.splitlines()[-1]
