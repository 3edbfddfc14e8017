"""Every target, under QEMU, against the host."""

import re
import subprocess
from functools import cache

import budget
import numpy as np
import pytest
from cross import NATIVE, TARGETS, Build, Case, missing_tools
from plans import EXTREMES, hard_cube, random_link, random_plan
from support import cli, landscape, need_tools, needs_data, scene, snr

import hycube
from hycube.encoder.backends import open_backend
from hycube.encoder.job import Job
from hycube.protocol.format1.plan import read_plan

DESIGNS = (
    {"rate": 0.5},
    {"matrices": "subspace", "measurements": 5, "spread": True},
    {"matrices": "random", "blind": True, "window": 3},
    {"scheme": "uniform", "endmembers": 4, "tile": 24, "rate": 1.0},
)


@pytest.fixture(scope="module", params=TARGETS)
def target(request):
    need_tools(missing_tools(request.param))
    return request.param


@pytest.fixture(scope="module")
def build(target, tmp_path_factory):
    return Build.make(tmp_path_factory.mktemp(target), target)


def on_host(case, backend="native"):
    encoder = open_backend(backend, case.job)
    lines = case.cube if case.job.bip else case.cube.transpose(0, 2, 1)
    return encoder.push(np.ascontiguousarray(lines)) + encoder.finish()


def case_of(rng, plan, cube, kind=None):
    job = Job(
        plan,
        rng.bytes(40),
        7,
        len(cube) * int(rng.integers(2)),
        bool(rng.integers(2)),
        random_link(rng, kind),
    )
    return Case(job, cube, int(rng.integers(1, 9)), int(rng.choice([1, 100, 5000])))


def designed_cases(cube):
    """Both schemes, blind mode and rate control, on every link."""
    rng = np.random.default_rng(0)
    plans = [hycube.make_plan(cube, **design) for design in DESIGNS]
    return [
        case_of(rng, plan, cube, kind) for plan in plans for kind in ("packets", "frames", "cadu")
    ]


@cache
def made_up_cases():
    rng, cases = np.random.default_rng(1), designed_cases(landscape((50, 37, 45)))
    for case, kind in ((case, kind) for case in list(cases) for kind in EXTREMES):
        cube = hard_cube(rng, read_plan(case.job.plan), 27, kind)
        cases.append(case_of(rng, case.job.plan, cube, case.job.link.kind))
    for _ in range(60):
        plan = random_plan(rng)
        cube = hard_cube(rng, plan, int(rng.integers(1, 30)), rng.choice([*EXTREMES, "smooth"]))
        cases.append(case_of(rng, plan.encoded, cube))
    return cases


@cache
def real_cases():
    return designed_cases(scene("jasper_ridge"))


def test_made_up_and_extreme_cubes_give_the_hosts_bytes(target, build):
    dumps, kernels = build.encode(made_up_cases())
    assert dumps == [on_host(case) for case in made_up_cases()]
    assert set(kernels) == {TARGETS[target]}
    result = hycube.decode(dumps[1])
    assert result.report["complete"]
    assert snr(made_up_cases()[1].cube, result.data) > 30


@needs_data
def test_a_real_scene_gives_the_hosts_bytes_and_decodes(build):
    dumps, _ = build.encode(real_cases())
    assert dumps == [on_host(case) for case in real_cases()]
    assert snr(scene("jasper_ridge"), hycube.decode(dumps[2]).data) > 38


@pytest.mark.parametrize("cases", [made_up_cases, pytest.param(real_cases, marks=needs_data)])
def test_the_twin_gives_the_same_bytes_for_the_same_cases(cases):
    assert all(on_host(case, "numba") == on_host(case) for case in cases())


def test_the_c_interface_keeps_its_promises(build):
    assert re.search(r"C checks: \d\d+ held, 0 broke", build.run("test_api"))


def test_the_example_loses_nothing_to_a_busy_radio(build):
    build.run("firmware")
    result = hycube.decode(build.folder / "firmware.dump")
    line, sample, band = np.indices((200, 64, 32))
    stripe = (sample + line) // 12 % 5
    assert result.report["complete"]
    assert result.report["scene"]["missing_packets"] == 0
    assert snr(1000 + 300 * stripe + band * (20 + 9 * (4 - stripe)) + line, result.data) > 45


def test_cortex_m4_is_within_its_budgets(tmp_path):
    need_tools(missing_tools("cortex-m4"))
    build = Build.make(tmp_path, "cortex-m4")
    assert budget.breaches(budget.footprint(build, "cortex-m4"), budget.workspaces(build)) == []


def test_each_budget_can_be_broken():
    over = budget.Footprint(
        24577, 4, {"memcpy", "__aeabi_uldivmod", "__aeabi_fmul", "malloc"}, 1025
    )
    found = budget.breaches(over, {"random": 131073})
    assert len(found) == 5
    assert "['__aeabi_fmul', 'malloc']" in found[3]


def test_the_stack_bound_follows_calls_and_refuses_recursion():
    node = 'node: {{ title: "{}" label: "x\\n{} bytes (static)" }}\n'.format
    edge = 'edge: {{ sourcename: "{}" targetname: "{}" }}\n'.format
    graph = node("a", 16) + node("b", 200) + node("c", 100) + edge("a", "b") + edge("a", "c")
    assert budget.worst_stack(graph + edge("b", "c")) == 316
    with pytest.raises(ValueError, match="recursive"):
        budget.worst_stack(graph + edge("b", "a"))


@pytest.mark.parametrize("name", ["coast-2.h", "coast-2.c"])
def test_a_plan_as_a_c_array_is_the_binary_plan(tmp_path, name):
    np.save(tmp_path / "cube.npy", landscape())
    for output in (name, "coast.plan"):
        assert cli("plan", tmp_path / "cube.npy", "-o", tmp_path / output) == 0
    (tmp_path / "main.c").write_text(
        f'#include <stdio.h>\n#include "hycube.h"\n#include "{name}"\n'
        "int main(void) {\n"
        "return !fwrite(hycube_coast_2_plan, sizeof hycube_coast_2_plan, 1, stdout); }"
    )
    subprocess.run(
        ["cc", "-Wall", "-Werror", f"-I{NATIVE}/include", "main.c"], cwd=tmp_path, check=True
    )
    assert subprocess.check_output([tmp_path / "a.out"]) == (tmp_path / "coast.plan").read_bytes()
