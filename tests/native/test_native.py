"""The C on the host: under the sanitizers, the fuzzers and upsets, and against the Python."""

import csv
import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import upsets
from cross import NATIVE, SANITIZED, Build, Case, run
from native_cases import differing, made_up_cases, rare_cube
from plans import hard_cube, random_design, random_format3, random_plan, run_encoder
from support import ROOT, landscape, need_tools

import hycube
from hycube.encoder._native import ffi, lib
from hycube.encoder.job import Job
from hycube.encoder.native import output_bound, workspace_size
from hycube.protocol.format2.plan import Goal, design, read_plan

BASIS, PATCH, REMAINDER = 5, 6, 7  # kinds of packet
FUZZ_SECONDS = os.environ.get("HYCUBE_FUZZ_SECONDS")


def need(*tools):
    need_tools([tool for tool in tools if not shutil.which(tool)])


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    need("cmake")
    return Build.make(tmp_path_factory.mktemp("sanitized"), None, *SANITIZED)


@pytest.fixture(scope="module")
def fuzzers(tmp_path_factory):
    """Without AVX-512 unless it is a long run, so that one build also checks the AVX2 kernels."""
    need("cmake", "clang")
    options = ("-DHYCUBE_FUZZ=ON", "-DCMAKE_C_COMPILER=clang", "-DCMAKE_C_FLAGS_RELEASE=-O1")
    folder = tmp_path_factory.mktemp("fuzzers")
    if not FUZZ_SECONDS:
        options += ("-DCMAKE_C_FLAGS=-DHYCUBE_NO_AVX512",)
    programs = ["fuzz_encoder", "fuzz_ground", "encode_cases"]
    return Build.make(folder, None, *options, programs=programs)


def test_the_sanitizers_find_nothing(sanitized):
    for program in ("test_format1", "test_format2"):
        assert "0 broke" in sanitized.run(program)
    sanitized.run("firmware")
    sanitized.run("release1_firmware")
    sanitized.run("release2_firmware")
    assert differing(sanitized.encode(made_up_cases()), made_up_cases) == []


def test_the_released_way_to_build_serves_the_second_releases_example(tmp_path):
    need("cc")
    cube, example = landscape(), NATIVE / "tests/release2/from_file.c"
    warnings = ("-Wall", "-Wextra", "-Wshadow", "-Werror")
    run(["cc", *warnings, f"-I{NATIVE}/include", *NATIVE.glob("src/*.c"), example], tmp_path)
    plan = hycube.make_plan(geometry=cube.shape[1:], dtype=cube.dtype, max_error=0, format=2)
    (tmp_path / "plan").write_bytes(plan)
    cube.tofile(tmp_path / "lines")
    run([tmp_path / "a.out", "plan", "lines", "dump"], tmp_path)
    assert np.array_equal(hycube.decode(tmp_path / "dump").data, cube)


def test_a_restart_with_a_fixed_plan_loses_only_the_open_units(sanitized):
    cube = landscape((80, 60, 48))
    plan = replace(read_plan(hycube.make_plan(cube, rate=2.0)), unit_bytes=1000)
    case = Case(Job(plan.encoded, link=hycube.Link(kind="packets")), cube, 80, steps=1)
    calls = sanitized.encode([case])[0].calls
    flips = [replace(case, upset=(calls // 2, 1, seed)) for seed in range(4)]
    restarted = [outcome for outcome in sanitized.encode(flips) if outcome.restarts]
    assert restarted
    for outcome in restarted:
        assert 0 < (hycube.decode(outcome.dump).mask != 0).any(axis=1).sum() < 8


def test_clang_gives_the_same_bytes_with_the_avx2_kernels(fuzzers):
    outcomes = fuzzers.encode(made_up_cases())
    assert differing(outcomes, made_up_cases) == []
    if "avx2" not in {outcome.kernel for outcome in outcomes}:
        pytest.skip("the bytes agree, but this host or this build did not run the AVX2 kernels")


def test_no_upset_is_silent(sanitized):
    tally, failures = upsets.campaign(sanitized, range(108))
    assert failures == []
    assert tally["caught on board, 1 segments flagged"] > 10
    assert tally["passed on board, 1 segments flagged"] > 0


def test_the_upset_campaign_sees_each_kind_of_fault():
    scenes = upsets.scenes()
    for scene in (scenes[0], scenes[12]):  # a lossy one, and a bounded one
        case = scene.case
        clean = upsets.examine(scene, case.on_host())
        wrong_pixel = case.cube.copy()
        wrong_pixel[20, 20] += 250
        dumps = {
            "a good": replace(case, cube=wrong_pixel).on_host(),
            "wrong time": replace(case, times=np.roll(case.times, 1)).on_host(),
            "segments are damaged": case.on_host()[: len(case.on_host()) // 3],
        }
        assert upsets.faults(scene, clean, clean) == []
        for text, dump in dumps.items():
            assert text in " ".join(upsets.faults(scene, clean, upsets.examine(scene, dump)))


def fuzz(build, program, seeds, runs):
    """The coverage that it reached."""
    (corpus := build.folder / f"{program}-corpus").mkdir()
    for index, seed in enumerate(seeds):
        (corpus / str(index)).write_bytes(seed)
    length = f"-max_total_time={FUZZ_SECONDS}" if FUZZ_SECONDS else f"-runs={runs}"
    log = run([*build.command(program), "-seed=1", "-timeout=60", length, corpus], build.folder)
    return int(re.findall(r"cov: (\d+)", log)[-1])


def test_the_encoders_fuzzer_finds_nothing(fuzzers):
    rng, seeds = np.random.default_rng(0), []
    for index in range(120):
        plan = (random_plan, random_design, random_format3)[index % 3](rng, bands=1 + index % 20)
        settings = [
            index % 6 + 16 * (index % 4),
            9,
            0,
            5,
            0,
            20,
            index * 2 + index // 60,
            index % 3,
        ]
        settings += [16 * (index % 5), index % 7, index % 4 * 3, 10 * (index % 9 == 2)]
        seeds.append(bytes(settings) + plan.encoded)
    assert fuzz(fuzzers, "fuzz_encoder", seeds, 1000) > 1500  # well past the plans' checks


def ground_seed(rng):
    """A plan with its first basis, patch and remainder, as fuzz_ground.c takes them."""
    shape = {"samples": int(rng.integers(1, 20)), "bands": int(rng.integers(1, 20))}
    plan = (random_design, random_format3)[rng.integers(2)](rng, **shape)
    link = hycube.Link(kind="packets")
    dump, units = run_encoder(plan, hard_cube(rng, plan, 5, "mixture"), link=link), {}
    while dump:
        size = 7 + int.from_bytes(dump[4:6])
        units.setdefault(dump[7] & 15, []).append(dump[18 : size - (15 if plan.version > 2 else 4)])
        dump = dump[size:]
    pieces = b"".join(unit[9:] for unit in units.get(BASIS, ()))
    record = plan.basis or pieces[: int.from_bytes(units[BASIS][0][3:6]) + 1]
    parts = (plan.encoded, record, units[PATCH][0], units.get(REMAINDER, [b""])[0])
    return b"".join(len(part).to_bytes(2) + part for part in parts)


def test_the_grounds_fuzzer_finds_nothing(fuzzers):
    rng = np.random.default_rng(0)
    seeds = [ground_seed(rng) for _ in range(100)]
    assert fuzz(fuzzers, "fuzz_ground", seeds, 3000) > 500


def test_flight_code_makes_the_plan_that_the_ground_would():
    rng, room = np.random.default_rng(0), ffi.new("uint8_t[]", 8192)
    for _ in range(500):
        samples, bands = (int(2 ** rng.uniform(0, top)) for top in (16, 11))
        goal = Goal(rng.integers(len(Goal)))
        choices = {
            "rate": int(2 ** rng.uniform(0, 23)),
            "level": int(rng.integers(2560)),
            "snr": int(rng.integers(65536)),
            "zero": int(rng.integers(-(2**31), 2**31)),
            "segment": int(rng.integers(1, 2**24)),
            "most_rank": int(rng.integers(min(bands, 20), min(bands, 256) + 1)),
            "measurements": int(rng.integers(1, min(bands, 20) + 1)),
            "window": int(rng.integers(1, 9)),
            "seed": int(rng.integers(2**32)),
            "void_band": int(rng.integers(bands)),
            "void_code": int(rng.integers(65536)),
            "max_error": int(rng.integers(65536)),
            "relative": int(rng.integers(2**23)),
            "band_limits": tuple(rng.integers(0, 65536, bands).tolist()),
            **dict.fromkeys(("signed", "subspace", "spread", "has_void"), True),
        }
        given = {name: value for name, value in choices.items() if rng.random() < 0.4}
        given |= {"goal": goal, "samples": samples, "bands": bands}
        given |= {"rate": choices["rate"]} if goal == Goal.RATE else {}
        fields = {name.replace("signed", "is_signed"): value for name, value in given.items()}
        if "band_limits" in given:
            fields["band_limits"] = ffi.new("uint16_t[]", given["band_limits"])
        size = lib.hycube_make_plan(ffi.new("hycube_design *", fields), room, len(room))
        assert ffi.buffer(room, size)[:] == design(**given).encoded, given


@pytest.mark.parametrize("kind", ["packets", "cadu"])
def test_the_bound_holds_when_every_pixel_is_rare(kind):
    rng, calm = np.random.default_rng(0), landscape((64, 60, 48))
    fitting = design(goal=Goal.RATE, samples=60, bands=48, rate=3072, segment=1)
    plans = [fitting.encoded, replace(fitting, segment=64).encoded]
    plans += [hycube.make_plan(calm, **goal) for goal in ({"rate": 0.25}, {"max_error": 0})]
    cube = np.concatenate([calm, rare_cube(rng, 320, fitting), calm])
    for plan in plans:
        job = Job(plan, link=hycube.Link(kind=kind, max_packet=128, secondary_header=bytes(64)))
        assert len(Case(job, cube, 64).on_host()) <= output_bound(job, len(cube))


def test_a_store_can_be_sized_by_the_bound_of_a_rate():
    job = Job(design(goal=Goal.RATE, samples=640, bands=224, rate=64 * 224).encoded)
    assert 1 < output_bound(job, 4000) / (4000 * 640 * 224 * 0.25 / 8) < 1.4


@pytest.mark.parametrize("kind", ["packets", "frames"])
def test_a_store_can_be_sized_for_a_lossless_scene_of_format_3(kind):
    plan = hycube.make_plan(geometry=(640, 224), dtype="uint16", max_error=0)
    bound = output_bound(Job(plan, link=hycube.Link(kind=kind)), 4000)
    assert 1 < bound / (2 * 4000 * 640 * 224) < 1.12


def test_no_plan_of_format_1_needs_more_workspace_than_it_was_told():
    with (NATIVE / "tests/release1/workspaces.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        link = hycube.Link(
            kind=row.pop("link"),
            rs_depth=int(row.pop("rs_depth")),
            frame_length=int(row.pop("frame_length")),
        )
        metadata = bytes(int(row.pop("metadata")))
        for name, size in row.items():
            plan = (ROOT / f"tests/golden/v1/{name}.plan").read_bytes()
            assert workspace_size(Job(plan, metadata, link=link)) <= int(size), (name, link)
