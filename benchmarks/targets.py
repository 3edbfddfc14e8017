"""The speed and memory that the project holds itself to, each a ratio within one run."""

from collections.abc import Iterator

from figures import COPIES, CRC, NUMPY_IMPORT, Tables
from report import print_table

MOST_GROWTH = 1.5  # of a command's memory, for ten times the lines
MOST_PEAK = 1 << 30  # bytes
MOST_LENGTH_COST = 12  # of a command's time, for ten times the lines

Place = tuple[str, str]  # a figure's table and name

# The work, its yardstick, and how many times slower than that it may be.
SLOWER_BY: list[tuple[Place, Place, float]] = [
    *(
        (("encoder", f"{design}, {layout}"), ("encoder", copy), most)
        for design, most in (("9 measurements", 3), ("0.25 bit/sample", 8), ("Lossless", 50))
        for layout in ("BIL", "BIP")
        for copy in COPIES
    ),
    *((("encoder", "Uniform, 6 sources"), ("encoder", copy), 6) for copy in COPIES),
    *(
        (("long", f"`decode`, {mode}"), ("encoder", copy), most)
        for mode, most in (("default", 50), ("lossless", 100))
        for copy in COPIES
    ),
    *(
        (("start", name), ("start", NUMPY_IMPORT), most)
        for name, most in (
            ("First `encode`", 6),
            ("First `inspect`", 4),
            ("First `decode`", 25),
            ("Later `decode`", 8),
        )
    ),
    *(
        ((length, "`encode`, default"), (length, "`encode`, `--plan`, one pass"), 2.5)
        for length in ("short", "long")
    ),
    (("encoder", "Lossless decoding, two cores"), ("encoder", "Lossless encoding, one core"), 1),
    (("encoder", "Lossless, BIL"), ("encoder", "CCSDS 121 (libaec)"), 1 / 1.3),
    # The same, but for the noise of timing.
    (("together", "As installed"), ("together", "With one BLAS thread each"), 1.15),
    *((("parsing", f"`{link}`"), ("parsing", CRC), 10) for link in ("packets", "frames", "cadu")),
    *(
        (("solvers", f"SS-TV, {sampling}"), ("solvers", f"PPXA in NumPy, {sampling}"), 1 / 5)
        for sampling in ("1/32", "1/16")
    ),
]


def _ratios(tables: Tables) -> Iterator[tuple[str, float, float]]:
    for (table, name), (its_table, yardstick), most in SLOWER_BY:
        if name in tables[table] and yardstick in tables[its_table]:
            ratio = tables[its_table][yardstick].speed / tables[table][name].speed
            yield f"{name}: time over {yardstick}", ratio, most
    for name, long in tables["long"].items():
        if short := tables["short"].get(name):
            yield f"{name}: time, long over short", long.seconds / short.seconds, MOST_LENGTH_COST
            yield f"{name}: memory, long over short", long.peak / short.peak, MOST_GROWTH
            yield f"{name}: GiB", long.peak / 2**30, MOST_PEAK / 2**30


def print_verdicts(tables: Tables) -> None:
    print_table(
        ["Ratio", "Found", "At most", "Verdict"],
        (
            (name, f"{found:.2f}", f"{most:.3g}", "met" if found <= most else "MISSED")
            for name, found, most in _ratios(tables)
        ),
    )
