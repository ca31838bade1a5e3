"""Whatever a file holds, the loader returns a valid scenario or raises ScenarioError."""

import re

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from typed import CLEAN

from hl_formation_planner import ScenarioError, load_scenario, save_scenario

pytestmark = pytest.mark.filterwarnings("ignore::hl_formation_planner.ScenarioWarning")
fuzz = settings(
    max_examples=300,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

TOKENS = re.findall(r"[\w.-]+|\s+|.", CLEAN)
STRAYS = [*"\t\n:,[]{}&*!|>'\"%@#?-~", "&a ", "*a", "<<: ", "---\n", "nan", "1e308", "-0", "\\x00"]
KEYS = "version map bounds weights objective horizon dt speed_field goal_tolerance orbit shape"
words = st.sampled_from(sorted({*re.findall(r"[a-z_]+", CLEAN), *KEYS.split()}))
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | words,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(words, inner, max_size=3),
    max_leaves=8,
)


def loads_or_is_refused(load_text, folder, content):
    try:
        scenario = load_text(content)
    except ScenarioError as error:
        assert "team.yaml" in str(error) and str(error).isprintable()
    else:
        save_scenario(scenario, folder / "saved.yaml")
        assert load_scenario(folder / "saved.yaml") == scenario


@fuzz
@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.binary(max_size=3)), max_size=3))
def test_damaged_bytes(load_text, tmp_path, edits):
    content = bytearray(CLEAN.encode())
    for place, new in edits:
        content[place : place + 1] = new
    loads_or_is_refused(load_text, tmp_path, bytes(content))


@fuzz
@given(
    st.dictionaries(st.integers(0, len(TOKENS) - 1), st.sampled_from(STRAYS) | words, max_size=3)
)
def test_mistyped_tokens(load_text, tmp_path, edits):
    text = "".join(edits.get(index, token) for index, token in enumerate(TOKENS))
    loads_or_is_refused(load_text, tmp_path, text)


@fuzz
@given(st.data())
def test_any_value_in_any_place(load_text, tmp_path, data):
    node = root = yaml.safe_load(CLEAN)
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not isinstance(node[key], (dict, list)) or data.draw(st.integers(0, 3)) == 0:
            break
        node = node[key]
    if isinstance(node, dict) and data.draw(st.booleans()):
        key = data.draw(words)
    node[key] = data.draw(anything)
    loads_or_is_refused(load_text, tmp_path, yaml.safe_dump(root))
