"""Builds the cffi extension `hycube.encoder._native` from native/."""

import re
import sys
from pathlib import Path

from cffi import FFI


def _declarations() -> str:
    """The public header, without the lines that cffi cannot parse."""
    header = Path("native/include/hycube.h").read_text(encoding="utf-8")
    header = re.sub(r"#ifdef __cplusplus.*?#endif", "", header, flags=re.DOTALL)
    return re.sub(r"^#.*$", "", header, flags=re.MULTILINE)


ffi = FFI()
ffi.cdef(_declarations())
ffi.set_source(
    "hycube.encoder._native",
    '#include "hycube.h"',
    sources=sorted(path.as_posix() for path in Path("native/src").glob("*.c")),
    depends=sorted(path.as_posix() for path in Path("native").glob("*/*.h")),
    include_dirs=["native/include"],
    extra_compile_args=(
        ["/std:c11"] if sys.platform == "win32" else ["-std=c11", "-O3", "-fvisibility=hidden"]
    ),
)
