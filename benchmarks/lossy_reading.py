"""How much longer `inspect` takes when a link loses 5% of its frames than when it loses 0.1%.

It fails if that is more than five times as long, for any of the links.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from link_faults import split_packets
from report import print_table
from synthetic import landscape

import hycube

sys.path.append(str(Path(__file__).parent.parent / "tests"))  # has other people's links

from framings import FRAMINGS
from layers import LAYERS

LINKS = (
    "TM",
    "AOS",
    "USLP",
    "TM of octets",
    "TM of CFDP",
    "AOS of CFDP of TM",
    "pcap of TM by UDP",
    "packets",
)
LOSSES = (0.001, 0.05)
MOST_RATIO = 5
SPARED = 20  # blocks at the start, so that the scene keeps its header
ROUNDS = 2


def seconds_to_inspect(dump: bytes) -> float:
    """Of processor time, in the quickest of a few rounds."""
    times = []
    for _ in range(ROUNDS):
        began = time.process_time()
        hycube.inspect(dump)
        times.append(time.process_time() - began)
    return min(times)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=384, help="of the scene (default: 384)")
    parser.add_argument("--link", choices=LINKS, action="append", help="(default: all)")
    arguments = parser.parse_args()
    strip = landscape(0, (128, 512, 100))
    cube = np.resize(strip, (arguments.lines, *strip.shape[1:]))
    packets = split_packets(hycube.encode(cube, max_error=0, link="packets"))
    rows, ratios = [], []
    for name in arguments.link or LINKS:
        link, rng = (FRAMINGS | LAYERS)[name], np.random.default_rng(0)
        blocks, seconds = link.wrap(packets).blocks, []
        for share in LOSSES:
            kept = blocks[:SPARED] + [each for each in blocks[SPARED:] if rng.random() >= share]
            dump = link.record(b"".join(kept), np.random.default_rng(0))
            seconds.append(seconds_to_inspect(dump))
        ratios.append(seconds[1] / seconds[0])
        size = f"{sum(map(len, blocks)) / 1e6:.0f}"
        rows.append((name, size, *(f"{each:.2f}" for each in seconds), f"{ratios[-1]:.1f}"))
    print_table(["Link", "MB", *(f"Seconds at {share:.1%}" for share in LOSSES), "Ratio"], rows)
    return max(ratios) > MOST_RATIO


if __name__ == "__main__":
    sys.exit(main())
