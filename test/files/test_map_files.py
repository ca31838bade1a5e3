"""map_server files are read as Nav2 reads them."""

import numpy as np
import pytest
import yaml
from PIL import Image

from hl_formation_planner import ScenarioError, ScenarioWarning, load_map

# White, map_saver's grey for unknown, and black; the top row of the image comes first.
SHADES = np.array([[254, 205, 0], [0, 254, 254]], np.uint8)
BLOCKED = [[True, False, False], [False, True, True]]


@pytest.fixture
def read(tmp_path):
    def read(picture, file="map.png", **keys):
        if isinstance(picture, bytes):
            (tmp_path / file).write_bytes(picture)
        else:
            picture.save(tmp_path / file)
        usual = {"image": file, "resolution": 0.05, "origin": [1, 2, 0.5], "negate": 0}
        usual |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
        (tmp_path / "map.yaml").write_text(yaml.safe_dump(usual | keys, sort_keys=False))
        return load_map(tmp_path / "map.yaml")

    return read


def row(*pixels):
    return Image.fromarray(np.array([pixels], np.uint8))


@pytest.mark.parametrize(
    ("picture", "file"),
    [
        (b"P5\n# made by hand\n3 2\n255\n" + SHADES.tobytes(), "map.pgm"),
        (b"P2\n3 2\n255\n254 205 0\n0 254 254\n", "map.pgm"),
        (b"P2\r\n# a comment\r\n3 2\r\n15\r\n15 12 0 0 15 15", "map.pgm"),
        (b"P5 3 2 65535\n" + (SHADES.astype(int) * 257).astype(">u2").tobytes(), "map.pgm"),
        (b"P5 3 2 15\n" + bytes([15, 12, 0, 0, 15, 15]), "map.pgm"),
        (Image.fromarray(SHADES.astype(np.uint16) * 257), "map.png"),
        *[(Image.fromarray(SHADES).convert(m), "map.png") for m in ("L", "LA", "P", "RGB", "RGBA")],
        *[(Image.fromarray(SHADES).convert(m), "map.bmp") for m in ("L", "RGB")],
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_image_format_gives_the_same_cells(read, picture, file):
    grid = read(picture, file)
    assert grid.blocked.tolist() == BLOCKED
    assert (grid.resolution, grid.origin) == (0.05, (1, 2, 0.5))


def test_a_tall_image_is_read_whole(read):
    cells = np.random.default_rng(0).random((700, 5)) < 0.5
    assert (read(Image.fromarray(~cells)).blocked == cells[::-1]).all()


@pytest.mark.parametrize(
    ("picture", "keys", "blocked"),
    [
        (row(254, 205, 0), {"negate": 1}, [True, True, False]),
        (row(254, 205, 0), {"negate": True}, [True, True, False]),
        (row(254, 205, 0), {"free_thresh": 0.25}, [False, False, True]),
        (row(254, 128, 0), {"mode": "Scale"}, [False, True, True]),
        (row(0, 1, 100, 255), {"mode": "raw"}, [False, True, True, True]),
        (row(0, 255), {"mode": "raw", "negate": 1}, [False, True]),
        (row((255, 255), (255, 254), (255, 0)), {}, [False, True, True]),
        # Free by luma but not by mean, free by mean but not by luma, and free by both.
        (row((255, 255, 0), (255, 140, 255), (230, 240, 250)), {}, [True, True, False]),
    ],
)
def test_only_cells_that_are_surely_free_are_free(read, picture, keys, blocked):
    assert read(picture, **keys).blocked.tolist() == [blocked]


def test_map_yaml_is_as_forgiving_as_a_scenario(read, tmp_path):
    read(Image.fromarray(SHADES))
    text = (tmp_path / "map.yaml").read_text().replace("resolution: 0.05", "Resolution: '5e-2'")
    (tmp_path / "map.yaml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    grid = load_map(tmp_path / "map.yaml")
    assert grid.resolution == 0.05 and grid.blocked.tolist() == BLOCKED


@pytest.mark.parametrize(
    ("picture", "keys", "cause"),
    [
        (row(254), {"image": "gone.pgm"}, r"map.yaml:1: image: there is no file .*gone.pgm"),
        (b"P5\n3 2\n255\n\0", {}, "not a whole PGM"),
        (b"P2 3 1 255 1 x 3", {}, "not a whole PGM"),
        (b"P2 2 1 15 1 16", {}, "not a whole PGM"),
        (b"P5 0 0 255 ", {}, "not a whole PGM"),
        (b"<html>", {}, "not a whole PGM"),
        (b"P5\n9000 9000\n255\n", {}, "limit of 64,000,000"),
        (b"P5\n90000 90000\n255\n", {}, "limit of 64,000,000"),
        (row(254), {"resolution": "0,05"}, "map.yaml:2: resolution: .*0.05"),
        (row(254), {"free_thresh": 25}, "from 0 to 1"),
        (row(254), {"free_thresh": 0.9}, "swap"),
        (row(254), {"negate": None}, "negate: is missing"),
        (row(254), {"mode": "trinery"}, "did you mean 'trinary'"),
    ],
)
def test_bad_maps_are_refused(read, picture, keys, cause):
    with pytest.raises(ScenarioError, match=cause):
        read(picture, **keys)


def test_doubtful_maps_draw_a_warning(read):
    with pytest.warns(ScenarioWarning, match="no cell of the map is free"):
        read(row(254), negate=1)
    with pytest.warns(ScenarioWarning, match="degrees"):
        read(row(254), origin=[0, 0, 90])
