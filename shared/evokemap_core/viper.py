"""The names that viper code uses, so that one source runs on MicroPython and on CPython.

MicroPython's compiler knows `micropython.viper`, `const` and the pointer types by name and never
looks them up; CPython gets stand-ins that leave a function as it is. Pointers serve as the types
of arguments only: pass a kernel every buffer that it needs.

A kernel must give the same result on the board's 32-bit words, on desktop MicroPython's 64-bit
words and on CPython. So it stores only values from 0 to 2**31 - 1 through a `ptr32` (signed ones
with a bias), never overflows 32 bits, and keeps literals under 2**30. A constant from another
module is an object to viper: read it once, as `int(NAME)`.
"""

import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    Function = TypeVar("Function", bound=Callable[..., object])
    ptr8 = Any  # bytes, a bytearray or a memoryview
    ptr16 = array[int]
    ptr32 = array[int]
else:
    ptr8 = ptr16 = ptr32 = object


class micropython:  # noqa: N801
    @staticmethod
    def viper(function: "Function") -> "Function":
        return function

    native = viper


def const(value: int) -> int:
    return value


def words(count: int, value: int = 0) -> "array[int]":
    """A buffer for a `ptr32`. It is made in place, so that it leaves no hole in the heap."""
    buffer = array("i", range(count))
    for k in range(count):
        buffer[k] = value
    return buffer


IS_MICROPYTHON = sys.implementation.name == "micropython"


# MicroPython takes a call's frame from the heap if it is large, which is slow, unless the heap is
# locked. Any other allocation then raises MemoryError.
if TYPE_CHECKING or not IS_MICROPYTHON:
    heap_lock = heap_unlock = int
else:
    import micropython as _runtime

    heap_lock, heap_unlock = _runtime.heap_lock, _runtime.heap_unlock


# One converter's part of a frame.
_ROW_BYTES = const(24)


def _copy_slices(target: ptr8, source: ptr8, at: int, start: int, count: int) -> int:
    """`copy`: `count` bytes from `source[start]` on to `target[at]` on. Returns where they end.

    It checks no bounds. Within one buffer it can move bytes towards the start, by 32 or more.
    """
    source = bytes(source) if isinstance(source, array) else source
    target[at : at + count] = source[start : start + count]
    return at + count


def _copy_sliced_rows(target: ptr8, source: ptr8, at: int, start: int, rows: int, step: int) -> int:
    """`copy_rows`: rows of 24 bytes that begin every `step` bytes of the source."""
    for row in range(rows):
        at = _copy_slices(target, source, at, start + row * step, _ROW_BYTES)
    return at


if TYPE_CHECKING or not IS_MICROPYTHON or sys.platform == "webassembly":
    copy, copy_rows = _copy_slices, _copy_sliced_rows
else:

    @micropython.viper
    def copy_rows(target: ptr32, source: ptr32, at: int, start: int, rows: int, step: int) -> int:
        """Moving pointers is five times as quick as indexing, but only viper can do it."""
        target = ptr32(int(target) + at)
        source = ptr32(int(source) + start)
        at += rows * _ROW_BYTES
        while rows:
            target[0] = source[0]
            target[1] = source[1]
            target[2] = source[2]
            target[3] = source[3]
            target[4] = source[4]
            target[5] = source[5]
            target = ptr32(int(target) + _ROW_BYTES)
            source = ptr32(int(source) + step)
            rows -= 1
        return at

    @micropython.viper
    def copy(target: ptr32, source: ptr32, at: int, start: int, count: int) -> int:
        target = ptr32(int(target) + at)
        source = ptr32(int(source) + start)
        at += count
        start = count >> 5
        while start:
            target[0] = source[0]
            target[1] = source[1]
            target[2] = source[2]
            target[3] = source[3]
            target[4] = source[4]
            target[5] = source[5]
            target[6] = source[6]
            target[7] = source[7]
            target = ptr32(int(target) + 32)
            source = ptr32(int(source) + 32)
            start -= 1
        count &= 31
        while count:
            count -= 1
            ptr8(target)[count] = ptr8(source)[count]
        return at
