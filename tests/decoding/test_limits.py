"""Small dumps that state large counts are decoded or refused in proportion to their size."""

import tracemalloc

import numpy as np
import pytest
from link_faults import split_packets
from support import landscape

import hycube
from hycube import HycubeError
from hycube.decoder.assembly.scenes import Catalogue
from hycube.decoder.rebuild import canvas, strips
from hycube.decoding import format1, limits
from hycube.protocol.base import MOST_LINES
from hycube.protocol.format2.plan import Goal, design
from hycube.protocol.format2.records import write_basis
from hycube.protocol.header import header_bodies, join_header
from hycube.protocol.link.packets import Kind, SceneKey, read_head, write_packet, write_unit


def stated(shape, patches, *, rank=1, more=(), scene=1, **sizes):
    """A dump with sound packets. Each patch is a line, column, count and basis id; none decodes."""
    lines, samples, bands = shape
    plan = design(goal=Goal.LEVEL, samples=samples, bands=bands, most_rank=rank, **sizes)
    record = write_basis(
        settings=np.zeros((8, rank), int),
        mean=np.full(bands, 7),
        vectors=np.eye(rank, bands, dtype=int),
        shared=rank,
        each=0,
        outside=1,
    )
    units = [
        (Kind.HEADER, *body) for body in header_bodies(join_header(lines, plan.encoded, b""), 0)
    ]
    pieces = header_bodies(record, 0)
    for basis in {patch[3] for patch in patches}:
        units += [(Kind.BASIS, (basis, *fields), piece) for fields, piece in pieces]
    units += [(Kind.PATCH, (y, x, count, 0, basis, 0), b"\1") for y, x, count, basis in patches]
    units += [*more, (Kind.END, (lines, 0), b"")]
    key = SceneKey(100, scene, plan.check)
    return b"".join(write_unit(key, count, *unit)[0] for count, unit in enumerate(units))


ONE_PIXEL = [(0, 0, 1, 0)]


@pytest.mark.parametrize("first", [0, MOST_LINES - 1])
def test_one_line_of_the_tallest_scene_takes_little_memory(first):
    a_time = (Kind.TIMES, (), first.to_bytes(3) + (99).to_bytes(8))
    dump = stated((MOST_LINES, 65535, 1), ONE_PIXEL, more=[a_time])
    hycube.decode(stated((1, 2, 1), ONE_PIXEL), solver="linear")  # loads the solvers
    tracemalloc.start()
    try:
        line = hycube.decode(dump, lines=(first, first + 1), solver="linear")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (line.data.shape, line.times.tolist()) == ((1, 65535, 1), [99])
    assert (line.data == 7).all()
    assert peak < 64 << 20


EXCESSES = {
    "bases for lines": lambda: stated(
        (1, 2000, 1), [(0, column, 1, column) for column in range(2000)]
    ),
    "80 bases for lines": lambda: stated(
        (1, 80, 2048), [(0, column, 1, column) for column in range(80)], rank=256
    ),
    "far too tall": lambda: stated(
        (16384, 4096, 1), [(0, column, 16384, 0) for column in range(4096)], block=1
    ),
    "under 0.1% of that arrived": lambda: stated(
        (10**6, 100, 10), [(0, 0, 100, 0)], more=[(Kind.GAP, (1, 10**6 - 1), b"")]
    ),
}


@pytest.mark.parametrize("complaint", EXCESSES)
def test_a_cost_out_of_proportion_is_refused_with_its_cause(complaint):
    with pytest.raises(HycubeError, match=f"{complaint}.*--max-gib decodes it anyway"):
        hycube.decode(EXCESSES[complaint]())


def test_a_trusted_dump_is_decoded_whatever_it_states():
    decoded = hycube.decode(EXCESSES["bases for lines"](), max_gib=1, solver="linear")
    assert decoded.data.shape == (1, 2000, 1)


def test_suspect_scenes_share_one_allowance():
    dumps = [stated((100, 100, 2048), ONE_PIXEL, scene=number) for number in range(3)]
    (scene,) = hycube.decode_all(dumps, solver="linear")
    assert sum("under 0.1%" in text for text in scene.report["warnings"]) == 2


def test_scenes_share_one_allowance_for_metadata(monkeypatch):
    monkeypatch.setattr(limits, "METADATA_BYTES", 1 << 20)
    cube = hycube.Cube(landscape((4, 4, 4)), {"description": "x" * 600_000})
    (scene,) = hycube.decode_all(
        [hycube.encode(cube, max_error=0, scene=number) for number in (1, 2)]
    )
    assert "metadata takes over 1 MiB" in scene.report["warnings"][0]


def test_large_matrices_for_a_few_pixels_are_refused(monkeypatch):
    monkeypatch.setattr(format1, "MATRIX_WORK", 0)
    plan = hycube.make_plan(landscape(), matrices="random", measurements=40, window=2)
    assert hycube.decode(hycube.encode(landscape()[:8], plan=plan), solver="linear").report[
        "complete"
    ]
    monkeypatch.setattr(format1, "MATRIX_WORK_PER_SAMPLE", 1)
    with pytest.raises(HycubeError, match="rows are out of proportion to the pixels that arrived"):
        hycube.decode(hycube.encode(landscape()[:8], plan=plan))


def test_a_format_1_scene_of_empty_tiles_is_refused():
    plan = hycube.make_plan(landscape((40, 1, 2)), matrices="random", measurements=1)
    sent = split_packets(hycube.encode(landscape((40, 1, 2)), plan=plan, link="packets"))
    key, count, *_ = read_head(sent[-1])
    dump = b"".join(sent[:-1]) + write_packet(key, count, Kind.END, (MOST_LINES, 0))
    with pytest.raises(HycubeError, match="tiles, but almost none of them has any data"):
        hycube.decode(dump, solver="linear")
    assert len(hycube.decode(dump, solver="linear", lines=(10**6, 10**6 + 5)).data) == 5


@pytest.mark.parametrize("seed", range(5))
def test_the_strips_of_a_part_are_those_of_the_whole_and_hold_few_bases(monkeypatch, seed):
    monkeypatch.setattr(strips, "STRIP_PIXELS", 10 * 4)
    monkeypatch.setattr(strips, "STRIP_BASES", 3)
    rng = np.random.default_rng(seed)
    tops = np.cumsum(rng.choice([1, 1, 1, 2, 7, 45], 60)).tolist()
    patches = [(top, 0, 4 * int(rng.integers(1, 4)), top // 2) for top in tops]
    with Catalogue([stated((tops[-1] + 99, 4, 1), patches)]) as catalogue:
        scene = catalogue.scene(*catalogue.arrivals)
    whole = list(strips.cores(scene, range(scene.lines)))
    assert [box.top for box in whole] + [scene.lines] == [0] + [box.bottom for box in whole]
    for box in whole:
        assert len({top // 2 for top in tops if box.top <= top < box.bottom}) <= 3
    for line in range(scene.lines):
        (box,) = strips.cores(scene, range(line, line + 1))
        assert box in whole
        assert box.top <= line < box.bottom


def test_patches_that_are_not_kept_give_the_same_cube(monkeypatch):
    dump = hycube.encode(landscape(), measurements=3, window=2, segment=16)
    kept = hycube.decode(dump)
    monkeypatch.setattr(canvas, "KEPT_CANVASES", 0)
    assert np.array_equal(hycube.decode(dump).data, kept.data)
