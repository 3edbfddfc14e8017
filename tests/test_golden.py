"""Files that a release wrote. They are never changed: a new format version adds a folder."""

import json

import numpy as np
import pytest
from support import ROOT, snr

import hycube

V1 = ROOT / "tests/golden/v1"
CUBE = np.load(V1 / "cube.npy")
SNR = json.loads((V1 / "snr.json").read_text())
DUMPS = [name.split(".") for name in SNR]


@pytest.mark.parametrize(("name", "link"), DUMPS)
def test_a_released_dump_decodes_whole_and_no_worse(name, link):
    result = hycube.decode(V1 / f"{name}.{link}")
    assert result.report["complete"]
    assert result.report["link"]["kind"] == link
    assert result.data.dtype == CUBE.dtype
    assert snr(CUBE, result.data) > SNR[f"{name}.{link}"] - 0.3


@pytest.mark.parametrize("backend", ["native", "numba"])
@pytest.mark.parametrize(("name", "link"), DUMPS)
def test_a_released_plan_gives_the_same_bytes(name, link, backend):
    plan = (V1 / f"{name}.plan").read_bytes()
    encoder = hycube.Encoder(plan, link=link, lines=len(CUBE), scene=1, backend=backend)
    assert encoder.push(CUBE) + encoder.finish() == (V1 / f"{name}.{link}").read_bytes()


def test_released_metadata_and_special_values_come_back():
    original, result = np.load(V1 / "floats.npy"), hycube.decode(V1 / "floats.cadu")
    special = np.isnan(original) | (original == -9999) | (np.arange(20) == 2)
    assert result.data.dtype == np.float32
    assert np.array_equal(result.data[special], original[special], equal_nan=True)
    assert snr(original[~special], result.data[~special]) > 44.5
    assert result.metadata["description"] == "Göttingen"
    assert result.metadata["wavelength"][-1] == "2300"
    assert result.metadata["band names"][7] == "band 7"
