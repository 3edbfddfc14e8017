"""An independent parser reads every kind of packet with our XTCE."""

import subprocess
import sys
from importlib.resources import files

import pytest
import space_packet_parser
from link_faults import split_packets
from space_packet_parser.exceptions import UnrecognizedPacketTypeError
from support import ROOT, dump_of

from hycube.protocol.link import packets
from hycube.protocol.link.packets import FIELDS, Kind, Part, SceneKey

XTCE = files("hycube.protocol") / "xtce.xml"
DEFINITION = space_packet_parser.load_xtce(XTCE)
KEY = SceneKey(100, 0xA1B2C3D4, 0xE5F6)
PAYLOAD = bytes(range(200))


def unit_of(kind, key=KEY, **options):
    """Every octet of every field differs, so a wrong width or order shows."""
    octets = iter(range(1, 256))
    fields = tuple(int.from_bytes([next(octets) for _ in range(size)]) for size in FIELDS[kind])
    payload = b"" if kind in (Kind.END, Kind.GAP) else PAYLOAD
    return packets.write_unit(key, 7, kind, fields, payload, **options), fields, payload


def body_of(parsed, last_of_head):
    names, values = list(parsed), list(parsed.values())
    return values[names.index(last_of_head) + 1 :]


def whole_body(fields, payload, packet):
    return [*fields, *[payload] * bool(payload), int.from_bytes(packet[-4:])]


def mission_xtce(*options):
    script = ROOT / "examples/yamcs/mission_xtce.py"
    return subprocess.check_output([sys.executable, script, *options])


def test_the_definition_is_valid():
    assert space_packet_parser.validate_xtce(XTCE, allow_schema_download=False).valid


def test_the_encoders_packets_of_version_1_are_parsed():
    definition, kinds = space_packet_parser.load_xtce(XTCE), set()
    dump = dump_of("packets", matrices="random", blind=True)
    dump += dump_of("packets", scheme="uniform", endmembers=3)
    for packet in split_packets(dump):
        parsed = definition.parse_bytes(packet)
        key, count, version, kind = packets.read_head(packet)
        assert (parsed["PKT_APID"], parsed["SCENE"], parsed["PLAN_CHECK"]) == key[:3]
        assert (parsed["SRC_SEQ_CTR"], parsed["FORMAT_VERSION"]) == (count, version)
        fields, payload = packets.read_fields(packet, kind), packets.payload_of(packet, kind)
        assert body_of(parsed, "PLAN_CHECK") == whole_body(fields, payload, packet)
        kinds.add(kind)
    assert kinds == set(range(Kind.END + 1))


@pytest.mark.parametrize("kind", [kind for kind in Kind if kind <= packets.LAST_KINDS[2]])
def test_each_kind_of_version_2_is_parsed(kind):
    (packet,), fields, payload = unit_of(kind)
    parsed = space_packet_parser.load_xtce(XTCE).parse_bytes(packet)
    assert [parsed[name] for name in ("KIND", "ENCODER_APID", "ENCODER_COUNT")] == [kind, 100, 7]
    assert body_of(parsed, "ENCODER_COUNT") == whole_body(fields, payload, packet)


@pytest.mark.parametrize("kind", [Kind.HEADER, *(kind for kind in Kind if kind >= Kind.END)])
@pytest.mark.parametrize("part", [Part.WHOLE, Part.MIDDLE])
def test_each_kind_of_version_3_is_parsed(kind, part):
    _, fields, _ = unit_of(kind)
    payload = b"" if kind == Kind.GAP else PAYLOAD
    unit = packets.unit_of(kind, fields, payload)
    tie = (2**39 + 1).to_bytes(5) + (2).to_bytes(2) + (1 << 31 | 3 << 26 | 4 << 13 | 5).to_bytes(4)
    packet = packets.seal(KEY, 0x51234, 3, kind, part, unit + tie)
    parsed = DEFINITION.parse_bytes(packet)
    body = [*fields, *[payload] * bool(payload)] if part == Part.WHOLE else [unit]
    tail = [2**39 + 1, 2, 1, 3, 4, 5, int.from_bytes(packet[-4:])]
    assert body_of(parsed, "PLAN_CHECK") == [part, 5, 100, 0x1234, *body, *tail]


def test_fragments_are_parsed_as_plain_bytes():
    definition = space_packet_parser.load_xtce(XTCE)
    parsed = [definition.parse_bytes(each) for each in unit_of(Kind.PATCH, max_packet=128)[0]]
    assert [each["PART"] for each in parsed] == [1, 0, 2]
    assert b"".join(each["FRAGMENT2_PAYLOAD"] for each in parsed)[16:-4] == PAYLOAD


def test_a_mission_sets_its_apids_and_secondary_header(tmp_path):
    path = tmp_path / "mission.xml"
    path.write_bytes(mission_xtce("--apid", "0x123", "7", "--secondary-header", "5"))
    assert space_packet_parser.validate_xtce(path, allow_schema_download=False).valid
    definition = space_packet_parser.load_xtce(path)
    for apid, kind in ((0x123, Kind.PATCH), (7, Kind.REMAINDER)):
        (packet,), fields, payload = unit_of(
            kind, KEY._replace(apid=apid), secondary_header=b"12345"
        )
        parsed = definition.parse_bytes(packet)
        assert parsed["SECONDARY_HEADER"] == b"12345"
        assert body_of(parsed, "ENCODER_COUNT") == whole_body(fields, payload, packet)
    with pytest.raises(UnrecognizedPacketTypeError):
        definition.parse_bytes(unit_of(Kind.PATCH, secondary_header=b"12345")[0][0])
