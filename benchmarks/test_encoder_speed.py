"""Lines in memory to frames, on one core, beside the limit and the peers."""

from dataclasses import replace

import numpy as np
import peers
import pytest

import hycube
from hycube.encoder.backends import open_backend
from hycube.encoder.job import Job
from hycube.encoding.preparing import prepare
from hycube.files.cube import sliced_source
from hycube.planning.options import Options
from hycube.protocol.format1.plan import ACTIVITY, LARGEST_LOG_CODE, START_SCALE

DESIGNS = {
    "q = 9": {"measurements": 9},
    "0.25 bit": {"rate": 0.25},
    "uniform": {"scheme": "uniform", "endmembers": 6},
}


def plan_for(cube, **design):
    return prepare(sliced_source(cube), Options(**design), hycube.Link()).plan


def encoding(plan, cube, backend="native", layout="bip", **job):
    lines = np.ascontiguousarray(cube if layout == "bip" else cube.transpose(0, 2, 1))

    def work():
        encoder = open_backend(backend, Job(plan, lines=len(lines), bip=layout == "bip", **job))
        return len(encoder.push(lines)) + len(encoder.finish())

    return work


@pytest.fixture(scope="module")
def plans(cube):
    return {name: plan_for(cube, **design).encoded for name, design in DESIGNS.items()}


@pytest.mark.parametrize(("name", "times"), [("memcpy", 1), ("memcpy of twice the size", 2)])
def test_memcpy(measure, cube, name, times):
    """Past a threshold glibc bypasses the cache, so the size matters."""
    source = np.concatenate([cube] * times)
    copy = np.ones_like(source)
    measure(name, lambda: np.copyto(copy, source), amount=source.size)
    assert np.array_equal(copy[-1], cube[-1])


@pytest.mark.parametrize("layout", ["bil", "bip"])
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("name", "backend"), [("C", "native"), ("numba", "numba")])
def test_encoder(measure, cube, plans, name, backend, design, layout):
    work = encoding(plans[design], cube, backend, layout)
    size, figure = measure(f"{name}, {design}, {layout}", work, rounds=15 if name == "C" else 5)
    figure.note = f"{8 * size / cube.size:.3f} bit/sample"
    assert size == encoding(plans[design], cube)()


@pytest.mark.parametrize(
    ("name", "job"),
    [
        ("to packets", {"link": hycube.Link(kind="packets")}),
        ("to cadu", {"link": hycube.Link(kind="cadu")}),
        ("portable kernels", {"portable": True}),
    ],
)
def test_links_and_kernels(measure, cube, plans, name, job):
    assert measure(f"C, q = 9, {name}", encoding(plans["q = 9"], cube, **job))[0] > 1000


def test_reuse(measure, cube):
    work = encoding(hycube.make_plan(cube, rate=0.25), cube)
    size, _ = measure("C, 0.25 bit, reusable plan", work)
    assert 8 * size / cube.size == pytest.approx(0.25, 0.05)


def test_projection(measure, cube):
    """A uniform plan that finds every source absent does little but project."""
    plan = plan_for(cube, scheme="uniform", endmembers=9, tile=16)
    settings = plan.settings.copy()
    settings[[START_SCALE, ACTIVITY]] = LARGEST_LOG_CODE
    work = encoding(replace(plan, settings=settings, sampling=1).encoded, cube)
    assert measure("C, 9 projections alone", work)[0] < cube.size / 500


def test_planning(measure, cube):
    plan, _ = measure("planning, 0.25 bit", lambda: plan_for(cube, rate=0.25), rounds=2)
    assert plan.rank > 1


def test_matrix_product(measure, cube):
    spectra, rows = cube.reshape(-1, cube.shape[2]).astype("f4"), np.ones((cube.shape[2], 9), "f4")
    assert measure("NumPy float32 product, 9 rows", lambda: spectra @ rows)[0].any()


@pytest.mark.parametrize("name", ["CCSDS 121", "JPEG-LS", "PCA + JPEG 2000"])
def test_peer(measure, cube, name):
    bands, _ = peers.unsigned(cube)
    if name == "PCA + JPEG 2000":
        psnr = peers.PcaJpeg2000(cube[:83], 24).psnr_for(cube[:83].size * 0.25 / 8)
    work = {
        "CCSDS 121": lambda: [peers.ccsds_121_encode(bands)],
        "JPEG-LS": lambda: peers.jpeg_ls_encode(bands, 100),
        "PCA + JPEG 2000": lambda: [peers.PcaJpeg2000(cube, 24).encode(psnr)],
    }
    streams, figure = measure(name, work[name], rounds=2)
    figure.note = f"{8 * sum(map(len, streams)) / cube.size:.3f} bit/sample"
    assert all(streams)
