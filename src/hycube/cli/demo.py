"""hycube demo"""

import math
import time
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from hycube.api.decoding import decode
from hycube.cli import DONE
from hycube.cli.console import Console, table_text
from hycube.encoding.preparing import prepare
from hycube.files.cube import extra, sliced_source
from hycube.files.reading import open_cube
from hycube.files.writing import Outputs
from hycube.planning.options import Options
from hycube.protocol.link.frames import Link
from hycube.reports.compare_page import ComparePage
from hycube.reports.metrics import measure_quality

CREDIT = "AVIRIS Indian Pines (Baumgardner, Biehl and Landgrebe, Purdue University; CC BY 3.0)"

Result = TypeVar("Result")


def _timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """Time the second run, since the first may compile."""
    work()
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def run(arguments: Namespace, console: Console) -> int:
    package = Path(extra("tensorly", "demo", "the demo's scene").__file__ or "").parent
    stored = open_cube(package / "datasets" / "data" / "Indian_pines_corrected.npy")
    original = sliced_source(stored.read(0, stored.shape[0]).astype("u2", order="C"))
    encoding, planning = _timed(lambda: prepare(original, Options(), Link()))
    dump, coding = _timed(lambda: b"".join(encoding.chunks("native")))
    result, solving = _timed(lambda: decode(dump))
    decoded = sliced_source(result.data)
    page = ComparePage(original, decoded)
    snr = measure_quality(original, decoded, page.observe)["snr_db"]
    values, folder = math.prod(original.shape), arguments.output
    ratio, picture = 2 * values / len(dump), folder / "indian_pines.png"
    folder.mkdir(parents=True, exist_ok=True)
    with Outputs() as outputs:
        outputs.write(folder / "indian_pines.dump", dump)
        for name, cube in (("indian_pines.hdr", original), ("decoded.hdr", decoded)):
            outputs.cube(folder / name, cube.shape, cube.dtype, {"description": CREDIT}).write(
                0, 0, cube.read(0, cube.shape[0])
            )
        captions = (f", {2 * values / 1e6:.1f} MB", f" from {len(dump) / 1e3:.0f} kB, {snr:.1f} dB")
        outputs.write(picture, page.png(captions))
    summary = {
        "ratio": ratio,
        "bits_per_sample": 16 / ratio,
        "snr_db": snr,
        "plan_seconds": planning,
        "encode_msamples_per_second": values / coding / 1e6,
        "decode_msamples_per_second": values / solving / 1e6,
        "picture": str(picture),
    }
    rows = {
        "scene": CREDIT,
        "dump": f"{len(dump):,} bytes, {16 / ratio:.3f} bit/sample, ratio {ratio:.1f} to 1",
        "SNR": f"{snr:.2f} dB",
        "plan": f"{planning:.2f} s",
        "encode": f"{values / coding / 1e6:.0f} Msamples/s",
        "decode": f"{values / solving / 1e6:.0f} Msamples/s",
        "picture": picture,
    }
    console.result(summary, table_text(rows), asked_for=True)
    return DONE
