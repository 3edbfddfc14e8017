"""SNR against packet loss, with and without --spread, at equal rate."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from link_faults import with_lost_packets
from report import plot, print_table
from scenes import title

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
    panels, rows = {}, []
    for path in arguments.cubes:
        cube, name = hycube.read_cube(path).data, title(path.stem)
        for label, spread in (("default", False), ("--spread", True)):
            found = snr_under_loss(cube, arguments.rate, spread, SHARES, arguments.draws)
            panels.setdefault(name, {})[label] = list(zip(SHARES, found, strict=True))
            rows.append(
                [
                    "" if spread else name,
                    f"`{label}`" if spread else label,
                    *(f"{snr:.1f}" for snr in found),
                ]
            )
    print_table(["Scene", "Packets", *(f"{share:.0%}" for share in SHARES)], rows)
    if arguments.plot:
        ticks = {share: f"{100 * share:g}" for share in SHARES if share != 0.02}
        plot(panels, arguments.plot, ("data packets lost (%)", "SNR (dB)"), ticks, log_x=False)


if __name__ == "__main__":
    main()
