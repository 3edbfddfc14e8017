"""Coding in one pass: the streaming encoder, standard input, and a file under a given plan."""

import io
import sys
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from support import cli, landscape, snr

import hycube
from hycube import HycubeError
from hycube.encoding.preparing import write_dump
from hycube.files.cube import Source
from hycube.planning import trials
from hycube.planning.options import Options

CUBE = landscape()
MISSING, DROPPED = 1, 4


def plan_of(**design):
    return hycube.make_plan(geometry=(60, 48), dtype="u2", segment=16, **design or {"rate": 1})


@pytest.mark.parametrize("size", [1, 7, 16, 37])
def test_the_bytes_do_not_depend_on_the_pushes_even_from_a_reused_buffer(size):
    whole, times = hycube.Encoder(plan_of()), 2**63 + 10 * np.arange(64, dtype="u8")
    expected = whole.push(CUBE, times) + whole.finish()
    encoder, buffer, dump = (
        hycube.Encoder(plan_of(), layout="bil"),
        np.empty((size, 48, 60), "u2"),
        b"",
    )
    for start in range(0, 64, size):
        lines = buffer[: min(size, 64 - start)]
        lines[:] = CUBE[start : start + size].transpose(0, 2, 1)
        dump += encoder.push(lines, times[start : start + size])
    assert dump + encoder.finish() == expected


def test_dropped_lines_keep_their_place_and_times_reach_the_ground():
    encoder = hycube.Encoder(plan_of(max_error=0))
    dump = encoder.skip(3) + encoder.push(CUBE[3:10]) + encoder.push(CUBE[10], 2**64 - 2)
    dump += encoder.skip(9) + encoder.push(CUBE[20:], range(20, 64)) + encoder.finish()
    result, dropped = hycube.decode(dump), np.isin(np.arange(64), [0, 1, 2, *range(11, 20)])
    assert np.array_equal(result.mask, np.broadcast_to(DROPPED * dropped[:, None], (64, 60)))
    assert np.array_equal(result.data[~dropped], CUBE[~dropped])
    none = 2**64 - 1
    assert result.times.tolist() == [*[none] * 10, none - 1, *[none] * 9, *range(20, 64)]


def test_a_flush_sends_every_line_so_far_and_the_scene_goes_on():
    encoder = hycube.Encoder(plan_of(max_error=0), lines=64)
    first = encoder.flush() + encoder.push(CUBE[:21]) + encoder.flush()
    cut_short = hycube.decode(first)
    assert np.array_equal(cut_short.data[:21], CUBE[:21])
    assert (cut_short.mask[21:] == MISSING).all()
    assert np.array_equal(
        hycube.decode(first + encoder.push(CUBE[21:]) + encoder.finish()).data, CUBE
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda encoder: encoder.push(CUBE[:2], [1]), "1 times were given for 2"),
        (lambda encoder: encoder.push(CUBE[0], 1.5), "whole numbers"),
        (lambda encoder: encoder.push(CUBE[0], -1), "0 to 2"),
        (lambda encoder: encoder.skip(-1), "0 or more"),
        (lambda encoder: encoder.skip(2**24), "the most is"),
    ],
)
def test_a_bad_call_is_refused(call, message):
    with pytest.raises(HycubeError, match=message):
        call(hycube.Encoder(plan_of()))


def test_a_format_1_plan_has_no_times_or_gaps():
    plan = hycube.make_plan(geometry=(60, 48), dtype="u2", matrices="random", blind=True)
    for call in (lambda each: each.skip(1), lambda each: each.push(CUBE[0], 0)):
        with pytest.raises(HycubeError, match="format 2"):
            call(hycube.Encoder(plan))


@pytest.mark.parametrize(("layout", "dtype"), [("bil", None), ("bip", ">u2")])
def test_lines_come_from_standard_input(tmp_path, monkeypatch, capsys, layout, dtype):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p").write_bytes(plan_of(max_error=0))
    raw = (CUBE if layout == "bip" else CUBE.transpose(0, 2, 1)).astype(dtype or "u2").tobytes()
    command = [
        "encode",
        "-",
        "--plan",
        "p",
        "--interleave",
        layout,
        *["--dtype", dtype] * bool(dtype),
    ]
    for name, data, status in (("whole", raw, 0), ("cut", raw[:-2], 1), ("empty", b"", 1)):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        assert cli(*command, "-o", name) == status
        assert (tmp_path / name).exists() == (status == 0)
    assert "within a line, after 63" in capsys.readouterr().err
    assert np.array_equal(hycube.decode("whole").data, CUBE)


def coded_with_reads(cube, plan, metadata, monkeypatch):
    """The decoded cube, and how often the median line was read."""
    monkeypatch.setattr(trials, "BLOCK_VALUES", 16 * 60 * 48)
    reads, dump = Counter(), io.BytesIO()

    def read(start, stop):
        reads.update(range(start, stop))
        return cube[start:stop]

    source = Source(cube.shape, cube.dtype, read, metadata, warnings=["of the reader"])
    written = write_dump(dump, source, Options(), hycube.Link(), plan=plan)
    assert written.warnings == ["of the reader"]
    assert reads.total() < 64 * (np.median([*reads.values()]) + 0.1)
    return hycube.decode(dump.getvalue()).data, np.median([*reads.values()])


def test_an_integer_cube_is_read_once_under_a_plan(monkeypatch):
    cube, metadata = CUBE.copy(), {"data ignore value": "65535"}
    cube[..., 5], cube[40:50, :9] = 7, 65535
    plan = hycube.make_plan(hycube.Cube(cube, metadata), rate=1)
    result, reads = coded_with_reads(cube, plan, metadata, monkeypatch)
    assert reads == 1
    assert np.array_equal(result[..., 5], cube[..., 5])
    assert np.array_equal(result == 65535, cube == 65535)


@pytest.mark.parametrize("value", [65535, 3000])
def test_what_the_first_lines_do_not_show_still_comes_back(monkeypatch, value):
    cube = CUBE.copy()
    cube[..., 5] = 7
    cube[40:50, :9, 5] = value
    monkeypatch.setattr(trials, "BLOCK_VALUES", 16 * 60 * 48)
    given = hycube.Cube(cube, {"data ignore value": 65535})
    result = hycube.decode(hycube.encode(given, plan=plan_of())).data
    assert np.array_equal(result == 65535, cube == 65535)
    assert snr(cube[40:50, :9, 5], result[40:50, :9, 5]) > 30


@pytest.mark.parametrize("design", [{"rate": 0.5}, {"max_error": 20}])
def test_memory_does_not_grow_with_the_length(tmp_path, design):
    def peak(lines):
        def read(start, stop):
            return CUBE[np.arange(start, stop) % 64]

        tracemalloc.start()
        with (tmp_path / "d").open("wb") as file:
            source = Source((lines, 60, 48), CUBE.dtype, read)
            write_dump(file, source, Options(**design), hycube.Link())
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(12_000) < 1.2 * peak(3_000)


def streamed(cube, plan, *, flush_at=None, size=1):
    encoder, dump = hycube.Encoder(plan), b""
    for start in range(0, len(cube), size):
        dump += encoder.flush() if start == flush_at else b""
        dump += encoder.push(cube[start : start + size])
    return dump + encoder.finish(), encoder.scene


@pytest.mark.parametrize("is_fixed", [False, True])
@pytest.mark.parametrize("opening", [0, 65535, CUBE[0]], ids=["blank", "saturated", "test line"])
def test_scenes_that_open_alike_get_different_ids_and_repeatable_bytes(opening, is_fixed):
    plan = hycube.make_plan(CUBE, max_error=0) if is_fixed else plan_of(max_error=0)
    first = CUBE.copy()
    first[:40] = opening
    second = first.copy()
    second[41, 7, 5] += 1
    (dump, scene), (_, other) = streamed(first, plan), streamed(second, plan)
    assert scene != other
    assert streamed(first, plan, size=64) == (dump, scene)
    assert np.array_equal(hycube.decode(dump).data, first)


@pytest.mark.parametrize("opening", [0, CUBE[0]], ids=["blank", "test line"])
def test_a_flush_among_like_lines_still_gives_an_id_of_its_own(opening):
    cube = CUBE.copy()
    cube[:5] = opening
    assert len({streamed(cube, plan_of(), flush_at=3)[1] for _ in range(3)}) == 3


def test_an_id_that_is_read_early_is_the_one_sent():
    encoder = hycube.Encoder(plan_of())
    assert encoder.scene is None
    dump, scene = encoder.push(CUBE[0]), encoder.scene
    dump += encoder.push(CUBE[1:]) + encoder.finish()
    assert hycube.inspect(dump)["scenes"][0]["id"] == scene


@pytest.mark.parametrize("settings", [{"max_error": 0}, {"plan": plan_of(max_error=0)}])
def test_cubes_that_differ_in_one_sample_get_different_ids(settings):
    other = CUBE.copy()
    other[9, 7, 5] += 1
    dumps = [hycube.encode(cube, **settings) for cube in (CUBE, other)]
    assert len({hycube.inspect(dump)["scenes"][0]["id"] for dump in dumps}) == 2


@pytest.mark.parametrize("layout", ["bip", "bil"])
@pytest.mark.parametrize("design", [{"rate": 2}, {"max_error": 1}])
def test_masked_pixels_come_back_without_data(layout, design):
    masked = np.ma.masked_array(CUBE, np.zeros(CUBE.shape, bool))
    masked[20:24, :4] = np.ma.masked
    encoder = hycube.Encoder(hycube.make_plan(masked, **design), layout=layout)
    lines = masked if layout == "bip" else masked.transpose(0, 2, 1)
    result = hycube.decode(b"".join(map(encoder.push, lines)) + encoder.finish()).data
    assert np.array_equal(np.isnan(result), masked.mask)
    assert snr(masked.compressed(), result[~masked.mask]) > 45


def test_a_mask_that_the_plan_cannot_carry_is_refused():
    encoder, masked = hycube.Encoder(plan_of()), np.ma.masked_array(CUBE[:2], False)
    encoder.push(masked)
    masked[0, 0] = np.ma.masked
    for lines in (masked, list(masked)):
        with pytest.raises(HycubeError, match="masked"):
            encoder.push(lines)
