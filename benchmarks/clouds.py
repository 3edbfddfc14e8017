"""What marking clouds saves, and what becomes of them. The clouds are synthetic."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scenes
from report import number, print_table
from scipy.ndimage import gaussian_filter

import hycube
from hycube.protocol.base import Array

RATE = 0.25
CLOUD_SIZE = 5  # pixels: the deviation of the blur that shapes clouds from noise
EDGE = 0.5  # deviations of that field over which a cloud goes from thin to opaque


def clouded(cube: Array, share: float = 0.5, seed: int = 0) -> tuple[Array, Array]:
    """The cube with clouds over a share of its pixels, and their mask.

    A cloud is two to three times as bright as the scene's brightest usual spectrum, and bluer. Its
    brightness and its slope vary from place to place, and the ground shows through its edge.
    """
    rng = np.random.default_rng(seed)
    depth, brightness, slope = (
        gaussian_filter(rng.normal(size=cube.shape[:2]), size)[..., None]
        for size in (CLOUD_SIZE, CLOUD_SIZE / 3, CLOUD_SIZE)
    )
    depth = (depth - np.quantile(depth, 1 - share)) / depth.std()
    along = np.linspace(1, -1, cube.shape[2])
    spectra = np.quantile(cube, 0.95, (0, 1)) * (2.5 + along / 2)
    spectra = spectra * np.exp(
        0.15 * brightness / brightness.std() + slope / slope.std() * along / 10
    )
    cover = np.where(depth >= 0, (0.2 + depth / EDGE).clip(0, 1), 0)
    mixed = cube + cover * (spectra + rng.normal(0, 10, cube.shape) - cube)
    limits = np.iinfo(cube.dtype)
    return np.rint(mixed).clip(limits.min, limits.max).astype(cube.dtype), depth[..., 0] >= 0


def snr_at(pixels: Array, cube: Array, decoded: Array) -> float:
    truth = cube[pixels].astype(np.float64)
    return float(10 * np.log10(np.sum(truth**2) / np.sum((truth - decoded[pixels]) ** 2)))


def one_pass(cube: Array, mask: Array | None = None, **design: Any) -> tuple[int, Array]:
    """The size of the dump from a plan that has seen no scene, and the cube that it gives."""
    plan = hycube.make_plan(geometry=cube.shape[1:], dtype=cube.dtype, **design)
    dump = hycube.encode(cube, plan=plan, cloud_mask=mask)
    return len(dump), hycube.decode(dump).data


def row(cube: Array) -> Iterator[str]:
    cloudy, mask = clouded(cube)
    cloudless = one_pass(cube, max_error=0)[0]
    size, decoded = one_pass(cloudy, mask, max_error=0)
    assert np.array_equal(decoded[~mask], cube[~mask]), "a clear pixel is not exact"
    yield number(one_pass(cloudy, max_error=0)[0] / cloudless)
    yield number(size / cloudless, ".3f")
    yield number(snr_at(mask, cloudy, decoded), ".1f")
    for each, marked in (cube, None), (cloudy, None), (cloudy, mask):
        yield number(snr_at(~mask, cube, one_pass(each, marked, rate=RATE)[1]), ".1f")
    yield number(snr_at(mask, cube, one_pass(cube, mask, rate=RATE)[1]), ".1f")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the scenes")
    data = parser.parse_args().data
    heads = ["Lossless size, unmarked", "Marked", "Clouds' SNR"]
    heads += ["Clear pixels' SNR, no clouds", "Unmarked", "Marked", "Marked ground's SNR"]
    names = (*scenes.SCENES, scenes.TARGET_SCENES[0])
    print_table(
        ["Scene", *heads],
        ([scenes.title(name), *row(scenes.scene(data, name))] for name in names),
    )


if __name__ == "__main__":
    main()
