"""Prints hycube's XTCE with a mission's APIDs and secondary header."""

import argparse
import sys
from collections.abc import Sequence
from importlib.resources import files
from xml.etree import ElementTree as Xml

NAMESPACE = "http://www.omg.org/spec/XTCE/20180204"
IDLE_APID = 2047


def add_mission_options(parser: argparse.ArgumentParser) -> None:
    def apid(text: str) -> int:
        if not 0 <= int(text, 0) < IDLE_APID:
            raise argparse.ArgumentTypeError("an APID is 0 to 2046")
        return int(text, 0)

    def octets(text: str) -> int:
        if not text.isdecimal():
            raise argparse.ArgumentTypeError("give the header's size in octets")
        return int(text)

    add = parser.add_argument
    add("--apid", type=apid, nargs="+", default=[100], help="as the packets arrive (default: 100)")
    add("--secondary-header", type=octets, default=0, metavar="OCTETS", help="default: 0")


def _find(root: Xml.Element, path: str) -> Xml.Element:
    (found,) = root.findall(path, {"": NAMESPACE})
    return found


def _element(text: str) -> Xml.Element:
    return Xml.fromstring(f'<root xmlns="{NAMESPACE}">{text}</root>')[0]


def _equals(parameter: str, value: int) -> str:
    return (
        f'<Condition><ParameterInstanceRef parameterRef="{parameter}"/>'
        f"<ComparisonOperator>==</ComparisonOperator><Value>{value}</Value></Condition>"
    )


def _set_apids(container: Xml.Element, apids: Sequence[int]) -> None:
    wanted = "".join(_equals("PKT_APID", apid) for apid in apids)
    if len(apids) > 1:
        wanted = f"<ORedConditions>{wanted}</ORedConditions>"
    both = f"<ANDedConditions>{_equals('TYPE', 0)}{wanted}</ANDedConditions>"
    criteria = _find(container, ".//RestrictionCriteria")
    criteria[:] = [_element(f"<BooleanExpression>{both}</BooleanExpression>")]


def _add_secondary_header(root: Xml.Element, container: Xml.Element, octets: int) -> None:
    # Each payload's size is the packet's length less everything else in it.
    for size in root.iter(f"{{{NAMESPACE}}}LinearAdjustment"):
        size.set("intercept", str(int(size.attrib["intercept"]) - 8 * octets))
    _find(root, ".//ParameterTypeSet").append(
        _element(
            '<BinaryParameterType name="SecondaryHeader"><BinaryDataEncoding><SizeInBits>'
            f"<FixedValue>{8 * octets}</FixedValue>"
            "</SizeInBits></BinaryDataEncoding></BinaryParameterType>"
        )
    )
    _find(root, ".//ParameterSet").append(
        _element('<Parameter name="SECONDARY_HEADER" parameterTypeRef="SecondaryHeader"/>')
    )
    _find(container, "EntryList").insert(
        0, _element('<ParameterRefEntry parameterRef="SECONDARY_HEADER"/>')
    )


def mission_xtce(apids: Sequence[int], secondary_header: int = 0) -> bytes:
    """`secondary_header` is its size in octets; every packet of these APIDs must have it."""
    root = Xml.fromstring((files("hycube.protocol") / "xtce.xml").read_bytes())
    container = _find(root, ".//SequenceContainer[@name='Hycube']")
    _set_apids(container, apids)
    if secondary_header:
        _add_secondary_header(root, container, secondary_header)
    Xml.register_namespace("", NAMESPACE)
    Xml.indent(root)
    return bytes(Xml.tostring(root, "UTF-8", xml_declaration=True)) + b"\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_mission_options(parser)
    arguments = parser.parse_args()
    sys.stdout.buffer.write(mission_xtce(arguments.apid, arguments.secondary_header))
