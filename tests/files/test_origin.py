"""Telling the cube that a dump was made from, and only that cube, from other files."""

import numpy as np
import pytest
import xarray
from support import landscape

import hycube
from hycube.files.origin import fingerprint, holds_original
from hycube.files.reading import open_cube
from hycube.files.writing import Outputs

CUBE = landscape((6, 5, 4))
NAMES = ("c.hdr", "c.img", "c.npy", "c.tif", "c.nc")


def holds(path, origin):
    return holds_original(path, origin, CUBE.shape, CUBE.dtype)


@pytest.mark.parametrize("name", NAMES)
def test_the_original_is_told_from_other_cubes_and_from_exact_copies(tmp_path, name):
    hycube.write_cube(path := tmp_path / name, CUBE)
    origin = fingerprint(open_cube(path))
    assert holds(path, origin)
    assert not holds(path, None)
    assert not holds(tmp_path / f"other{path.suffix}", origin)
    hycube.write_cube(path, CUBE + 1)
    assert not holds(path, origin)
    with Outputs() as outputs:
        outputs.cube(path, CUBE.shape, CUBE.dtype, {}, origin=origin).write(0, 0, CUBE)
    assert not holds(path, origin)
    assert holds(path, fingerprint(open_cube(path)))
    assert not any("origin" in key for key in open_cube(path).metadata)


def test_an_original_that_was_read_with_options_is_found(tmp_path):
    np.save(tmp_path / "plain.npy", CUBE)
    origin, by_band = fingerprint(open_cube(tmp_path / "plain.npy")), CUBE.transpose(2, 0, 1)
    np.save(tmp_path / "bands.npy", by_band)
    (tmp_path / "raw.img").write_bytes(b"label" + by_band.byteswap().tobytes())
    cubes = {"a": CUBE + 1, "b": CUBE}
    axes = ("y", "x", "band")
    xarray.Dataset({name: (axes, each) for name, each in cubes.items()}).to_netcdf(
        tmp_path / "two.nc"
    )
    hycube.write_cube(tmp_path / "scene.hdr", CUBE)
    (tmp_path / "scene.img").rename(tmp_path / "scene.bip")
    for name in ("bands.npy", "raw.hdr", "two.nc", "scene.hdr", "scene.img"):
        assert holds(tmp_path / name, origin), name
    (tmp_path / "scene.img").write_bytes(b"something else")
    assert holds(tmp_path / "scene.hdr", origin)


@pytest.mark.parametrize("name", NAMES)
def test_a_damaged_file_is_not_the_original(tmp_path, name):
    (tmp_path / name).write_bytes(b"rubbish")
    assert not holds(tmp_path / name, 1)
