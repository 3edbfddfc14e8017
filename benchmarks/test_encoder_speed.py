"""The C encoder on one core, from lines in memory to frames, beside `memcpy` and the peers."""

import numpy as np
import peers
import pytest
from figures import COPIES
from quality import geometry_plan

import hycube
from hycube.encoder.backends import open_backend
from hycube.encoder.job import Job
from hycube.encoder.native import workspace_size

NINE, QUARTER = {"measurements": 9}, {"rate": 0.25}


def time_encoder(measure, name, plan, cube, *, rounds=9, **settings):
    job = Job(plan, lines=len(cube), **settings)
    lines = np.ascontiguousarray(cube if job.bip else cube.transpose(0, 2, 1))

    def work():
        encoder = open_backend("native", job)
        return len(encoder.push(lines)) + len(encoder.finish())

    size, figure = measure("encoder", name, work, rounds=rounds)
    rate = 8 * size / cube.size
    figure.note = f"{rate:.2f} bit/sample; {workspace_size(job) / 1024:,.0f} KiB of workspace"
    return rate


@pytest.mark.parametrize(("name", "times"), list(zip(COPIES, (1, 2), strict=True)))
def test_memcpy(measure, cube, name, times):
    """Past a threshold glibc bypasses the cache, so the size matters."""
    source = np.concatenate([cube] * times)
    copy = np.ones_like(source)
    measure("encoder", name, lambda: np.copyto(copy, source), amount=source.size, rounds=15)
    assert np.array_equal(copy[-1], cube[-1])


@pytest.mark.parametrize("layout", ["BIL", "BIP"])
@pytest.mark.parametrize(
    ("name", "design", "rounds", "rates"),
    [
        ("9 measurements", NINE, 15, (0.02, 0.5)),
        ("0.25 bit/sample", QUARTER, 9, (0.23, 0.27)),
        ("Lossless", {"max_error": 0}, 3, (3, 8)),
    ],
)
def test_fitting_encoder(measure, cube, name, design, rounds, rates, layout):
    plan, options = geometry_plan(cube, **design), {"rounds": rounds, "bip": layout == "BIP"}
    assert rates[0] < time_encoder(measure, f"{name}, {layout}", plan, cube, **options) < rates[1]


@pytest.mark.parametrize(
    ("name", "design", "settings"),
    [
        ("1 bit/sample", {"rate": 1}, {}),
        ("Within ±4", {"max_error": 4}, {}),
        ("9 measurements, to `cadu`", NINE, {"link": hycube.Link(kind="cadu")}),
        ("9 measurements, portable kernels", NINE, {"portable": True}),
    ],
)
def test_other_settings(measure, cube, name, design, settings):
    plan = geometry_plan(cube, **design)
    assert time_encoder(measure, name, plan, cube, rounds=3, **settings) > 0.02


@pytest.mark.parametrize(
    ("name", "design"),
    [
        ("0.25 bit/sample, fixed plan", QUARTER),
        ("Uniform, 6 sources", {"scheme": "uniform", "endmembers": 6}),
    ],
)
def test_fixed_plans(measure, cube, name, design):
    assert time_encoder(measure, name, hycube.make_plan(cube, **design), cube) > 0.001


@pytest.mark.parametrize("name", ["CCSDS 121 (libaec)", "JPEG-LS within ±100", "PCA + JPEG 2000"])
def test_peer(measure, cube, name):
    bands, _ = peers.unsigned(cube)

    def pca(part):
        return peers.PcaJpeg2000(peers.Components(part, np.float32), 24)

    psnr = name.startswith("PCA") and pca(cube[:83]).psnr_for(cube[:83].size * 0.25 / 8)
    work = {
        "CCSDS 121 (libaec)": lambda: [peers.ccsds_121_encode(bands)],
        "JPEG-LS within ±100": lambda: peers.jpeg_ls_encode(bands, 100),
        "PCA + JPEG 2000": lambda: [pca(cube).encode(psnr)],
    }
    streams, figure = measure("encoder", name, work[name], rounds=2)
    figure.note = f"{8 * sum(map(len, streams)) / cube.size:.2f} bit/sample"
    assert all(streams)
