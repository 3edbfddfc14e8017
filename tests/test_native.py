"""The C under the sanitizers and the fuzzer."""

import os
import re
import shutil

import numpy as np
from cross import Build, run
from plans import random_plan
from support import need_tools
from test_firmware import made_up_cases, on_host


def need(*tools):
    need_tools([tool for tool in tools if not shutil.which(tool)])


def test_the_sanitizers_find_nothing(tmp_path):
    need("cmake")
    build = Build.make(tmp_path, None, "-DHYCUBE_SANITIZE=ON", "-DCMAKE_C_FLAGS_RELEASE=-O1")
    assert "0 broke" in build.run("test_api")
    build.run("firmware")
    assert build.encode(made_up_cases())[0] == [on_host(case) for case in made_up_cases()]


def test_the_fuzzer_finds_nothing(tmp_path):
    need("cmake", "clang")
    options = ("-DHYCUBE_FUZZ=ON", "-DCMAKE_C_COMPILER=clang", "-DCMAKE_C_FLAGS_RELEASE=-O1")
    build = Build.make(tmp_path, None, *options)
    (corpus := tmp_path / "corpus").mkdir()
    rng = np.random.default_rng(0)
    for index in range(60):
        settings = bytes([index % 6, 9, 0, 5, 0, 20, index * 4, 0])
        (corpus / str(index)).write_bytes(settings + random_plan(rng, bands=1 + index % 12).encoded)
    seconds = os.environ.get("HYCUBE_FUZZ_SECONDS")
    length = f"-max_total_time={seconds}" if seconds else "-runs=1500"
    log = run([*build.command("fuzz_encoder"), "-seed=1", "-timeout=60", length, corpus], tmp_path)
    assert int(re.findall(r"cov: (\d+)", log)[-1]) > 500  # it got well past the plan's checks
