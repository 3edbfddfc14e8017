"""The HTML pages: what they say, and that a real browser shows them."""

import base64
import io
import os
import re
import shutil
import subprocess
from html import escape, unescape
from itertools import pairwise
from typing import NamedTuple

import matplotlib
import numpy as np
import pytest
from link_faults import split_packets, with_lost_packets
from PIL import Image
from support import cli, dump_of, landscape, need_tools, rate

import hycube
from hycube.files.tables import table_text
from hycube.reports import page, palette
from hycube.reports.strip_chart import strip_chart
from hycube.reports.verdict import bound_words
from hycube.reports.wording import share

HOSTILE = '<img src=x id="injected">'
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
PROBE = """<script>onload = () => { document.title = `shown ${
    [...document.images].filter(image => image.naturalWidth).length
} of ${document.images.length}` }</script>"""


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder, cube = tmp_path_factory.mktemp("pages"), landscape((96, 90, 48))
    spectra = hycube.unmix(cube, count=3).endmembers
    (folder / "e.csv").write_text(table_text([HOSTILE, "b", "c"], spectra.T))
    dump = hycube.encode(cube, endmembers=folder / "e.csv", link="packets")
    (folder / "dump").write_bytes(with_lost_packets(dump, 0.1, 0))
    hycube.write_cube(folder / "c.hdr", cube)
    output = folder / f"{HOSTILE}.hdr"
    assert cli("decode", folder / "dump", "-o", output, "--report", folder / "decode.html") == 3
    assert cli("compare", folder / "c.hdr", output, "--report", folder / "compare.html") == 0
    return folder


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        (
            "decode",
            [
                "False colour",
                "Map of the mask",
                "Abundances",
                "Convergence",
                "Packets by APID",
                "were filled",
            ],
        ),
        ("compare", ["False colour", "RMS error", "SNR per band", "Best", "Median", "Worst"]),
    ],
)
def test_a_page_is_whole_self_contained_and_keeps_text_as_text(pages, name, parts):
    html = (pages / f"{name}.html").read_text()
    assert all(part in html for part in parts)
    assert HOSTILE not in html
    assert escape(HOSTILE) in html
    assert set(re.findall(r'(?:src|href)="(.{5})', html)) == {"data:"}


@pytest.mark.parametrize("name", ["decode", "compare"])
def test_a_browser_shows_every_picture(pages, name):
    browser = shutil.which("chromium")
    need_tools([] if browser else ["chromium"])
    html = (pages / f"{name}.html").read_text()
    pictures = html.count("<img ")
    assert pictures >= 7
    probed = html.replace("default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';")
    (pages / "probe.html").write_text(probed + PROBE)
    command = [browser, *FLAGS.split(), "--disable-component-update", "--disable-sync"]
    command += [f"--user-data-dir={pages / name}", *["--no-sandbox"] * (os.geteuid() == 0)]
    done = subprocess.run(
        [*command, "--dump-dom", (pages / "probe.html").as_uri()], capture_output=True, timeout=120
    )
    assert f"<title>shown {pictures} of {pictures}<".encode() in done.stdout


class Shown(NamedTuple):
    verdict: str
    good: bool
    rows: dict
    pictures: dict


def page_of(folder, dump, *options):
    """What the page shows, once it is checked that no row is a raw key or a bare number."""
    (folder / "dump").write_bytes(dump)
    cli("decode", folder / "dump", "-o", folder / "c.hdr", "--report", folder / "r.html", *options)
    html = (folder / "r.html").read_text()
    rows = dict(re.findall(r"<th>(?:<span.*?</span>)?([^<]*)<td>([^<]*)", unescape(html)))
    pictures = {
        caption: np.asarray(Image.open(io.BytesIO(base64.b64decode(data))))
        for caption, data in re.findall(r'alt="(.*?)" src="data:image/png;base64,(.*?)"', html)
    }
    tone, sentence = re.search(r'</h1><p class="verdict ?(\w*)">(.*?)</p>', unescape(html)).groups()
    for name, value in rows.items():
        assert "_" not in name
        assert re.search(r"[a-z%]", value), f"{name} has no unit"
        assert not re.search(r"\b(none|nan|inf|true|false)\b", value, re.IGNORECASE), name
    return Shown(sentence, tone == "good", rows, pictures)


@pytest.mark.parametrize("design", [{}, {"matrices": "random"}], ids=["format 2", "format 1"])
def test_a_clean_scene_says_so_and_has_no_empty_map(tmp_path, design):
    dump = dump_of("packets", **design)
    shown = page_of(tmp_path, dump)
    assert (shown.verdict, shown.good) == ("Complete: all the data arrived.", True)
    assert not any("Map of the mask" in caption for caption in shown.pictures)
    assert shown.rows["0 arrived"] == "8,640 pixels (100%)"
    assert {"1 missing", "2 corrupt", "3 quick look", "4 dropped"} <= set(shown.rows)
    assert not {"Error bound of a sample", "First time", "Missing", "Losses in"} & set(shown.rows)
    payloads = float(shown.rows["Image data received"].split()[0])
    assert 0.85 < payloads / rate(dump, landscape((96, 90, 48))) < 1


def test_a_rare_pixel_that_was_sent_in_full_is_drawn_as_no_fault(tmp_path):
    cube = landscape((48, 60, 48)).copy()
    plan = hycube.make_plan(cube, rate=1.0)
    cube[20, 30, ::2] += 3000
    dump = hycube.encode(cube, plan=plan)
    assert hycube.decode(dump).report["basis"]["rare_pixels"] > 0
    assert not any("Map of the mask" in caption for caption in page_of(tmp_path, dump).pictures)


@pytest.fixture(scope="module")
def troubled():
    """A bounded strip with times, in which every kind of loss occurs."""
    cube, times = landscape((96, 30, 24)), 1000 + 25 * np.arange(96)
    plan = hycube.make_plan(geometry=cube.shape[1:], dtype=cube.dtype, max_error=2, segment=16)
    encoder = hycube.Encoder(plan, link="packets")
    dump = encoder.push(cube[:32], times=times[:32]) + encoder.skip(16)
    packets = split_packets(dump + encoder.push(cube[48:], times=times[48:]) + encoder.finish())
    patches, remainders = ([each for each in packets if each[7] & 15 == kind] for kind in (6, 7))
    packets[packets.index(patches[3])] = patches[3][:-9] + bytes(9)
    return b"".join(each for each in packets if each not in (patches[1], remainders[-1]))


def test_the_page_draws_the_mask_and_gives_the_bound_and_the_times(tmp_path, troubled):
    shown, mask = page_of(tmp_path, troubled), hycube.decode(troubled).mask
    counts = np.bincount(mask.ravel())
    assert counts.all()
    assert not shown.good
    assert shown.verdict == (
        f"Incomplete: {counts[1:3].sum() / mask.size:.1%} of the pixels lost their data, "
        f"{counts[3] / mask.size:.1%} of the pixels are only a quick look and the sensor dropped "
        "16 lines; where the mask is 0, every sample is within 2 of the original, "
        "in the cube's units."
    )
    drawn = shown.pictures["Map of the mask; lines run left to right"]
    assert np.array_equal(drawn, np.rot90(np.array(palette.MASK_COLOURS)[mask]))
    assert shown.rows["2 corrupt"].startswith(f"{counts[2]:,} pixels")
    assert shown.rows["Error bound of a sample"].startswith("within 2 of")
    assert shown.rows["Not under the bound"] == f"{np.count_nonzero(mask):,} pixels"
    assert shown.rows["Lines with a time"] == "80 of 96 lines"
    assert shown.rows["Last time"] == "3,375 clock ticks, at line 95"
    assert shown.rows["Mean line period"] == "25 clock ticks"


def test_a_part_is_judged_by_its_own_lines_in_the_scenes_numbering(tmp_path, troubled):
    shown = page_of(tmp_path, troubled, "--lines", "48:60")
    assert shown.good
    assert shown.verdict.startswith("Complete: all the data arrived for lines 48 to 59, and every")
    assert shown.rows["First time"] == "2,200 clock ticks, at line 48"


def test_the_chart_plots_the_reports_own_figures(troubled, monkeypatch):
    monkeypatch.setattr(page, "drawn", lambda figure, *_: figure)
    decoded = hycube.decode(troubled)
    profile = decoded.report["profile"]
    rates, ranks, losses = strip_chart(profile, 30).axes
    assert rates.patches[0].get_data().values.tolist() == profile["bits_per_sample"]
    assert np.array_equal(
        ranks.patches[0].get_data().values, np.array(profile["rank"], float), True
    )
    stacked, edges, _ = losses.patches[-1].get_data()
    assert np.allclose(stacked, [100 * (decoded.mask[a:b] > 0).mean() for a, b in pairwise(edges)])


@pytest.mark.parametrize(
    ("limit", "percent", "words"),
    [
        (0, None, "exact"),
        (0, 1.5, "within 1.5% of its value"),
        ([0, 4], None, "within its band's limit of 0 to 4"),
        (3, 2, "within 3 in the cube's units, or 2% of its value if that is more"),
    ],
)
def test_each_kind_of_bound_has_its_words(limit, percent, words):
    assert bound_words({"max_error": limit, "relative_error": percent}).startswith(words)


def test_a_share_never_rounds_to_none_or_to_all():
    shares = [share(part, 10**6) for part in (0, 1, 125_000, 10**6 - 1, 10**6)]
    assert shares == ["0%", "under 0.1%", "12.5%", "over 99.9%", "100%"]


def test_the_palette_is_viridis_and_a_map_has_its_bar():
    values = np.linspace(0, 8, 256)
    wanted = matplotlib.colormaps["viridis"](values / 8)[:, :3] * 255
    assert np.abs(palette.heat(values, 8) - wanted).mean() < 1.5
    assert (np.diff(palette.heat(values[::8], 8) @ [0.21, 0.72, 0.07]) > 0).all()
    ticks = re.findall("<span>(.*?)</span>", page.heat_map(values[None], 8, "error", "<counts>"))
    assert ticks == ["0", "4", "8 &lt;counts&gt;"]
