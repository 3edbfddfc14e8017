"""The speed benchmark's cube, its timing, and its closing tables."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # every encoder and yardstick gets one core

from collections import defaultdict
from pathlib import Path

import pytest
import scenes
from figures import Figure, print_figures
from synthetic import landscape, mirrored
from targets import print_verdicts

SAMPLES = 614  # in a line of AVIRIS
TABLES = defaultdict(dict)


def pytest_addoption(parser):
    parser.addoption("--data", type=Path, help="the folder of the scenes; else they are made up")
    parser.addoption("--lines", type=int, default=512, help="of the cube (default: 512)")


@pytest.fixture(scope="session")
def data(request):
    folder = request.config.getoption("data")
    return folder if folder and folder.is_dir() else None


@pytest.fixture(scope="session")
def cube(request, data):
    scene = scenes.scene(data, "salinas_a") if data else landscape(0, (83, 86, 224))
    return mirrored(scene, request.config.getoption("lines"), SAMPLES)


@pytest.fixture
def measure(benchmark, cube):
    """Times the best of several rounds of some work, and files the figure in a table."""

    def run(table, name, work, *, amount=cube.size, rounds=7):
        result = benchmark.pedantic(work, rounds=rounds)
        TABLES[table][name] = Figure(benchmark.stats.stats.min, amount)
        return result, TABLES[table][name]

    return run


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line("")
    print_figures(TABLES)
    print_verdicts(TABLES)
