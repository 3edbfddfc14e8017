"""Builds the two cffi extensions from native/: the flight encoder, and the ground's readers."""

import re
import sys
from pathlib import Path

from cffi import FFI

# What the ground's readers share with the encoder.
_SHARED = (
    "base/*.c",
    "entropy/*.c",
    "gases/gases.c",
    "basis/basis.c",
    "basis/plan.c",
    "kernels/choice.c",
    "kernels/rebuild*.c",
    "pattern/pattern.c",
    "pattern/record.c",
)


def _extension(name: str, headers: list[Path], sources: list[Path]) -> FFI:
    text = "".join(header.read_text(encoding="utf-8") for header in headers)
    text = re.sub(r"#ifdef __cplusplus.*?#endif", "", text, flags=re.DOTALL)
    builder = FFI()
    # Of the preprocessor's lines, cffi can parse only those that define a number.
    builder.cdef(re.sub(r"^#(?!define \w+ \d+$).*$", "", text, flags=re.MULTILINE))
    builder.set_source(
        name,
        "".join(f'#include "{header.name}"\n' for header in headers),
        sources=sorted(path.as_posix() for path in sources),
        depends=sorted(path.as_posix() for path in Path("native").rglob("*.h")),
        include_dirs=["native/include", "native/ground"],
        extra_compile_args=(
            ["/std:c11"] if sys.platform == "win32" else ["-std=c11", "-O3", "-fvisibility=hidden"]
        ),
    )
    return builder


encoder = _extension(
    "hycube.encoder._native", [Path("native/include/hycube.h")], [*Path("native/src").glob("*/*.c")]
)
ground = _extension(
    "hycube.protocol.format2._ground",
    sorted(Path("native/ground").glob("ground*.h")),
    [
        *Path("native/ground").glob("*.c"),
        *(path for pattern in _SHARED for path in Path("native/src").glob(pattern)),
    ],
)
