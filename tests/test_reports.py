"""The HTML pages, in a real browser."""

import os
import re
import shutil
import subprocess
from html import escape

import pytest
from link_faults import with_lost_packets
from support import cli, landscape, need_tools

import hycube
from hycube.files.tables import table_text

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
                "Loss map",
                "Abundances",
                "Convergence",
                "packets by APID",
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


@pytest.mark.parametrize(("name", "pictures"), [("decode", 6), ("compare", 7)])
def test_a_browser_shows_every_picture(pages, name, pictures):
    browser = shutil.which("chromium")
    need_tools([] if browser else ["chromium"])
    html = (pages / f"{name}.html").read_text()
    probed = html.replace("default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';")
    (pages / "probe.html").write_text(probed + PROBE)
    command = [browser, *FLAGS.split(), "--disable-component-update", "--disable-sync"]
    command += [f"--user-data-dir={pages / name}", *["--no-sandbox"] * (os.geteuid() == 0)]
    done = subprocess.run(
        [*command, "--dump-dom", (pages / "probe.html").as_uri()], capture_output=True, timeout=120
    )
    assert f"<title>shown {pictures} of {pictures}<".encode() in done.stdout
