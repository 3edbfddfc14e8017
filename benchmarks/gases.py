"""How much of a methane plume survives, with and without `keep_gas`. The plumes are implanted."""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scenes
import synthetic
from report import number, print_table
from scipy.io import loadmat

import hycube
from hycube.files.gases import read_gas
from hycube.protocol.base import Array

METHANE = "libraries/methane_unit_absorption.txt"  # within the data folder
WINDOW = (2100, 2450)  # nanometres: where methane is usually sought
RATE = 0.25
DEVIATIONS = 4  # by which a plume raises the filter's output
PLUME_RADIUS = 4  # pixels
REMAINDER_APID = 101


def methane(data: Path, bands: int, window: tuple[float, float] = WINDOW) -> Array:
    """The scenes state no wavelengths, so each is given the last so many of AVIRIS's."""
    wavelengths = 1000 * loadmat(data / synthetic.USGS)["datalib"][-bands:, 0]
    gas = read_gas(data / METHANE, bands, {"wavelength": [*map(str, wavelengths)]})
    return np.asarray(gas.absorption * ((window[0] <= wavelengths) & (wavelengths <= window[1])))


@dataclass(frozen=True)
class Plume:
    cube: Array  # the scene with the plume
    pixels: Array  # that it covers
    amount: float  # of gas in each of them, in the absorption's units
    weights: Array  # of the matched filter that was made from the scene without it

    @classmethod
    def over(cls, cube: Array, absorption: Array) -> "Plume":
        """Three discs, which dim the light by Beer's law."""
        bands = absorption != 0
        spectra = cube[..., bands].reshape(-1, bands.sum()).astype(np.float64)
        weights = np.zeros(len(absorption))
        weights[bands] = np.linalg.solve(np.cov(spectra.T), spectra.mean(0) * absorption[bands])
        lines, columns = np.indices(cube.shape[:2])
        pixels = np.zeros(cube.shape[:2], np.bool_)
        for line, column in np.array([(0.25, 0.7), (0.5, 0.2), (0.8, 0.6)]) * pixels.shape:
            pixels |= np.hypot(lines - line, columns - column) <= PLUME_RADIUS
        answer = (cube[pixels] * absorption @ weights).mean()
        amount = DEVIATIONS * (cube @ weights).std() / answer
        dimmed = cube.copy()
        dimmed[pixels] = np.rint(cube[pixels] * np.exp(amount * absorption))
        return cls(dimmed, pixels, float(amount), weights)

    def _seen_in(self, cube: Array) -> Array:
        """The filter's rise over the background, and that over the background's deviation."""
        outputs = cube @ self.weights
        signal = outputs[self.pixels].mean() - outputs[~self.pixels].mean()
        return np.array([signal, signal / outputs[~self.pixels].std()])

    def kept_in(self, decoded: Array) -> Array:
        """The shares of its signal and of its contrast."""
        return np.asarray(self._seen_in(decoded) / self._seen_in(self.cube))


def quick_look(cube: Array, plan: bytes) -> Array:
    """A bounded scene, decoded without its remainder."""
    link = hycube.Link(kind="packets", remainder_apid=REMAINDER_APID)
    dump, kept = memoryview(hycube.encode(cube, plan=plan, link=link)), []
    while dump:
        size = 7 + int.from_bytes(dump[4:6])
        kept += [dump[:size]] if int.from_bytes(dump[:2]) % 2048 != REMAINDER_APID else []
        dump = dump[size:]
    return hycube.decode(b"".join(kept)).data


def modes(cube: Array, plume: Array, gas: Array) -> dict[str, Callable[[list[Array]], Array]]:
    """Each gives the decoded cube, given the gases to keep."""

    def blind(gases: list[Array], **design: Any) -> bytes:
        return hycube.make_plan(geometry=cube.shape[1:], dtype=cube.dtype, keep_gas=gases, **design)

    def decoded(**options: Any) -> Array:
        return hycube.decode(hycube.encode(plume, **options)).data

    others = [np.roll(gas, -shift) for shift in (10, 60, 130)]
    return {
        "One pass": lambda gases: decoded(plan=blind(gases, rate=RATE)),
        "One pass, four gases": lambda gases: decoded(
            plan=blind(gases and gases + others, rate=RATE)
        ),
        "Fixed plan": lambda gases: decoded(plan=hycube.make_plan(cube, rate=RATE, keep_gas=gases)),
        "Quick look, ±16": lambda gases: quick_look(plume, blind(gases, max_error=16)),
    }


def cells(plume: Plume, plain: Array, kept: Array) -> list[str]:
    errors = [np.sum((each - plume.cube.astype(np.float64)) ** 2) for each in (kept, plain)]
    shares = (plume.kept_in(plain)[0], *plume.kept_in(kept))
    return [*(number(share, ".0%") for share in shares), number(10 * np.log10(np.divide(*errors)))]


def rows(data: Path) -> Iterator[list[str]]:
    for name in ("salinas_a", "jasper_ridge", "indian_pines", scenes.TARGET_SCENES[0]):
        cube = scenes.scene(data, name)
        gas = methane(data, cube.shape[2])
        plume = Plume.over(cube, gas)
        for mode, decode in modes(cube, plume.cube, gas).items():
            yield [scenes.title(name), mode, *cells(plume, decode([]), decode([gas]))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the scenes")
    heads = ["Signal without `--keep-gas`", "Signal with it", "Contrast with it", "SNR lost (dB)"]
    print_table(["Scene", "Mode", *heads], rows(parser.parse_args().data))


if __name__ == "__main__":
    main()
