"""Writing scenario text to a file and loading it."""

import pytest

from hl_formation_planner import load_scenario


@pytest.fixture
def load_text(tmp_path):
    """Loads text or bytes as the file team.yaml."""

    def load(content):
        path = tmp_path / "team.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(path)

    return load
