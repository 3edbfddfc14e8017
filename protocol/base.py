"""What every part of hycube shares. Imports nothing heavy."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array: TypeAlias = NDArray[Any]
else:
    Array = Any

FORMAT_VERSION = 3  # the newest that is read and written
MOST_LINES = 2**24 - 1
MOST_SAMPLES = 65535
MOST_BANDS = 2048


class HycubeError(ValueError):
    """The input cannot be used; the message names the cause."""


class HycubeWarning(UserWarning):
    """The job was done, but not quite as asked; the message says how."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise HycubeError(message)


def counted(count: int, unit: str) -> str:
    return f"{count:,} {unit}{'' if count == 1 else 's'}"


def ceil_div(value: int, unit: int) -> int:
    return -(-value // unit)


class OptionError(HycubeError):
    """Options that are out of range or do not go together."""


def allow(condition: object, message: str) -> None:
    if not condition:
        raise OptionError(message)
