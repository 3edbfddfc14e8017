"""The options that choose a format, and those that only format 3 has."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import cli, landscape, rate

import hycube
from hycube import HycubeError
from hycube.encoder.job import Job
from hycube.encoder.native import workspace_size
from hycube.protocol.format2.plan import read_plan
from hycube.protocol.masks import CLOUD

CUBE = landscape()
GEOMETRY = ["plan", "--geometry", "60,48", "--dtype", "u2"]
MASK = np.broadcast_to(np.arange(60) < 20, (64, 60))


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("c.npy", CUBE)
    np.save("mask.npy", MASK)
    np.savetxt("gas.txt", -np.hanning(48))


@pytest.mark.parametrize(
    ("flags", "version", "learns"),
    [([], 3, True), (["--no-pattern"], 3, False), (["--format", "2"], 2, False)],
)
def test_the_format_and_the_pattern_reach_plans_and_dumps(flags, version, learns):
    assert cli(*GEOMETRY, "-o", "p", *flags) == 0
    plan = read_plan(Path("p").read_bytes())
    assert (plan.version, plan.learns_pattern) == (version, learns)
    assert cli("plan", "c.npy", "-o", "fixed", *flags) == 0
    assert read_plan(Path("fixed").read_bytes()).version == version
    assert cli("encode", "c.npy", "-o", "d", *flags) == 0
    assert hycube.inspect("d")["scenes"][0]["format"] == version


@pytest.mark.parametrize("older", [["--format", "2"], ["--matrices", "random"]])
@pytest.mark.parametrize(
    "flags", ["--repair 5", "--cloud-above 3=100", "--cloud-mask mask.npy", "--keep-gas gas.txt"]
)
def test_an_older_format_refuses_what_it_cannot_carry(capsys, older, flags):
    assert cli("encode", "c.npy", "-o", "d", *older, *flags.split()) == 2
    assert "format" in capsys.readouterr().err
    assert not Path("d").exists()


def test_a_plan_of_format_2_refuses_repair_and_clouds():
    plan = hycube.make_plan(geometry=(60, 48), dtype="u2", format=2)
    for call in (
        lambda: hycube.make_plan(geometry=(60, 48), dtype="u2", format=2, pattern=True),
        lambda: hycube.encode(CUBE, plan=plan, link=hycube.Link(repair=5)),
        lambda: hycube.Encoder(plan, link=hycube.Link(repair=5)),
        lambda: hycube.Encoder(plan).push(CUBE, clouds=MASK),
    ):
        with pytest.raises(HycubeError, match="needs format 3"):
            call()


@pytest.mark.parametrize("flag", ["--cloud-mask mask.npy", "--keep-gas gas.txt"])
def test_no_input_is_overwritten(flag):
    assert cli("encode", "c.npy", *flag.split(), "-o", flag.split()[1]) == 1


@pytest.mark.parametrize("link", ["packets", "frames", "cadu"])
def test_the_rate_counts_repair(link):
    cube = landscape((300, 200, 40))
    dump = hycube.encode(cube, rate=0.5, link=hycube.Link(kind=link, repair=20))
    assert 0.97 <= rate(dump, cube) / 0.5 <= 1


def test_a_plan_in_c_states_the_workspace_of_its_own_link():
    assert cli(*GEOMETRY, "-o", "plan.h", "--link", "cadu", "--repair", "10") == 0
    text = Path("plan.h").read_text()
    plan = bytes.fromhex("".join(re.findall(r"0x(\w\w)", text)))
    job = Job(plan, bytes(5000), link=hycube.Link(kind="cadu", repair=10))
    assert "--link cadu --repair 10" in text
    assert 0 <= int(re.search(r"WORKSPACE (\d+)", text)[1]) - workspace_size(job) < 2048


def test_a_cloud_mask_is_followed_however_the_lines_are_pushed():
    plan = hycube.make_plan(geometry=(60, 48), dtype="u2", max_error=0, segment=16)
    encoder = hycube.Encoder(plan)
    parts = [encoder.push(CUBE[line], clouds=MASK[line]) for line in range(40)]
    dump = b"".join(parts) + encoder.push(CUBE[40:]) + encoder.finish()
    assert np.array_equal(hycube.decode(dump).mask, CLOUD * MASK * (np.arange(64) < 40)[:, None])
    with pytest.raises(HycubeError, match="one for each pixel"):
        hycube.Encoder(plan).push(CUBE[:2], clouds=MASK[0])


def test_a_quality_is_that_of_the_clear_pixels():
    result = hycube.decode(hycube.encode(CUBE, snr=45, cloud_mask="mask.npy"))
    assert np.array_equal(result.mask, CLOUD * MASK)
    assert 45 <= hycube.compare(CUBE[:, 20:], result.data[:, 20:])["snr_db"] < 45.6
