"""Who is to be told when a kernel starts to compile. It does not import numba."""

from collections.abc import Callable

listeners: list[Callable[[], None]] = []
