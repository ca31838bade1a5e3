"""Tests over real DDS, kept on loopback and in a domain of their own."""

import os

import pytest
from harness import Graph, isolated_environment

os.environ.update(isolated_environment())


@pytest.fixture
def graph(tmp_path):
    """A namespace of its own, with a node to talk from and a way to start the package's nodes."""
    with Graph(tmp_path) as graph:
        yield graph
