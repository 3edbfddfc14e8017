"""A cache of compiled kernels that never gives back a stale or a damaged one.

numba compiles into a kernel every kernel that it calls and every constant that it reads, but
notices a change only in the kernel's own file. So each entry here carries a seal: a hash of its
machine code and of all that went into it. An entry that cannot be read, or whose seal differs,
counts as absent, and is compiled and written again. The seal is taken from the code in memory,
not from files, so an upgrade under a running process cannot mislabel what that process compiles.
"""

import hashlib
import pickle
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core import caching, serialize
from numba.core.types.abstract import Type
from numba.core.types.containers import BaseTuple
from numba.extending import is_jitted

_CONSTANTS = (int, float, complex, str, bytes, Enum, np.generic, np.dtype, type(None))


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _describe_kernel(kernel: Any, seen: set[int]) -> Iterator[object]:
    function = kernel.py_func
    yield function.__qualname__
    if id(kernel) in seen:
        return
    seen.add(id(kernel))
    yield from _describe(kernel.targetoptions, seen)
    yield from _describe(function.__defaults__, seen)
    for code in _code_objects(function.__code__):
        yield code.co_code, code.co_names, code.co_varnames
        named = [function.__globals__.get(name) for name in code.co_names]
        modules = [vars(each) for each in named if isinstance(each, ModuleType)]
        named += [module.get(name) for module in modules for name in code.co_names]
        yield from _describe((*code.co_consts, *(each for each in named if each is not None)), seen)


def _describe(thing: Any, seen: set[int]) -> Iterator[object]:
    """All that numba takes from a thing, in parts whose `repr` is the same in every process.

    Library functions give nothing: numba's own index holds its version.
    """
    if is_jitted(thing):
        yield from _describe_kernel(thing, seen)
    elif isinstance(thing, _CONSTANTS):
        yield thing
    elif isinstance(thing, np.ndarray):
        yield thing.dtype, thing.shape, hashlib.sha256(thing.tobytes()).digest()
    elif isinstance(thing, dict | set | frozenset):
        items = thing.items() if isinstance(thing, dict) else thing
        yield from _describe(tuple(sorted(items, key=repr)), seen)
    elif isinstance(thing, tuple | BaseTuple):  # the second is an argument's type
        yield len(thing), getattr(thing, "fields", ()), getattr(thing, "_fields", ())
        for item in thing:
            yield from _describe(item, seen)
    elif isinstance(thing, Type):
        yield str(thing)
    elif isinstance(thing, type):
        yield getattr(thing, "_fields", ()), getattr(thing, "__members__", ())


class _SealedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    def __init__(self, kernel: Any, *place: Any) -> None:
        super().__init__(*place)
        self._kernel = kernel

    def _seal(self, key: tuple[Any, ...], compiled: bytes) -> bytes:
        """`key` holds the arguments' types and the processor."""
        origin = repr(list(_describe((self._kernel, key), set())))
        return hashlib.sha256(origin.encode() + compiled).digest()

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # a damaged pickle can raise anything
            return {}

    def load(self, key: tuple[Any, ...]) -> Any:
        try:
            seal, compiled = super().load(key)
        except Exception:  # absent, or damaged
            return None
        return pickle.loads(compiled) if seal == self._seal(key, compiled) else None

    def save(self, key: tuple[Any, ...], data: Any) -> None:
        compiled = serialize.dumps(data)
        super().save(key, (self._seal(key, compiled), compiled))


class _SealedCache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _SealedFiles(kernel, self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs the next run a compile, not this one its work
            super().save_overload(signature, data)


def keep_compiled(kernel: Any) -> None:
    """Cache a kernel on disk, unless no cache directory is writable or numba is switched off."""
    if is_jitted(kernel):
        with suppress(RuntimeError):
            kernel._cache = _SealedCache(kernel)
