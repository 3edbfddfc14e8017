"""Tiles, threads and a real Dask cluster."""

import subprocess
import sys
from contextlib import ExitStack
from functools import cache

import distributed
import numpy as np
import pytest
from support import landscape, snr

import hycube
from hycube.decoder import boxes
from hycube.decoder.rebuild import strips
from hycube.decoding.dumps import open_dump
from hycube.decoding.settings import DecodeOptions

SHAPE = (340, 330, 24)
DESIGNS = {
    "matched": {"rate": 0.15},
    "windows": {"measurements": 3, "window": 2},
    "random": {"matrices": "random", "measurements": 3},
    "uniform": {"scheme": "uniform", "endmembers": 3, "tile": 64},
}


@cache
def coded(name):
    dump = hycube.encode(landscape(SHAPE), **DESIGNS[name])
    return dump, hycube.decode(dump, workers=1)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_cube_does_not_depend_on_the_workers(name):
    dump, alone = coded(name)
    assert alone.report["solver"]["tiles"] >= 2
    assert np.array_equal(hycube.decode(dump, workers=3).data, alone.data)


@pytest.mark.parametrize("name", ["windows", "random"])
def test_seams_cost_under_a_twentieth_of_a_decibel(name, monkeypatch):
    dump, tiled = coded(name)
    monkeypatch.setattr(boxes, "TILE", 400)
    monkeypatch.setattr(strips, "STRIP_PIXELS", SHAPE[0] * SHAPE[1])
    whole = hycube.decode(dump)
    assert whole.report["solver"]["tiles"] == 1
    assert snr(landscape(SHAPE), tiled.data) > snr(landscape(SHAPE), whole.data) - 0.05


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on loopback, and two worker processes that are not restarted."""
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(**options) as local, ExitStack() as stack:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1"]
        workers = [stack.enter_context(subprocess.Popen(command, cwd=tmp_path)) for _ in range(2)]
        for worker in workers:
            stack.callback(worker.kill)
        local.wait_for_workers(2, 120)
        yield local.scheduler_address, workers


def test_a_cluster_gives_the_same_cube_even_when_a_worker_is_killed(cluster):
    address, workers = cluster
    for name in ("matched", "windows", "uniform"):
        dump, alone = coded(name)
        assert np.array_equal(hycube.decode(dump, scheduler=address).data, alone.data)
    dump, alone = coded("random")
    cube = np.zeros_like(alone.data)
    with open_dump(dump, DecodeOptions(scheduler=address), 1) as opened:
        for tile in opened.decoders[0].tiles(with_abundances=False):
            workers[0].kill()  # with later tiles in its hands
            top, left, bottom, right = tile.core
            cube[top:bottom, left:right] = tile.cube
    assert workers[0].wait() < 0
    assert np.array_equal(cube, alone.data)


@pytest.mark.parametrize("part", ["scheduler", "worker"])
def test_a_cluster_without_hycube_is_named_as_such(part, monkeypatch):
    """The part's Python is made to find no hycube; all else in the exchange is real."""
    method = "run_on_scheduler" if part == "scheduler" else "run"
    run = getattr(distributed.Client, method)
    monkeypatch.setattr(
        distributed.Client, method, lambda client, find, name: run(client, find, f"no_{name}")
    )
    options = {"n_workers": 1, "processes": False, "host": "127.0.0.1", "protocol": "tcp"}
    with (
        distributed.LocalCluster(dashboard_address=None, **options) as local,
        pytest.raises(hycube.HycubeError, match=f"{part} has no hycube; install"),
    ):
        hycube.decode(coded("matched")[0], scheduler=local.scheduler_address)


def test_a_bad_scheduler_address_is_an_error():
    with pytest.raises(hycube.HycubeError, match="the cluster at nonsense://"):
        hycube.decode(coded("matched")[0], scheduler="nonsense://127.0.0.1:1")
