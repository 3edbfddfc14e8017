"""Simulates the raw counts of a pushbroom detector that flies over a calibrated scene.

    python examples/raw_strip.py SCENE STRIP

Each element of the detector, which is one column of one band, gets an offset and a gain of its
own, and a few elements are stuck. The pattern is made up, but is as strong as a real detector's.
"""

import sys

import numpy as np

import hycube

COPIES = 4  # of the scene, one after another along the strip
SHIFT = 37  # columns between copies, so that no element sees the same ground twice
DARK_LEVEL, OFFSET_SPREAD = 1000, 55  # counts
GAIN_SPREAD = 0.02
STUCK_SHARE = 0.002
FULL_SCALE = 2**14 - 1


def main(scene_path: str, strip_path: str) -> None:
    scene = hycube.read_cube(scene_path).data
    ground = np.concatenate(
        [np.roll(scene[:: (-1) ** copy], copy * SHIFT, axis=1) for copy in range(COPIES)]
    )
    # Unlike NumPy's newer generators, this one gives the same numbers in every release.
    random, elements = np.random.RandomState(0), scene.shape[1:]
    offsets = random.normal(DARK_LEVEL, OFFSET_SPREAD, elements)
    gains = random.normal(1, GAIN_SPREAD, elements)
    is_stuck = random.random_sample(elements) < STUCK_SHARE

    counts = np.rint(offsets + gains * ground).clip(0, FULL_SCALE).astype(np.uint16)
    counts[:, is_stuck] = FULL_SCALE
    hycube.write_cube(strip_path, counts)
    lines, samples, bands = counts.shape
    print(f"{lines} lines x {samples} samples x {bands} bands, {is_stuck.sum()} stuck elements")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
