"""Speed zones and masks in scenario files, and in pictures."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from hl_formation_planner import (
    ScenarioError,
    ScenarioWarning,
    SpeedMask,
    load_scenario,
    load_speed_mask,
    save_scenario,
)
from hl_formation_planner.plotting.scene import PlotScene
from hl_formation_planner.scenario import limits

AGENT = "agents: [{name: a, model: omni, radius: 0.1, max_speed: 1, goal: [4, 4]}]\n"
ZONE = "speed_zones:\n  - {points: [[0, 0], [2, 0], [0, 2]], max_speed: 0.3}\n"
MASK = "speed_mask: {file: mask.yaml, type: percent, base: 100, multiplier: -1}\n"


@pytest.fixture
def write_mask(tmp_path):
    def write(pixels, mode="scale", negate=0, free=0.0, occupied=1.0):
        Image.fromarray(np.array(pixels, np.uint8)).save(tmp_path / "mask.png")
        (tmp_path / "mask.yaml").write_text(
            f"image: mask.png\nmode: {mode}\nresolution: 0.5\norigin: [1, 2, 0.3]\n"
            f"negate: {negate}\nfree_thresh: {free}\noccupied_thresh: {occupied}\n"
        )
        return tmp_path / "mask.yaml"

    return write


@pytest.mark.filterwarnings("ignore::hl_formation_planner.ScenarioWarning")
@pytest.mark.parametrize(
    ("settings", "values"),
    [
        ({}, [0, 40, 75, 100]),
        ({"negate": 1}, [100, 60, 25, 0]),
        ({"free": 0.2, "occupied": 0.7}, [0, 40, 100, 100]),
        ({"mode": "trinary", "free": 0.2, "occupied": 0.7}, [0, -1, 100, 100]),
        ({"mode": "raw", "negate": 1}, [-1, -1, 64, 0]),
    ],
    ids=str,
)
def test_pixels_become_the_values_that_map_server_publishes(write_mask, settings, values):
    mask = load_speed_mask(write_mask([[255, 153, 64, 0]], **settings), "absolute", 0, 0.01)
    assert mask.cells.tolist() == [values]


@pytest.mark.parametrize(
    ("scale", "expected"),
    [
        (("percent", 100, -1), [99, 60, math.inf]),
        ((1, 0, 2), [2, 80, math.inf]),
        (("absolute", 0.5, -0.01), [0.49, 0.1, math.inf]),
        ((2, 1.0, float(np.float32(-0.01))), [0.99, 0.6, math.inf]),
    ],
    ids=str,
)
def test_values_become_limits_as_in_nav2(scale, expected):
    mask = SpeedMask([[-1, 0, 1, 40, 100]], 1.0, (0, 0, 0), *scale)
    assert mask.limits[mask.cells[0]] == pytest.approx([math.inf, math.inf, *expected])


@pytest.mark.parametrize(
    ("pixels", "mode", "words"),
    [
        ([[255, 0]], "scale", "value 100 give 0%, which Nav2 takes as no speed limit"),
        ([[255, 128]], "trinary", "unknown cells set no speed limit"),
        ([[(128, 128, 128, 200)]], "scale", "unknown cells set no speed limit"),
    ],
)
def test_marked_cells_that_set_no_limit_draw_a_warning(load_text, write_mask, pixels, mode, words):
    write_mask(pixels, mode)
    with pytest.warns(ScenarioWarning, match=f"mask.yaml.*{words}"):
        load_text(AGENT + MASK)


def test_zones_and_a_mask_are_saved_and_read_back(load_text, write_mask, tmp_path):
    write_mask([[255, 153], [64, 255], [255, 255]])
    scenario = load_text(AGENT + ZONE + MASK)
    assert scenario.speed_mask.cells.tolist() == [[0, 0], [75, 0], [0, 40]]
    save_scenario(scenario, tmp_path / "again.yaml")
    again = load_scenario(tmp_path / "again.yaml")
    assert replace(again, speed_mask=None) == replace(scenario, speed_mask=None)
    for field, value in vars(scenario.speed_mask).items():
        assert np.array_equal(getattr(again.speed_mask, field), value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ZONE.replace("0.3", "0"), "speed_zones[0].max_speed: must be above 0"),
        (ZONE.replace(", max_speed: 0.3", ""), "speed_zones[0].max_speed: is missing"),
        (ZONE.replace("max_speed", "speed"), "did you mean 'max_speed'?"),
        (ZONE.replace("[0, 2]]", "[0, 2], [2, 2]]"), "points: has edges that cross"),
        (ZONE.replace("- ", ""), "must be a list of speed zones"),
        ("speed_mask: mask.yaml", "speed_mask: must be a mapping such as {file: ..."),
        (MASK.replace("mask.yaml", "gone.yaml"), "speed_mask.file: there is no file"),
        (MASK.replace("percent", "0"), "use one of percent, absolute"),
        (MASK.replace("base: 100, ", ""), "speed_mask.base: is missing"),
    ],
)
def test_a_mistake_is_named(load_text, write_mask, text, words):
    write_mask([[255]])
    with pytest.raises(ScenarioError, match=f"team.yaml.*{re.escape(words)}"):
        load_text(AGENT + text)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([[0.5]], "whole numbers"),
        ([[255]], "whole numbers"),
        ([[math.nan]], "whole numbers"),
        ([1, 2], "rows and columns"),
        (np.arange(limits.MASK_CHANGES + 2)[None] % 2, "flat shades"),
    ],
)
def test_bad_cells_are_refused(cells, words):
    with pytest.raises(ScenarioError, match=f"cells: .*{words}"):
        SpeedMask(cells, 1.0, (0, 0, 0), "percent", 100, -1)


def test_a_picture_writes_each_limit_where_it_holds(load_text, write_mask):
    write_mask([[153, 153], [153, 153]])
    axes = Figure().subplots()
    PlotScene(axes, load_text(AGENT + ZONE + MASK), {"a": np.zeros((1, 3))})
    places = {text.get_text(): text.get_position() for text in axes.texts}
    assert places.keys() == {"0.3 m/s", "60%"}
    assert min(places["0.3 m/s"]) > 0 and sum(places["0.3 m/s"]) < 2
    assert math.dist(places["60%"], (1.33, 2.63)) < 0.5
