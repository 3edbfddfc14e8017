"""Gas spectra as people save them, and what a cube's bands see of them."""

import numpy as np
import pytest

from hycube import HycubeError
from hycube.files.gases import read_gas
from hycube.planning.science import MOST_GAS_BANDS, science_of
from hycube.protocol.scaling import Scaling

VALUES = [0, -0.25, -1.5, -0.5]
BANDS = {"wavelength": ["2100", "2200", "2300", "2400"]}


def read(tmp_path, text, metadata=BANDS, bands=4):
    (tmp_path / "ch4.txt").write_text(text)
    return read_gas(tmp_path / "ch4.txt", bands, metadata)


@pytest.mark.parametrize(
    "text",
    [
        "0\n-0.25\n-1.5\n-0.5\n",
        "0 -0.25 -1.5 -0.5",
        "0\n0.25\n1.5\n0.5\n",
        "# band, k\n1,0\n2,-0.25\n3,-1.5\n4,-0.5\n",
        "001  2100.0 -0.0 \n002  2200.0 -0.25\n003  2300.0 -1.5\n004  2400.0 -0.5\n",
        "2,4;-0,5\n2,3;-1,5\n2,2;-0,25\n2,1;0\n",
        "k,wavelength (nm),channel\n0,2100,1\n-0.25,2200,2\n-1.5,2300,3\n-0.5,2400,4\n",
        "2150 0\n2200 -0.25\n2300 -1.5\n2500 0.5\n2600 0\n",
    ],
)
def test_a_spectrum_is_read_in_each_of_its_usual_forms(tmp_path, text):
    gas = read(tmp_path, text)
    assert gas.name == "ch4"
    assert gas.absorption == pytest.approx(VALUES)


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_a_narrow_line_is_spread_over_the_responses_of_the_bands(tmp_path, unit):
    fine = np.arange(2000, 2500, 0.5)
    text = "\n".join(f"{at} {-1.0 * (abs(at - 2305) < 1)}" for at in fine)
    centres = np.arange(2200, 2400, 10)
    metadata = {"wavelength": [*map(str, centres * unit)], "fwhm": [str(12 * unit)] * 20}
    seen = read(tmp_path, text, metadata, 20).absorption
    response = 0.5 ** ((2 * (centres - 2305) / 12) ** 2) / (12 * 1.0645)
    assert seen == pytest.approx(-1.5 * response, abs=0.002)
    assert not seen[abs(centres - 2305) > 20].any()


@pytest.mark.parametrize(
    ("text", "metadata", "cause"),
    [
        ("0\n-1\n-2\n", BANDS, "3 values for 4 bands.*column of wavelengths"),
        ("2100 0\n2200 -1\n2300 -2\n", {}, "wavelengths are not known"),
        ("1600 0\n1650 -1\n1700 0\n", BANDS, "where the cube has no band"),
        ("0\n0\n0\n0\n", BANDS, "zero in every band"),
        ("0\n-1\nnan\n0\n", BANDS, "missing"),
        ("-1 -1\n-2 -1\n-1 -3\n-1 -2\n", BANDS, "neither channel numbers nor wavelengths"),
        ("nm,k\n2100,(1)\n2200,(2)\n2300,(1)\n2400,(1)\n", BANDS, "no column of values"),
    ],
)
def test_an_unusable_spectrum_names_its_fault(tmp_path, text, metadata, cause):
    with pytest.raises(HycubeError, match=cause):
        read(tmp_path, text, metadata)


def test_a_plan_leaves_out_bad_bands_and_the_weakest_of_too_many():
    absorption = -np.arange(1.0, 401)
    science = science_of(None, absorption, 400, Scaling(False), {"bbl": ["1"] * 399 + ["0"]})
    ((_, scale),), used = science.notes["gases"], np.flatnonzero(science.gases[0])
    assert used.tolist() == [*range(399 - MOST_GAS_BANDS, 399)]
    assert scale * np.array(science.gases[0])[used] == pytest.approx(absorption[used], rel=1e-4)
