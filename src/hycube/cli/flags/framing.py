"""The options that settle how a dump is framed."""

import argparse
from dataclasses import fields

from hycube.protocol.link.framing import DEPTHS, RANDOMISERS, STANDARDS, Framing


def add_framing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("framing (default: each is found from the dump)").add_argument
    either = argparse.BooleanOptionalAction
    add("--frames", choices=(*STANDARDS, "none"), help="the transfer frames' standard")
    add("--frame-length", type=int, metavar="OCTETS", help="without marker and parity")
    add("--frame-crc", action=either, help="whether frames end in a CRC")
    add("--rs-depth", type=int, choices=(0, *DEPTHS), help="Reed-Solomon depth; 0 is no parity")
    add("--randomiser", choices=(*RANDOMISERS, "none"), help="the sequence that frames carry")
    add(
        "--insert-zone",
        type=int,
        metavar="OCTETS",
        help="of AOS frames, with their header error control if they have it",
    )
    add("--control-field", action=either, help="whether AOS frames have an operational one")
    add("--kiss", action=either, help="whether the stream is in KISS frames")


def framing_of(arguments: argparse.Namespace) -> Framing:
    return Framing(**{each.name: getattr(arguments, each.name, None) for each in fields(Framing)})
