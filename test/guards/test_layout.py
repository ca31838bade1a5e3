"""The package keeps the shape that docs/architecture.md describes."""

import ast
import re
import subprocess
import sys
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import hl_formation_planner

NAME = hl_formation_planner.__name__
PACKAGE = Path(hl_formation_planner.__file__).parent
TREES = {file: ast.parse(file.read_text(encoding="utf-8")) for file in PACKAGE.rglob("*.py")}

#: Each part imports only those before it.
ORDER = (
    *("arrays", "jit", "parallel", "scenario", "plan", "plan_file", "costs", "kinematics"),
    *(
        "error_budget",
        "reference",
        "models",
        "problem",
        "initial_guess",
        "solver",
        "validation",
        "planning",
    ),
    *("estimation", "control", "supervision", "simulation", "plotting", "cli", "ros"),
)
#: These import from the others, but nothing imports from them.
ENTRY_POINTS = ("__init__", "__main__")


def part_of(file):
    return file.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imports(file):
    """The full names of what a file imports, inside functions too."""
    package = ".".join(file.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(TREES[file]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def parts_imported(file):
    names = {name.split(".")[1] for name in imports(file) if name.startswith(f"{NAME}.")}
    return {name if name in ORDER else "__init__" for name in names - {"__version__"}}


def files_of(*parts):
    return [file for file in TREES if part_of(file) in parts]


def modules_loaded_by(code):
    script = f"import sys; {code}; print(*sys.modules)"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return set(result.stdout.split())


def test_every_part_has_its_place_in_the_order():
    assert set(map(part_of, TREES)) == {*ORDER, *ENTRY_POINTS}


@pytest.mark.parametrize("part", ORDER)
def test_a_part_imports_only_those_before_it(part):
    allowed = set(ORDER[: ORDER.index(part) + 1])
    late = {file.name: parts_imported(file) - allowed for file in files_of(part)}
    assert {name: parts for name, parts in late.items() if parts} == {}


def test_the_validation_shares_no_geometry_or_model_with_the_planner():
    used = set().union(*map(parts_imported, files_of("validation")))
    assert used <= {"validation", "scenario", "plan", "arrays", "jit", "parallel"}
    planners = {f"{NAME}.{part}" for part in ("kinematics", "models", "problem", "solver")}
    assert not planners & modules_loaded_by(f"import {NAME}.validation")


def test_the_solver_does_not_borrow_from_the_validation():
    files = files_of("models", "problem", "initial_guess", "solver")
    assert "validation" not in set().union(*map(parts_imported, files))


def test_only_the_nodes_import_ros():
    ros = re.compile(r"(rclpy|rcl_interfaces|tf2_\w+|\w+_msgs|\w+_srvs)\b")
    assert {part_of(file) for file in TREES if any(map(ros.match, imports(file)))} == {"ros"}


def test_reading_a_scenario_does_not_wait_for_numba():
    assert "numba" not in modules_loaded_by(f"import {NAME}; {NAME}.load_scenario('demo')")


def test_no_two_classes_and_no_two_packages_share_a_name():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    classes = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    packages = Counter(file.parent.name for file in TREES if file.name == "__init__.py")
    assert [name for counts in (classes, packages) for name in counts if counts[name] > 1] == []


def test_only_a_models_own_places_compare_its_name():
    """Anywhere else, a new model would silently take the other branch."""

    def compares_a_model(node):
        return isinstance(node, ast.Compare) and re.search(
            r"\.model\b|\['model'\]", ast.unparse(node)
        )

    found = {part_of(file) for file in TREES if any(map(compares_a_model, ast.walk(TREES[file])))}
    assert found == {"jit", "reference"}  # the dispatch itself, and the paper's two models
