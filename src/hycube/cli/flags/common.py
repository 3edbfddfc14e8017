"""What the commands' options share."""

import argparse
from fractions import Fraction
from pathlib import Path
from typing import Any


def fraction(text: str) -> float:
    try:
        return float(Fraction(text))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.25 or 1/16") from None


def integer(text: str) -> int:
    return int(text, 16 if text.lower().startswith("0x") else 10)


def count_or_file(text: str) -> int | Path:
    return int(text) if text.removeprefix("-").isdecimal() else Path(text)


def add_command(commands: Any, name: str, summary: str, *examples: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=summary[0].upper() + summary[1:] + ".",
        epilog="examples:\n" + "\n".join(f"  hycube {name} {text}".rstrip() for text in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # or a new option could break a script that shortened an old one
        add_help=False,
    )
    return parser


def add_printing(parser: argparse.ArgumentParser) -> None:
    """Every command has these. They are added last, so that its help opens with its own."""
    add = parser.add_argument_group("printing").add_argument
    add("-h", "--help", action="help", help="show this help")
    add(
        "-q",
        "--quiet",
        action="store_true",
        default=argparse.SUPPRESS,
        help="print only errors and results asked for",
    )
    add("--json", action="store_true", help="print the result as JSON")
