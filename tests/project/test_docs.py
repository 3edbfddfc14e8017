"""The manual's commands and programs run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tutorial
from support import ROOT, cli, code_blocks, landscape, need_tools

import hycube

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TOOLS = ("cmake", "arm-none-eabi-gcc", "qemu-system-arm")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    hycube.write_cube("scene.hdr", landscape((96, 90, 120)))
    np.savetxt("methane.txt", -np.hanning(120) * (np.arange(120) > 90))
    shutil.copytree(ROOT / "native", "native")


def with_blocks(language):
    """The tutorial has a test of its own."""
    pages = [page for page in PAGES if page != tutorial.PAGE and code_blocks(page, language)]
    return [pytest.param(page, id=page.stem) for page in pages]


@pytest.mark.parametrize("page", with_blocks("sh"))
def test_the_commands_run(page):
    for line in "".join(code_blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        if program == "hycube" and not {"|", "||"} & set(arguments):
            assert cli(*arguments) == 0, line
        elif program == "make":  # too slow to run twice
            assert line in (ROOT / ".ci/run").read_text().splitlines()
        elif program == "pip":
            extra = re.fullmatch(r"\.\[(\w+)\]", arguments[-1])[1]
            assert f"\n{extra} = [" in (ROOT / "pyproject.toml").read_text()
        else:
            need_tools([tool for tool in TOOLS if program == "cmake" and not shutil.which(tool)])
            subprocess.run(["bash", "-o", "pipefail", "-c", line], check=True)


def test_the_tutorial_prints_what_it_shows(tmp_path_factory):
    shown = tutorial.PAGE.read_text()
    assert shown.count("```text") == sum(bool(step[2]) for step in tutorial.STEP.finditer(shown))
    printed = tutorial.with_fresh_results(tmp_path_factory.mktemp("tutorial"))
    assert printed == shown, "if the change is meant, run python tests/project/tutorial.py"


def test_the_programs_run():
    names = {}
    for block in code_blocks(ROOT / "docs/api.md", "python"):
        exec(block, names)
    assert names["result"].data.shape == (96, 90, 120)


def test_the_back_end_example_runs():
    assert cli("encode", "scene.hdr", "-o", "scene.dump") == 0
    (block,) = code_blocks(ROOT / "docs/files.md", "python")
    exec(block, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.is_file(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ]
