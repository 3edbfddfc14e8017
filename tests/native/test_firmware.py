"""Every target, under QEMU, against the host."""

import re
import subprocess
from dataclasses import replace
from functools import cache

import budget
import instructions
import numpy as np
import pytest
from cross import NATIVE, TARGETS, Build, Case, missing_tools
from native_cases import differing, host_dumps, made_up_cases, real_cases
from support import cli, landscape, need_tools, needs_data, scene, snr

import hycube
from hycube.encoder.job import Job
from hycube.protocol.format2.plan import Goal, read_plan

each_target = pytest.mark.parametrize("target", TARGETS)


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    @cache
    def make(target, *options):
        need_tools(missing_tools(target))
        return Build.make(tmp_path_factory.mktemp(target), target, *options)

    return make


def stripes():
    """What the examples' sensor sees."""
    line, sample, band = np.indices((200, 64, 32))
    stripe = (sample + line) // 12 % 5
    return 1000 + 300 * stripe + band * (20 + 9 * (4 - stripe)) + line


def check_example(built, program):
    built.run(program)
    result = hycube.decode(built.folder / "firmware.dump")
    assert result.report["complete"]
    assert result.report["scene"]["missing_packets"] == 0
    assert snr(stripes(), result.data) > 45
    return result


@each_target
def test_a_target_gives_the_hosts_bytes_and_keeps_the_interfaces_promises(build, target):
    """One test, so that each target is built once however the tests are shared out."""
    built = build(target)
    outcomes = built.encode(made_up_cases())
    assert differing(outcomes, made_up_cases) == []
    assert [outcome.kernel for outcome in outcomes] == [
        "portable" if case.job.portable else TARGETS[target] for case in made_up_cases()
    ]
    for program in ("test_format1", "test_format2"):
        assert re.search(r"C checks: \d\d\d+ held, 0 broke", built.run(program))
    assert check_example(built, "release1_firmware").report["scene"]["format"] == 1
    assert check_example(built, "release2_firmware").report["scene"]["format"] == 2
    result = check_example(built, "firmware")
    assert result.report["scene"]["format"] == 3
    assert result.report["scene"]["fitted_on_board"]
    assert result.times.tolist() == list(range(0, 800_000, 4000))


def test_the_cases_are_worth_comparing():
    for case, dump in zip(made_up_cases()[:3], host_dumps(made_up_cases), strict=False):
        result = hycube.decode(dump)
        assert result.report["complete"]
        assert snr(case.cube, result.data) > 28


@needs_data
@each_target
def test_a_real_scene_gives_the_hosts_bytes_and_decodes(build, target):
    outcomes = build(target).encode(real_cases())
    assert differing(outcomes, real_cases) == []
    assert snr(scene("jasper_ridge"), hycube.decode(outcomes[0].dump).data) > 38


def test_the_whole_library_is_within_its_budgets_on_cortex_m4(build):
    """`make sizes` checks the smaller builds too."""
    built, (_, most) = build("cortex-m4"), budget.BUILDS["everything"]
    found = budget.footprint(built, "cortex-m4")
    assert found.code > most / 2  # so the linker has not dropped too much
    assert budget.breaches(found, most, budget.workspaces(built)) == []


def switched_cases():
    """A case that needs no optional part, and one for each switch that must refuse it."""
    cube, packets = landscape((24, 20, 16)), hycube.Link(kind="packets")
    fixed = replace(read_plan(hycube.make_plan(cube, rate=4.0, format=2)), goal=Goal.LEVEL)
    fitted, newer = replace(fixed, basis=b""), replace(fixed, version=3)

    def case(plan, **link):
        return Case(Job(plan.encoded, link=replace(packets, **link)), cube, 24)

    format1 = hycube.make_plan(cube, matrices="random", measurements=4)
    return case(fixed), {
        "NO_FORMAT1": Case(Job(format1, link=packets), cube),
        "NO_FIT": case(fitted),
        "NO_RATE_CONTROL": case(replace(fixed, goal=Goal.RATE, rate=8192)),
        "NO_BOUNDS": case(replace(fixed, goal=Goal.BOUND)),
        "NO_REED_SOLOMON": case(fixed, kind="cadu"),
        "NO_FORMAT3": case(newer),
        "NO_PATTERN": case(replace(fitted, version=3, learns_pattern=True)),
        "NO_REPAIR": case(newer, repair=10),
        "NO_CLOUDS": case(replace(newer, cloud_rules=((1, 4000),))),
        "NO_GASES": case(replace(fitted, version=3, gases=((-100,) * 16,))),
    }


@pytest.mark.parametrize(
    ("switches", "also_refused"),
    [
        (budget.SWITCHES, []),
        (["FIXED_PLANS_ONLY"], ["NO_FORMAT1", "NO_FIT", "NO_PATTERN", "NO_GASES"]),
        (["NO_PATTERN", "NO_REPAIR", "NO_CLOUDS", "NO_GASES", "NO_LOOK_AHEAD"], []),
    ],
    ids=["smallest", "fixed plans only", "bare format 3"],
)
def test_a_build_refuses_what_it_leaves_out_and_codes_the_rest_alike(build, switches, also_refused):
    built, (plain, cases) = build("cortex-m4", *budget.options_for(switches)), switched_cases()
    assert set(cases) == set(budget.SWITCHES) - {"NO_LOOK_AHEAD"}
    assert built.encode([plain])[0].dump == plain.on_host()
    for switch, case in cases.items():
        if switch in (*switches, *also_refused):
            with pytest.raises(RuntimeError, match="not in the plan's format version"):
                built.encode([case])
        else:
            assert built.encode([case])[0].dump == case.on_host(), switch


def test_each_budget_can_be_broken():
    over = budget.Footprint(
        40961, 4, {"memcpy", "__aeabi_uldivmod", "__aeabi_fmul", "malloc"}, 1025
    )
    found = budget.breaches(over, 40960, {"fitted": 393217, "fixed": 393216})
    assert len(found) == 5
    assert "['__aeabi_fmul', 'malloc']" in found[3]


@pytest.mark.parametrize("options", [{"rate": 0.5}, {"scheme": "uniform", "endmembers": 4}])
def test_a_limited_pull_is_a_small_part_of_the_work(build, options):
    """Instructions are counted, not timed, so this is the same on every run."""
    cube = landscape((64, 64, 48))
    source = {"cube": cube} if "scheme" in options else {"geometry": (64, 48), "dtype": "uint16"}
    job = Job(hycube.make_plan(**source, **options), link=hycube.Link(kind="packets"))
    whole, short = (
        instructions.count(build("rv32imc"), Case(job, cube, 64, 1 << 20, steps))
        for steps in (0, 1)
    )
    assert whole.longest_call > 0.5 * whole.by_function.total() > 5 * cube.size
    assert short.longest_call < whole.longest_call / 15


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
