"""The manual's examples run, its links lead somewhere, and its tables agree with the code."""

import dataclasses
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import hl_formation_planner as package
from hl_formation_planner.scenario import limits
from hl_formation_planner.scenario.examples import copy_examples, examples

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    """Each block's code, padded so that its line numbers are the page's."""
    text = page.read_text(encoding="utf-8")
    for block in FENCE.finditer(text):
        if block[2] == language:
            padding = "\n" * text.count("\n", 0, block.start(3))
            yield padding + re.sub(f"(?m)^{block[1]}", "", block[3])


def scenarios(page):
    return [code for code in blocks(page, "yaml") if re.search(r"(?m)^agents:", code)]


def pages_with(find):
    return pytest.mark.parametrize("page", [p for p in PAGES if find(p)], ids=lambda p: p.name)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with a copy of the examples, as a reader would have."""
    copy_examples(examples().values(), tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pages_with(scenarios)
@pytest.mark.filterwarnings("error::hl_formation_planner.ScenarioWarning")
def test_scenarios_load(page, folder):
    for code in scenarios(page):
        (folder / "team.yaml").write_text(code, encoding="utf-8")
        assert package.load_scenario("team.yaml").agents


@pages_with(lambda page: list(blocks(page, "python")))
def test_python_runs(page, folder):
    """A page's blocks run in order and share their names; its first scenario is team.yaml."""
    if shown := scenarios(page):
        (folder / "team.yaml").write_text(shown[0], encoding="utf-8")
    names = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        exec(compile(code, str(page), "exec"), names)


@pages_with(bool)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^):\s]+)\)", prose)):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_format_page_has_every_key_limit_and_example():
    text = (ROOT / "docs/scenario-format.md").read_text(encoding="utf-8")
    kinds = (package.Scenario, package.Agent, package.Circle, package.Box, package.Polygon)
    words = [field.name for kind in kinds for field in dataclasses.fields(kind)]
    words += [*examples(), *package.Plan(package.Status.TIMEOUT, "").to_dict()]
    assert [word for word in words if not re.search(f"`{word}[`:]", text)] == []
    table = text.partition("## Limits")[2].partition("##")[0]
    for name, limit in vars(limits).items():
        if name.isupper() and isinstance(limit, int):
            assert (f"{limit // 10**6} MB" if "BYTES" in name else f"{limit:,}") in table


def test_the_version_is_that_of_package_xml():
    assert package.__version__ == ElementTree.parse(ROOT / "package.xml").findtext("version")
