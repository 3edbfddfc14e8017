"""The second reader that docs/format-link.md spells out, against the encoder and the decoder."""

import re
from types import SimpleNamespace

import pytest
from framings import bare, renumbered
from link_faults import split_packets
from support import ROOT, code_blocks, landscape

import hycube
from hycube import Link
from hycube.protocol.link.packets import FIELDS, Kind

PAGE = ROOT / "docs/format-link.md"
CUBE = landscape((20, 24, 16))

_names = {}
exec("\n".join(code_blocks(PAGE, "python")), _names)
spec = SimpleNamespace(**_names)


def pieces(dump, kind):
    return [(fields[-3:], body) for each, fields, body in spec.read_packets(dump) if each == kind]


def test_the_example():
    (frame,) = (bytes.fromhex(re.sub("#.*", "", text)) for text in code_blocks(PAGE, "hex"))
    assert list(spec.read_packets(spec.read_frames(frame, 48)[0])) == [(Kind.END, [200, 0], b"")]
    (scene,) = hycube.inspect(frame)["scenes"]
    assert (scene["id"], scene["apid"], scene["packets"]) == (7, 100, 1)


def test_the_page_gives_every_kind_its_fields():
    rows = re.findall(r"^\| (\d+), ([a-z]+) \| (.*?) \|", PAGE.read_text(), re.MULTILINE)
    table = {
        Kind[name.upper()]: (int(number), tuple(map(int, re.findall(r"\((\d)\)", fields))))
        for number, name, fields in rows
    }
    assert table == {kind: (kind, FIELDS[kind]) for kind in Kind}
    assert list(FIELDS.values()) == spec.FIELDS


@pytest.mark.parametrize("design", [{"rate": 4}, {"matrices": "random", "measurements": 4}])
def test_any_one_piece_of_the_header_may_be_lost(design):
    plan = hycube.make_plan(CUBE, **design)
    sent = pieces(hycube.encode(CUBE, plan=plan, link="packets"), Kind.HEADER)
    for lost in range(len(sent)):
        header = spec.recover(sent[:lost] + sent[lost + 1 :])
        assert spec.read_header(header)[:2] == (len(CUBE), plan)


@pytest.mark.parametrize("options", [{}, {"max_packet": 128, "remainder_apid": 9, "repair": 30}])
def test_the_ties_and_the_digest(options):
    dump = hycube.encode(CUBE, max_error=0, link=Link(kind="packets", **options))
    digest = spec.check_ties(spec.sealed_packets(dump), spec.recover(pieces(dump, Kind.HEADER)))
    ((_, ending),) = pieces(dump, Kind.END)
    assert ending[:4] == digest.to_bytes(4)


def test_fragments_on_two_channels_and_through_a_bus_hold_the_same_units():
    whole = hycube.encode(CUBE, max_error=0, link="packets")
    options = {"remainder_apid": 9, "remainder_channel": 3, "secondary_header": b"H\x26time"}
    link = Link(frame_length=200, max_packet=128, **options)
    channels = spec.read_frames(hycube.encode(CUBE, max_error=0, link=link), 200)
    assert max(map(len, split_packets(channels[3]))) <= 192  # an idle packet may fill a frame
    for number, kind in ((0, Kind.PATCH), (3, Kind.REMAINDER)):
        changed = renumbered(bare(split_packets(channels[number])), secondary=7).dump
        assert pieces(changed, kind) == pieces(whole, kind) != []
    record = spec.recover(pieces(whole, Kind.BASIS))
    assert spec.recover(pieces(channels[0], Kind.BASIS)[1:]) == record
