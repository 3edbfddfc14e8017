"""The commands and their options. Imports nothing heavy, so that help is quick."""

import argparse

from hycube import __version__
from hycube.cli.flags.common import add_printing
from hycube.cli.flags.decoding import add_decoding
from hycube.cli.flags.encoding import add_encoding
from hycube.cli.flags.listen import add_listen
from hycube.cli.flags.tools import add_tools

_STATUS = """exit status:
  0 done    1 bad input    2 usage    3 decoded, but some of a scene's data was lost"""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hycube",
        description="Compress hyperspectral images on board, and rebuild them on the ground.",
        epilog="examples:\n  hycube encode scene.hdr -o scene.dump\n"
        f"  hycube decode scene.dump -o decoded.hdr\n\n{_STATUS}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"hycube {__version__}")
    parser.add_argument(
        "-q", "--quiet", action="store_true", help="print only errors and results asked for"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    add_encoding(commands)
    add_decoding(commands)
    add_listen(commands)
    add_tools(commands)
    for command in commands.choices.values():
        add_printing(command)
    return parser
