"""Files that a release wrote. They are never changed: a new format version adds a folder."""

import json
import zlib

import numpy as np
import pytest
from golden_cases import encode_case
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


V2 = ROOT / "tests/golden/v2"
CASES = json.loads((V2 / "cases.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_a_released_dump_of_format_2_rebuilds_to_the_bit(name):
    case = CASES[name]
    result = hycube.decode(V2 / f"{name}.dump")
    good = result.mask == 0
    assert result.report["complete"]
    assert good.sum() == (len(CUBE) - len(case["dropped"])) * CUBE.shape[1]
    assert snr(CUBE[good], result.data[good]) > case["snr"] - 0.3
    if "crc" in case:  # where no solver has a say
        plain = hycube.decode(V2 / f"{name}.dump", solver="linear").data
        assert zlib.crc32(plain[good].astype("<u2")) == case["crc"]
    if case["dropped"]:
        assert result.times[-1] == 1000 * (len(CUBE) - 1)


@pytest.mark.parametrize("name", CASES)
def test_a_released_plan_of_format_2_does_as_well_as_it_did(name):
    """The bytes are not promised, since a later encoder may fit better."""
    case, plan = CASES[name], (V2 / f"{name}.plan").read_bytes()
    dump = encode_case(case, plan, CUBE)
    result = hycube.decode(dump)
    good = result.mask == 0
    assert result.report["complete"]
    assert snr(CUBE[good], result.data[good]) > case["snr"] - 0.3
    # This case's basis now takes one more round of parity, which opens a frame.
    padding = 1119 if name == "limits" else 0
    assert len(dump) <= 1.02 * (V2 / f"{name}.dump").stat().st_size + padding


@pytest.mark.parametrize(("name", "limit"), [("floats", None), ("floats-bounded", 0.01)])
def test_special_values_come_back_from_format_2(name, limit):
    original, result = np.load(V1 / "floats.npy"), hycube.decode(V2 / f"{name}.dump")
    special = np.isnan(original) | (original == -9999)
    assert np.array_equal(result.data[special], original[special], equal_nan=True)
    assert snr(original[~special], result.data[~special]) > 40
    assert limit is None or abs(original - result.data)[~special].max() <= limit
    assert result.metadata["description"] == "Göttingen"
