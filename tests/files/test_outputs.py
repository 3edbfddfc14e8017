"""Outputs as GDAL sees them, what they replace, and what is left when writing is cut short."""

import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import rasterio
from support import cli

import hycube
from hycube import Cube, HycubeWarning

CUBE = np.arange(7680, dtype="i2").reshape(48, 40, 4)
pytestmark = pytest.mark.filterwarnings(
    "ignore::rasterio.errors.NotGeoreferencedWarning", "ignore::PendingDeprecationWarning"
)


@pytest.mark.filterwarnings("ignore::hycube.HycubeWarning")
@pytest.mark.parametrize(
    "metadata",
    [
        {},
        {"geo points": [1, 1, 50, 10]},
        {"geotransform": [5, 4, 3, 9, 3, -4]},
        {"map info": ["Arbitrary", 1, 1, 0, 0, 2, 2]},
    ],
)
def test_gdal_sees_netcdf_output_the_right_way_up(tmp_path, metadata):
    mask = (CUBE[..., 0] % 3).astype("u1")
    rest = {"abundances": None, "endmember_names": (), "report": {}}
    path = tmp_path / "c.nc"
    hycube.write_cube(path, hycube.Decoded(data=CUBE, metadata=metadata, mask=mask, **rest))
    with (
        rasterio.open(f"netcdf:{path}:cube") as cube,
        rasterio.open(f"netcdf:{path}:mask") as flags,
    ):
        assert np.array_equal(cube.read().transpose(1, 2, 0), CUBE)
        assert np.array_equal(flags.read(1), mask)


@pytest.mark.parametrize("name", ["c.tif", "c.img"])
def test_overviews_and_statistics_go_with_the_file_that_they_describe(tmp_path, name):
    hycube.write_cube(path := tmp_path / name, CUBE)
    ours = set(tmp_path.iterdir())
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open(path, "r+") as file:
        file.build_overviews([2])
    with rasterio.open(path) as file:
        file.stats()
    assert len(set(tmp_path.iterdir()) - ours) == 2
    hycube.write_cube(path, CUBE // 10)
    assert set(tmp_path.iterdir()) == ours


@pytest.mark.parametrize(
    ("name", "stale"), [("c.tif", "c.tfw"), ("c.tif", "c.RPB"), ("c.hdr", "c.img.hdr")]
)
def test_an_older_file_that_may_be_someones_work_is_named_and_kept(tmp_path, name, stale):
    (tmp_path / stale).write_text("1")
    with pytest.warns(HycubeWarning, match=f"{stale} is left from an older file"):
        hycube.write_cube(tmp_path / name, Cube(CUBE))
    assert (tmp_path / stale).exists()


@pytest.mark.parametrize("name", ["out.img", "out.npy", "out.tif", "out.nc", "out.dump"])
def test_a_write_that_fails_names_the_output_and_leaves_nothing(tmp_path, capfd, name):
    np.save(tmp_path / "c.npy", np.random.default_rng(0).integers(0, 9999, CUBE.shape, "i2"))
    assert cli("-q", "encode", tmp_path / "c.npy", "-o", tmp_path / "d", "--snr", 20) == 0
    command = ["decode", tmp_path / "d"]
    command = ["encode", tmp_path / "c.npy", "--max-error", 0] if "dump" in name else command
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, limits[1]))
    try:
        status = cli("-q", *command, "-o", tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1
    assert f"{tmp_path / name}" in capfd.readouterr().err.splitlines()[-1]
    assert {path.name for path in tmp_path.iterdir()} == {"c.npy", "d"}


def test_a_hang_up_leaves_no_partial_file(tmp_path):
    (tmp_path / "plan").write_bytes(hycube.make_plan(geometry=(40, 4), dtype="i2"))
    arguments = ["encode", "-", "--plan", "plan", "--interleave", "bip", "-o", "dump"]
    with subprocess.Popen(
        [sys.executable, "-m", "hycube", *arguments],
        cwd=tmp_path,
        stdin=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not list(tmp_path.glob(".dump*")):
            time.sleep(0.02)
        process.send_signal(signal.SIGHUP)
        assert process.wait() == 130
    assert [path.name for path in tmp_path.iterdir()] == ["plan"]
