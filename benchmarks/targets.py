"""The speed and memory targets, each a ratio of two figures from one run."""

from dataclasses import dataclass


@dataclass
class Figure:
    seconds: float
    amount: int  # samples, or bytes where the name says so
    peak: int | None  # bytes: allocated by the work, or resident for a whole command
    note: str = ""

    @property
    def speed(self) -> float:
        return self.amount / self.seconds / 1e6


# The work, its yardstick, and the least ratio of their speeds.
SPEEDS = [
    *(
        (f"C, {design}, {layout}", yardstick, least)
        for design, least in (("q = 9", 1 / 6), ("0.25 bit", 1 / 16), ("uniform", 1 / 6))
        for layout in ("bil", "bip")
        for yardstick in ("memcpy", "memcpy of twice the size")
    ),
    ("C, 0.25 bit, bil", "JPEG-LS", 5),
    *(
        (f"numba, {design}, {layout}", f"C, {design}, {layout}", 1 / 4)
        for design in ("q = 9", "0.25 bit", "uniform")
        for layout in ("bil", "bip")
    ),
    *((f"decode command, {each}", f"NumPy ADMM, {each}", 15) for each in ("matched", "random")),
    *((f"SS-TV, {each}", f"NumPy PPXA, {each}", 5) for each in ("1/32", "1/16")),
    *((f"parse {link}, bytes", "zlib.crc32, bytes", 0.1) for link in ("packets", "frames", "cadu")),
    *((f"{each} command, 10 x", f"{each} command, 1 x", 10 / 12) for each in ("encode", "decode")),
]


def table(figures: dict[str, Figure]) -> str:
    lines = ["| Work | Seconds | Million/s | Peak MiB | Note |"]
    for name, figure in figures.items():
        peak = "" if figure.peak is None else f"{figure.peak / 2**20:.1f}"
        lines.append(
            f"| {name} | {figure.seconds:.3f} | {figure.speed:.1f} | {peak} | {figure.note} |"
        )
    lines.append("\n| Ratio | Found | Target | |")
    for name, yardstick, least in SPEEDS:
        if name in figures and yardstick in figures:
            ratio = figures[name].speed / figures[yardstick].speed
            verdict = "met" if ratio >= least else "MISSED"
            lines.append(
                f"| {name} / {yardstick} | {ratio:.3f} | at least {least:.3f} | {verdict} |"
            )
    for command in ("encode", "decode"):
        small, large = (figures.get(f"{command} command, {times} x") for times in (1, 10))
        if small and large and small.peak and large.peak:
            ratio = large.peak / small.peak
            verdict = "met" if ratio <= 1.5 and large.peak < 2**30 else "MISSED"
            lines.append(
                f"| {command} memory, 10 x / 1 x | {ratio:.3f} | at most 1.5 | {verdict} |"
            )
    return "\n".join(lines)
