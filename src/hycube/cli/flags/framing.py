"""The options that settle how a dump is framed."""

import argparse
from dataclasses import fields

from hycube.protocol.link.framing import DEPTHS, RANDOMISERS, STANDARDS, Framing


def add_framing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "framing (only needed if a warning asks for it; by default each is found from the data)"
    ).add_argument
    either = argparse.BooleanOptionalAction
    add(
        "--frames",
        choices=(*STANDARDS, "none"),
        help="the standard of the transfer frames; none looks for packets only",
    )
    add(
        "--frame-length",
        type=int,
        metavar="OCTETS",
        help="the length of a TM or AOS frame, without sync marker and parity",
    )
    add("--frame-crc", action=either, help="whether frames end in a CRC")
    add(
        "--rs-depth",
        type=int,
        choices=(0, *DEPTHS),
        help="the interleaving depth of the Reed-Solomon code; 0 if there is none",
    )
    add(
        "--randomiser",
        choices=(*RANDOMISERS, "none"),
        help="the pseudo-random sequence that the frames were scrambled with",
    )
    add(
        "--insert-zone",
        type=int,
        metavar="OCTETS",
        help="all that lies between the primary header and the data field of an AOS or USLP frame",
    )
    add(
        "--control-field",
        action=either,
        help="whether AOS frames have an operational control field",
    )
    add("--kiss", action=either, help="whether the data comes in the KISS frames of a modem")


def framing_of(arguments: argparse.Namespace) -> Framing:
    return Framing(**{each.name: getattr(arguments, each.name, None) for each in fields(Framing)})
