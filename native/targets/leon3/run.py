"""Runs a program on QEMU's LEON3 board as if it had files: `run.py QEMU OPTIONS... PROGRAM`.

cases.bin, if it is there, is loaded into memory. The UART carries the records of board.h.
"""

import struct
import subprocess
import sys
from pathlib import Path

TEXT, CREATE, WRITE, EXIT = range(4)
HEAD = struct.Struct(">BI")
INPUT_SIZE_ADDRESS, INPUT_ADDRESS = 0x48000000, 0x48000008  # see memory.ld


def main() -> int:
    *command, program = sys.argv[1:]
    command += ["-m", "1G", "-display", "none", "-monitor", "none", "-serial", "stdio"]
    if (source := Path("cases.bin")).exists():
        size = source.stat().st_size
        command += [
            "-device",
            f"loader,addr={INPUT_SIZE_ADDRESS},data={size},data-len=8,data-be=on",
        ]
        command += ["-device", f"loader,addr={INPUT_ADDRESS},file={source},force-raw=on"]
    uart = subprocess.run(
        [*command, "-kernel", program], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
    ).stdout
    contents, at = [bytearray() for _ in (TEXT, CREATE, WRITE, EXIT)], 0
    while at + HEAD.size <= len(uart):
        kind, size = HEAD.unpack_from(uart, at)
        at += HEAD.size + size
        contents[kind] += uart[at - size : at]
    sys.stdout.buffer.write(contents[TEXT])
    if contents[CREATE]:
        Path(contents[CREATE].decode()).write_bytes(contents[WRITE])
    return contents[EXIT][0] if contents[EXIT] else 1


if __name__ == "__main__":
    sys.exit(main())
