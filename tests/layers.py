"""More of other people's links: USLP, CFDP, frames without packets, and packet captures.

USLP frames and CFDP PDUs are written by `spacepackets`, and captures by `dpkt`.
"""

import io
import struct
from functools import partial
from itertools import accumulate

import dpkt
import framings
import numpy as np
from framings import (
    CONTROL_WORD,
    FRAMINGS,
    NO_SECURITY,
    Framed,
    Framing,
    Security,
    aos,
    cut,
    data_fields,
    encapsulated,
    kiss,
    marked,
    space_packet,
    stack,
    tm,
    with_crc,
)
from spacepackets.cfdp import ChecksumType, CrcFlag, LargeFileFlag, PduConfig, TransmissionMode, pdu
from spacepackets.cfdp.pdu.file_data import FileDataParams, SegmentMetadata
from spacepackets.uslp import PrimaryHeader, TransferFrame, TransferFrameDataField
from spacepackets.util import UnsignedByteField

from hycube.protocol.link.channel import FROM_DUAL, TO_DUAL


def uslp_frame(
    number, rule, zone, pointer=None, *, protocol=0, count_size=2, insert=b"", control=False,
    crc=True, channel=9, access_point=3, security=NO_SECURITY,
):  # fmt: skip
    count = (number + 250) % 256**count_size
    header = PrimaryHeader(0xBEE5, 0, channel, access_point, 0, 1, 0, control, count_size, count)
    # The library has no security fields, so they are passed off as part of their neighbours.
    secured = security.around(number, zone)
    field = TransferFrameDataField(rule, protocol, secured[security.header :], pointer)
    insert += secured[: security.header]
    frame = TransferFrame(header, field, insert, CONTROL_WORD if control else None, crc)
    frame.set_frame_len_in_header()
    return bytes(frame.pack())


def uslp(source, room=1000, **options):
    """Frames of one length, with packets that span them: construction rule 0."""
    stream = source.dump
    starts = list(accumulate(map(len, source.blocks), initial=0))
    pointers = {at // room: at % room for at in reversed(starts)}
    fields, _ = data_fields(source, room, fill=len(stream) % 2 == 0)
    return fields.each(lambda n, zone: uslp_frame(n, 0, zone, pointers.get(n, 0xFFFF), **options))


def _segments(source, room):
    """Each block in segments, with whether each is its first and its last."""
    for block, carried in zip(*source, strict=True):
        for at in range(0, len(block), room):
            yield block[at : at + room], at == 0, at + room >= len(block), carried


def uslp_segments(source, room=700, **options):
    """Frames of any length, each with a whole block or a segment: rules 4 to 7."""
    rules = {(True, True): 7, (True, False): 4, (False, False): 5, (False, True): 6}
    parts = list(_segments(source, room))
    frames = [uslp_frame(n, rules[x[1:3]], x[0], **options) for n, x in enumerate(parts)]
    return Framed(frames, [each[3] for each in parts])


def uslp_units(source, room=500, **options):
    """Frames of one length, where each block starts a frame and its last is padded: rules 1, 2."""
    parts, frames = list(_segments(source, room)), []
    for number, (data, is_first, is_last, _) in enumerate(parts):
        pointer, zone = len(data) - 1 if is_last else 0xFFFF, data.ljust(room, b"\x55")
        frames.append(uslp_frame(number, 2 - is_first, zone, pointer, protocol=5, **options))
    return Framed(frames, [each[3] for each in parts])


def uslp_octets(source, room=900, **options):
    """Rule 3."""
    return cut(source, room)[0].each(lambda n, x: uslp_frame(n, 3, x, protocol=4, **options))


def tm_octets(source, room=1107, *, security=NO_SECURITY, crc=True, count=int):
    """Virtual channel access: the sync flag is set, and the pointer means nothing."""

    def frame(number, data):
        head = struct.pack(">HBBH", 0x2A52, number % 256, count(number) % 256, 0x4000)
        content = head + security.around(number, data.ljust(room, b"\0"))
        return with_crc(content) if crc else content

    return cut(source, room)[0].each(frame)


def aos_octets(source, room=880, *, insert=b"", control=False, bitstream=False):
    """Virtual channel access, or the bitstream service with its pointer to the last valid bit."""

    def frame(number, data):
        head = (1 << 14 | 157 << 6 | 6).to_bytes(2) + (number + 65500).to_bytes(3) + b"\0" + insert
        pointer = (0x3FFF if len(data) == room else 8 * len(data) - 1).to_bytes(2) * bitstream
        return with_crc(head + pointer + data.ljust(room, b"\x55") + CONTROL_WORD * control)

    return cut(source, room)[0].each(frame)


def conventionally_coded(source, depth):
    """A test holds this to an independent library, which is too slow for every use."""
    to_dual, from_dual = (bytes(each.tolist()) for each in (TO_DUAL, FROM_DUAL))
    dual = framings.coded(source.each(lambda _, frame: frame.translate(to_dual)), depth)
    return dual.each(lambda _, block: block.translate(from_dual))


def cfdp(
    source, room=800, *, transaction=7, id_size=2, large=False, crc=False, segment_metadata=None,
    first_offset=0,
):  # fmt: skip
    """The source as one file: a PDU of metadata, those of file data, and that of the file's end."""
    ids = (UnsignedByteField(each, id_size) for each in (11, 12, transaction))
    flags = TransmissionMode.ACKNOWLEDGED, LargeFileFlag(large), CrcFlag(crc)
    config, size = PduConfig(*ids, *flags), first_offset + len(source.dump)
    extra = segment_metadata and SegmentMetadata(0, segment_metadata)
    parts, carried = cut(source, room)[0]
    metadata = pdu.MetadataParams(False, ChecksumType.NULL_CHECKSUM, size, "scene", "scene.dump")
    pdus = [pdu.MetadataPdu(config, metadata)]
    for number, data in enumerate(parts):
        pdus += [pdu.FileDataPdu(config, FileDataParams(data, first_offset + number * room, extra))]
    pdus.append(pdu.EofPdu(config, bytes(4), size))
    return Framed([bytes(each.pack()) for each in pdus], [set(), *carried, set()])


def in_space_packets(source, apid=300):
    return source.each(lambda number, data: space_packet(apid, number, data))


HOSTS = {4: (b"\x7f\0\0\1",) * 2, 6: (bytes(15) + b"\1",) * 2}


def ip_packets(segment, number=0, *, version=4, mtu=1500):
    """A UDP datagram or a TCP segment, in fragments if it is too long."""
    data, room = bytes(segment), (mtu - 48) // 8 * 8
    protocol = 17 if isinstance(segment, dpkt.udp.UDP) else 6
    hosts = dict(zip(("src", "dst"), HOSTS[version], strict=True))
    for at in range(0, len(data), room):
        part, more = data[at : at + room], at + room < len(data)
        if version == 4:
            packet = dpkt.ip.IP(id=number % 65536, p=protocol, data=part, **hosts)
            packet.mf, packet.offset = more, at // 8
        else:
            kind = protocol if len(part) == len(data) else 44
            part = struct.pack(">BxHI", protocol, at | more, number) * (kind == 44) + part
            packet = dpkt.ip6.IP6(nxt=kind, plen=len(part), hlim=64, data=part, **hosts)
        yield bytes(packet)


def datagrams(payloads, port=5000, **options):
    sent = (dpkt.udp.UDP(sport=40000, dport=port, ulen=8 + len(x), data=x) for x in payloads)
    return [each for n, udp in enumerate(sent) for each in ip_packets(udp, n, **options)]


def segments(stream, size=1400, first=2**32 - 5000, port=4000, **options):
    """A connection's opening, and its data. The sequence number soon wraps."""
    sent = [dpkt.tcp.TCP(sport=port, dport=50000, seq=first - 1, flags=dpkt.tcp.TH_SYN)]
    for at in range(0, len(stream), size):
        fields = {"seq": (first + at) % 2**32, "flags": dpkt.tcp.TH_ACK}
        sent.append(dpkt.tcp.TCP(sport=port, dport=50000, data=stream[at : at + size], **fields))
    return [each for n, tcp in enumerate(sent) for each in ip_packets(tcp, n, **options)]


def _ether_type(packet):
    return 0x0800 if packet[0] >> 4 == 4 else 0x86DD


def _ethernet(packet, tags=b""):
    frame = bytes(dpkt.ethernet.Ethernet(type=_ether_type(packet), data=packet))
    return (frame[:12] + tags + frame[12:]).ljust(60, b"\0")


LINK_TYPES = {
    "Ethernet": (1, _ethernet),
    "VLAN": (1, partial(_ethernet, tags=bytes.fromhex("88a80001 81000002"))),
    "bare IP": (101, bytes),
    "loopback": (0, lambda packet: (2).to_bytes(4, "little") + packet),
    "Linux": (113, lambda x: bytes(dpkt.sll.SLL(ethtype=_ether_type(x), data=x))),
    "Linux 2": (276, lambda x: bytes(dpkt.sll2.SLL2(ethtype=_ether_type(x), data=x))),
}
WRITERS = {
    "pcap": dpkt.pcap.Writer,
    "pcap in nanoseconds": partial(dpkt.pcap.Writer, nano=True),
    "pcapng": dpkt.pcapng.Writer,
}


def capture(packets, kind="pcap", link="Ethernet"):
    file, (link_type, wrap) = io.BytesIO(), LINK_TYPES[link]
    writer = WRITERS[kind](file, snaplen=262144, linktype=link_type)
    for number, packet in enumerate(packets):
        writer.writepkt(wrap(packet), 1_800_000_000 + number / 8)
    return file.getvalue()


def _some_capture(packets, rng):
    return capture(packets, rng.choice(list(WRITERS)), rng.choice(list(LINK_TYPES)))


def _capture_of_udp(stream, rng):
    size, version = int(rng.integers(200, 5000)), int(rng.choice([4, 6]))
    payloads = [stream[at : at + size] for at in range(0, len(stream), size)]
    return _some_capture(datagrams(payloads, version=version), rng)


def _capture_of_tcp(stream, rng):
    """With segments out of order, and some sent again in other sizes."""
    version = int(rng.choice([4, 6]))
    packets = segments(stream, version=version) + segments(stream, 900, version=version)[::5]
    return _some_capture([packets[index] for index in rng.permutation(len(packets))], rng)


_AUTHENTICATED = Security(14, 16)
_LONG = partial(framings.randomised, name="long")
_USLP_ALL = partial(uslp, insert=b"\xaa" * 5, control=True, count_size=4, security=_AUTHENTICATED)
_USLP_CODED = partial(uslp, room=878)  # frames of 892 octets
_CFDP_ALL = partial(cfdp, room=2500, id_size=4, large=True, crc=True, segment_metadata=b"at noon")

LAYERS: dict[str, Framing] = {
    "TM authenticated": Framing(stack(partial(tm, security=_AUTHENTICATED), marked), True),
    "TM with a stuck count": Framing(
        stack(partial(tm, count=lambda _: 0), marked), True, needs_order=True
    ),
    "TM with a shared count": Framing(
        stack(partial(tm, count=lambda n: 5 * n // 2), marked), True, needs_order=True
    ),
    "TM coded in the conventional basis": Framing(
        stack(tm, partial(conventionally_coded, depth=5), marked), True
    ),
    "TM of octets": Framing(stack(tm_octets, marked), True),
    "AOS authenticated": Framing(
        stack(partial(aos, security=Security(6, 32), control=True), marked), True
    ),
    "AOS of a bitstream": Framing(stack(partial(aos_octets, bitstream=True), marked), True),
    "USLP": Framing(stack(uslp, marked), True),
    "USLP with every option": Framing(stack(_USLP_ALL, _LONG, marked), True),
    "USLP without CRC": Framing(stack(partial(uslp, crc=False), marked), True),
    "USLP coded": Framing(
        stack(_USLP_CODED, partial(framings.coded, depth=4), _LONG, marked), True
    ),
    "USLP without markers": Framing(stack(uslp), False),
    "USLP of segments": Framing(stack(uslp_segments, marked), True),
    "USLP of octets without markers": Framing(stack(uslp_octets), False),
    "CFDP in space packets": Framing(stack(cfdp, in_space_packets), False),
    "CFDP in encapsulation packets": Framing(stack(cfdp, encapsulated), False),
    "TM of CFDP": Framing(stack(cfdp, in_space_packets, tm, marked), True),
    "TM of CFDP in reports": Framing(stack(_CFDP_ALL, framings.in_reports, tm, marked), True),
    "AOS of CFDP of TM": Framing(stack(tm, marked, cfdp, in_space_packets, aos, marked), True),
    "USLP of CFDP": Framing(stack(cfdp, encapsulated, uslp, marked), True),
    "KISS of CFDP": Framing(stack(partial(cfdp, room=230), kiss), False),
    "pcap of TM by UDP": Framing(stack(tm, marked), True, record=_capture_of_udp),
    "pcap of AOS by TCP": Framing(stack(aos, marked), True, record=_capture_of_tcp),
}
# For the damage campaign, which must know exactly which packets a lost block spoils. In a file of
# frames, a packet can outlive the frame that it lies in.
ALL_FRAMINGS = FRAMINGS | {
    name: each for name, each in LAYERS.items() if name != "AOS of CFDP of TM"
}


def recorded(name, packets):
    """An undamaged dump."""
    return LAYERS[name].record(LAYERS[name].wrap(packets).dump, np.random.default_rng(0))
