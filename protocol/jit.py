"""One way to compile kernels: no GIL, no threads of their own, cached where that is possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from hycube.protocol import compiling
from hycube.protocol.kernel_cache import keep_compiled

Function = TypeVar("Function", bound=Callable[..., Any])


class _Compiling(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        for listener in compiling.listeners:
            listener()

    def on_end(self, _: object) -> None:
        return


event.register("numba:compile", _Compiling())


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    keep_compiled(compiled)
    return cast("Function", compiled)


def kernel(function: Function) -> Function:
    return _compile(function)


def inlined(function: Function) -> Function:
    """A small step that is compiled into the kernels that call it."""
    return _compile(function, forceinline=True)


def float_kernel(function: Function) -> Function:
    """A kernel that may reorder sums, which lets it use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})
