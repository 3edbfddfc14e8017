"""SNR against packet loss, with and without --spread, at equal rate."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from link_faults import with_lost_packets
from matplotlib.figure import Figure

import hycube
from hycube.protocol.base import Array

SHARES = (0, 0.02, 0.05, 0.1, 0.15, 0.2)


def snr_under_loss(
    cube: Array, rate: float, spread: bool, shares: Sequence[float], draws: int
) -> list[float]:
    """The mean SNR when each share of the data packets, rounded up, is dropped at random."""
    dump = hycube.encode(cube, rate=rate, spread=spread, link="packets")

    def trial(share: float, seed: int) -> float:
        return hycube.compare(cube, hycube.decode(with_lost_packets(dump, share, seed)))["snr_db"]

    return [
        float(np.mean([trial(share, seed) for seed in range(draws if share else 1)]))
        for share in shares
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cubes", nargs="+", type=Path)
    parser.add_argument("--rate", type=float, default=0.25)
    parser.add_argument("--draws", type=int, default=10)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    count = len(arguments.cubes)
    figure = Figure((2.7 * count + 0.4, 2.9), dpi=110, layout="constrained")
    print(f"| Scene | Packets | {' | '.join(f'{share:.0%}' for share in SHARES)} |")
    for path, axes in zip(
        arguments.cubes, figure.subplots(1, count, squeeze=False)[0], strict=True
    ):
        cube = hycube.read_cube(path).data
        for label in ("default", "--spread"):
            found = snr_under_loss(
                cube, arguments.rate, label != "default", SHARES, arguments.draws
            )
            print(f"| {path.stem} | {label} | {' | '.join(f'{snr:.1f}' for snr in found)} |")
            axes.plot(100 * np.array(SHARES), found, marker=".", label=label)
        axes.set(title=path.stem, xlabel="data packets lost (%)", ylabel="SNR (dB)")
        axes.grid(alpha=0.25)
    figure.axes[0].legend(frameon=False)
    if arguments.plot:
        figure.savefig(arguments.plot)


if __name__ == "__main__":
    main()
