"""How much of a methane plume survives, with and without `keep_gas`. The plumes are implanted."""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scenes
import synthetic
from detectors import Detector, long_strip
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
RAW_SHAPE = (256, 128)  # lines and samples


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


def on_board(cube: Array, gases: list[Array], **design: Any) -> bytes:
    """A plan that has seen no scene."""
    return hycube.make_plan(geometry=cube.shape[1:], dtype=cube.dtype, keep_gas=gases, **design)


def round_trip(cube: Array, plan: bytes) -> Array:
    return hycube.decode(hycube.encode(cube, plan=plan)).data


def cells(plume: Plume, gas: Array, decode: Callable[[list[Array]], Array]) -> list[str]:
    """`decode` gives the plume's decoded cube, given the gases to keep."""
    plain, kept = decode([]), decode([gas])
    errors = [np.sum((each - plume.cube.astype(np.float64)) ** 2) for each in (kept, plain)]
    shares = (plume.kept_in(plain)[0], *plume.kept_in(kept))
    return [*(number(share, ".0%") for share in shares), number(10 * np.log10(np.divide(*errors)))]


def calibrated_rows(cube: Array, gas: Array) -> Iterator[list[str]]:
    plume, others = Plume.over(cube, gas), [np.roll(gas, -shift) for shift in (10, 60, 130)]
    plans: dict[str, Callable[[list[Array]], bytes]] = {
        "One pass": lambda gases: on_board(cube, gases, rate=RATE),
        "Four gases": lambda gases: on_board(cube, gases and gases + others, rate=RATE),
        "Fixed plan": lambda gases: hycube.make_plan(cube, rate=RATE, keep_gas=gases),
    }

    def decode(plan: Callable[[list[Array]], bytes], gases: list[Array]) -> Array:
        return round_trip(plume.cube, plan(gases))

    for mode, plan in plans.items():
        yield [mode, *cells(plume, gas, partial(decode, plan))]
    bounded = partial(on_board, cube, max_error=16)
    yield ["Quick look", *cells(plume, gas, lambda gases: quick_look(plume.cube, bounded(gases)))]


def raw_row(data: Path, cube: Array, gas: Array) -> list[str]:
    """The decoded counts are calibrated, as a mission would, before the filter sees them."""
    plume = Plume.over(long_strip(cube, *RAW_SHAPE), gas)
    detector = Detector.measured(data, "emit", range(RAW_SHAPE[1]), cube.shape[2])
    counts = detector.counts(plume.cube)

    def decode(gases: list[Array]) -> Array:
        decoded = round_trip(counts, on_board(counts, gases, rate=RATE))
        return np.where(detector.bad, plume.cube, (decoded - detector.dark) * detector.flat)

    return ["Raw counts", *cells(plume, gas, decode)]


def rows(data: Path) -> Iterator[list[str]]:
    for name in ("salinas_a", "jasper_ridge", "indian_pines", scenes.TARGET_SCENES[0]):
        cube = scenes.scene(data, name)
        gas, title = methane(data, cube.shape[2]), scenes.title(name)
        for row in (*calibrated_rows(cube, gas), raw_row(data, cube, gas)):
            yield [title, *row]
            title = ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the scenes")
    heads = ["Signal without `--keep-gas`", "Signal with it", "Contrast with it", "SNR lost (dB)"]
    print_table(["Scene", "Mode", *heads], rows(parser.parse_args().data))


if __name__ == "__main__":
    main()
