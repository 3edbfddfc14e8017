"""The speed benchmark's cube, its timing, and its closing table of ratios."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # every encoder and yardstick gets one core

import tracemalloc
from pathlib import Path

import pytest
from synthetic import landscape, mirrored
from targets import Figure, table

import hycube

FIGURES = {}


def pytest_addoption(parser):
    parser.addoption("--cube", type=Path, help="the scene to mirror; made up if it is absent")
    parser.addoption("--lines", type=int, default=512)


@pytest.fixture(scope="session")
def cube(request):
    path = request.config.getoption("cube")
    scene = hycube.read_cube(path).data if path and path.exists() else landscape(0, (83, 86, 224))
    return mirrored(scene, request.config.getoption("lines"), 614)


@pytest.fixture
def measure(benchmark, cube):
    """Times the best of several rounds of some work, and files the figure under a name."""

    def run(name, work, *, amount=cube.size, rounds=7):
        peak = None
        if rounds > 1:
            work()  # compiles
            tracemalloc.start()
            work()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        result = benchmark.pedantic(work, rounds=rounds)
        FIGURES[name] = Figure(benchmark.stats.stats.min, amount, peak)
        return result, FIGURES[name]

    return run


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(table(FIGURES))
