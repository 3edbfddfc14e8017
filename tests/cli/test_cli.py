"""The command line's manners: statuses, messages, and outputs that are whole or absent."""

import errno
import json
import os
import pty
import re
import resource
import signal
import subprocess
import sys
import termios
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import synthetic
from link_faults import split_packets
from PIL import Image
from support import cli, dump_of, landscape

import hycube
from hycube.cli.parser import build_parser
from hycube.files.spectra import read_library
from hycube.files.writing import _PlainWriter

HYCUBE = [sys.executable, "-m", "hycube"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hycube.write_cube("c.hdr", landscape((96, 90, 48)))
    Path("d").write_bytes(dump_of())


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_every_command_has_examples_and_every_option_has_help(capsys):
    for name, parser in build_parser()._subparsers._group_actions[0].choices.items():
        assert cli(name, "--help") == 0
        assert f"examples:\n  hycube {name}" in capsys.readouterr().out
        assert all(action.help for action in parser._actions)
    assert cli("--version") == 0
    assert capsys.readouterr().out == f"hycube {hycube.__version__}\n"


@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("encode c.hdr -o out", "bits_per_sample"),
        ("plan c.hdr -o out", "workspace_bytes"),
        ("decode d -o out.hdr", "scenes"),
        ("inspect d", "link"),
        ("compare c.hdr c.img", "snr_db"),
        ("unmix c.hdr -o out.csv --count 3", "count"),
    ],
)
def test_json_is_strict_and_quiet_is_quiet(capsys, command, key):
    assert cli(*command.split(), "--json") == 0
    assert key in json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert cli(*command.split(), "--quiet") == 0
    printed = capsys.readouterr()
    assert not printed.err
    assert bool(printed.out) == command.startswith(("inspect", "compare"))


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("encode c.hdr -o o --sampling 1/4", 2, "sampling does not apply"),
        ("encode c.hdr -o o --scheme uniform --window 2", 2, "window does not apply"),
        ("encode c.hdr -o o --scheme uniform --spread", 2, "spread does not apply"),
        ("encode c.hdr -o o --blind", 2, "needs random"),
        ("encode c.hdr -o o --rate 1 --snr 30", 2, "not both"),
        ("encode c.hdr -o o --rate 0", 2, "above 0"),
        ("encode c.hdr -o o --window 9", 2, "1 to 8"),
        ("encode c.hdr -o o --link packets --spacecraft 3", 2, "does not apply"),
        ("encode c.hdr -o o --apid 2047", 2, "0 to 2046"),
        ("encode c.hdr -o o --variable x", 2, "no variables"),
        ("encode c.hdr -o o --max-error 1 --snr 30", 2, "not both"),
        ("encode c.hdr -o o --max-error=-1", 2, "0 or more"),
        ("encode c.hdr -o o --relative-error 51", 2, "0 to 50"),
        ("encode c.hdr -o o --max-error 1 --scheme uniform", 2, "does not go with"),
        ("encode c.hdr -o o --segment 8 --matrices random", 2, "does not go with"),
        ("encode c.hdr -o o --segment 0", 2, "from 1"),
        ("encode c.hdr -o o --max-packet 100", 2, "128 to"),
        ("encode c.hdr -o o --remainder-apid 7", 2, "error bound"),
        ("encode - -o o --interleave bil", 2, "needs a --plan"),
        ("plan -o o", 2, "either"),
        ("plan c.hdr -o o --geometry 9,9", 2, "either"),
        ("plan -o o --geometry 9,9", 2, "dtype"),
        ("plan -o o --geometry 0,9 --dtype u2", 2, "from 1"),
        ("plan -o o --geometry 9,9 --dtype float32", 2, "needs a cube"),
        ("plan -o o --geometry 9,9 --dtype u2 --scheme uniform", 2, "need a cube"),
        ("decode d -o o.hdr --solver ss-tv", 2, "does not apply"),
        ("decode d -o o.hdr --weight 2", 2, "hyca solver only"),
        ("decode d -o o.hdr --abundances a.hdr", 2, "endmembers"),
        ("decode d -o o.hdr --report r.txt", 2, ".json or .html"),
        ("encode c.hdr -o o --measurements 49", 1, "48 bands"),
        ("encode c.hdr -o o --rate 0.0001", 1, "minimum"),
        ("encode c.hdr -o o --plan d", 1, "not a hycube plan"),
        ("encode c.hdr -o o --plan absent", 1, "absent"),
        ("encode absent.hdr -o o", 1, "does not exist"),
        ("encode c.hdr -o absent/o", 1, "does not exist"),
        ("encode c.hdr -o c.img", 1, "is an input"),
        ("plan c.img -o ./c.hdr", 1, "is an input"),
        ("unmix c.hdr -o e.csv --count 2 --abundances c.hdr", 1, "is an input"),
        ("decode d -o o.hdr --mask o.img", 1, "two outputs"),
        ("decode d -o o.png", 1, "must end in"),
        ("decode d -o o.hdr --max-gib 0.0001", 1, "over the limit"),
        ("decode c.img -o o.hdr", 1, "not a dump"),
    ],
)
def test_a_fault_gets_its_status_one_line_and_no_output(capsys, command, status, message):
    before = contents()
    assert cli("-q", *command.split()) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert contents() == before


def test_a_plan_file_is_used_and_fixes_the_design(capsys):
    assert cli("plan", "c.hdr", "-o", "p", "--rate", "0.5") == 0
    for backend in ("native", "numba"):
        assert cli("encode", "c.hdr", "-o", backend, "--plan", "p", "--backend", backend) == 0
    assert Path("native").read_bytes() == Path("numba").read_bytes()
    assert cli("decode", "native", "-o", "o.hdr", "--plan", "p") == 0
    assert cli("encode", "c.hdr", "-o", "o", "--plan", "p", "--rate", "1") == 2
    assert "already fixes rate" in capsys.readouterr().err


def test_a_plan_from_a_geometry_as_c_holds_the_same_bytes_and_its_segment():
    design = ["--geometry", "640x224", "--dtype", "int16", "--rate", "1/4", "--segment", "32"]
    assert cli("plan", "-o", "plan.h", *design) == 0
    text = Path("plan.h").read_text()
    plan = hycube.make_plan(geometry=(640, 224), dtype=np.int16, rate=0.25, segment=32)
    assert bytes.fromhex("".join(re.findall(r"0x(\w\w)", text))) == plan
    assert "#define HYCUBE_PLAN_SEGMENT 32\n" in text


def test_the_bus_options_reach_the_packets_and_a_file_of_limits_is_safe():
    np.savetxt("limits.csv", np.arange(48) % 5)
    command = ["encode", "c.hdr", "--max-error", "limits.csv", "--link", "packets"]
    assert cli(*command, "-o", "limits.csv") == 1
    assert cli(*command, "-o", "o", "--max-packet", "200", "--remainder-apid", "7") == 0
    packets = split_packets(Path("o").read_bytes())
    assert max(map(len, packets)) == 200
    assert {packet[1] for packet in packets} == {7, 100}
    errors = abs(hycube.decode("o").data - landscape((96, 90, 48)).astype(int))
    assert np.array_equal(errors.max(axis=(0, 1)), np.arange(48) % 5)


def test_the_usual_commands_need_neither_numba_nor_scipy():
    script = """if True:
        import sys
        from hycube.cli import main
        for command in (
            "encode c.hdr -o o",
            "encode c.hdr -o o --snr 40",
            "encode c.hdr -o o --max-error 1 --link cadu",
            "plan --geometry 90,48 --dtype uint16 -o p",
            "encode c.hdr -o o --plan p",
        ):
            assert main(command.split()) == 0
            assert not {"numba", "scipy"} & set(sys.modules), command
    """
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("design", ["--rate 3", "--matrices random --blind --measurements 4"])
def test_the_numba_back_end_plans_and_codes_without_the_c_encoder(monkeypatch, design):
    hycube.write_cube("small.hdr", landscape((12, 20, 16)))
    command = ["encode", "small.hdr", "--link", "packets", *design.split()]
    assert cli(*command, "-o", "native") == 0
    monkeypatch.setitem(sys.modules, "hycube.encoder._native", None)
    monkeypatch.delitem(sys.modules, "hycube.encoder.native")
    assert cli(*command, "-o", "numba", "--backend", "numba") == 0
    assert Path("native").read_bytes() == Path("numba").read_bytes()
    assert cli("plan", "small.hdr", "-o", "p", "--measurements", "3") == 0


@pytest.mark.parametrize(
    ("failure", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space"), 1)]
)
def test_a_failure_midway_leaves_earlier_outputs_as_they_were(monkeypatch, failure, status):
    def fail(*_, **__):
        raise failure

    before = contents()
    monkeypatch.setattr(_PlainWriter, "write", fail)
    assert cli("decode", "d", "-o", "c.hdr", "--mask", "m.hdr", "--force") == status
    assert contents() == before


@pytest.mark.parametrize(
    "command", ["decode d -o o.hdr", "decode d -o o.tif", "encode c.hdr -o o --rate 4"]
)
def test_a_write_that_the_system_refuses_leaves_nothing(command):
    before, limit = contents(), (150_000, 150_000)
    assert cli(*command.replace("o o", "o warm").split()) == 0  # so that no kernel needs caching
    for path in Path().glob("warm*"):
        path.unlink()
    done = subprocess.run(
        [*HYCUBE, *command.split()],
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
    )
    assert (done.returncode, b"Traceback" in done.stderr) == (1, False)
    assert contents() == before


def test_long_work_shows_progress_on_a_terminal_and_stops_cleanly():
    cube = synthetic.mirrored(landscape(), 2000, 256)[..., :12]
    Path("d").write_bytes(hycube.encode(cube, scheme="uniform", endmembers=6, tile=128))
    before, (ours, theirs), shown = contents(), pty.openpty(), b""
    termios.tcsetwinsize(theirs, (24, 80))
    command = [*HYCUBE, "decode", "d", "-o", "o.hdr", "--solver", "ss-l1"]
    # A shell's background job, as this run may be, hands on an ignored Ctrl-C.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=theirs, preexec_fn=heed) as process:
        os.close(theirs)
        while b"tiles/s" not in shown and b"s/ tiles" not in shown:
            shown += os.read(ours, 999)
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
    os.close(ours)
    assert b"decoding" in shown
    assert process.returncode == 130
    assert contents() == before


@pytest.mark.parametrize("method", ["vca", "gmca", "hypgmca", "hypgmca-positive"])
def test_unmix_finds_spectra_that_feed_the_encoder(method):
    rng = np.random.default_rng(0)
    spectra, classes = synthetic.spectra(rng, 4, 60), synthetic.fields(rng, (50, 50), 12, 4)
    cube = synthetic.noisy(rng, spectra[classes], 40).astype("f4")
    hycube.write_cube("c.hdr", hycube.Cube(cube, {"wavelength": np.arange(60) * 10 + 400}))
    assert cli("unmix", "c.hdr", "-o", "e.csv", "--method", method, "--abundances", "a.hdr") == 0
    found, maps = read_library("e.csv", 60).spectra, hycube.read_cube("a.hdr").data
    np.testing.assert_allclose(found[maps.argmax(axis=2)], spectra[classes], atol=0.03)
    np.testing.assert_allclose(maps.sum(axis=2), 1, atol=1e-5)
    assert cli("encode", "c.hdr", "-o", "o", "--scheme", "uniform", "--endmembers", "e.csv") == 0
    assert len(hycube.inspect("o")["scenes"][0]["endmembers"]) == 4


def test_the_demo(capsys):
    assert cli("demo", "--json") == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["ratio"] >= 64
    assert summary["snr_db"] > 33
    assert np.asarray(Image.open(summary["picture"])).std() > 30
