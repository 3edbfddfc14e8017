"""What several test files share."""

import os
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import synthetic

import hycube
from hycube.cli import main

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"
SCENES = ("jasper_ridge", "indian_pines", "samson", "salinas_a")
USGS = DATA / synthetic.USGS

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real data in ../shared is absent")


def need_tools(missing):
    """Skip for want of a tool, except where every tool is meant to be there."""
    if missing:
        strict = os.environ.get("CI") or os.environ.get("HYCUBE_REQUIRE_TOOLS")
        (pytest.fail if strict else pytest.skip)(f"not installed: {', '.join(missing)}")


@cache
def scene(name):
    return hycube.read_cube(DATA / "scenes" / f"{name}.hdr").data


@cache
def landscape(shape=(64, 60, 48), seed=0):
    cube = synthetic.landscape(seed, shape)
    cube.flags.writeable = False
    return cube


@cache
def dump_of(link="frames", **options):
    """The default landscape, at a rate that gives a few dozen packets."""
    return hycube.encode(landscape((96, 90, 48)), link=link, **{"rate": 1.0} | options)


def snr(original, decoded):
    original = np.asarray(original, np.float64)
    return 10 * np.log10((original**2).sum() / max(((original - decoded) ** 2).sum(), 1e-30))


def rate(dump, cube):
    return 8 * len(dump) / cube.size


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def cli(*arguments):
    try:
        return main([str(argument) for argument in arguments])
    except SystemExit as error:
        return error.code
