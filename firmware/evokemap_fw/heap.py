"""Chooses when MicroPython collects, and keeps its heap, which never moves an object, in order.

It takes the lowest hole that fits. So the heap fills from the bottom, and a new object's `id` says
how far. Collecting before garbage reaches the top keeps that whole, for whatever is large.
"""

import gc
import sys

from evokemap_core.protocol.counter import is_due
from evokemap_core.viper import IS_MICROPYTHON

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_gc: "Any" = gc
# The search path is among the first things that MicroPython puts on its heap.
_END: int = id(sys.path) + _gc.mem_alloc() + _gc.mem_free() if IS_MICROPYTHON else 0

# With less than the first left, it collects in quiet time; with less than the second, at once.
_TOP_BYTES, _LEAST_BYTES = 6144, 3072
# A collection takes about 35 ms on the Pico, and may follow as long a write to the card.
_QUIET_MS = 120
_LOOK_EVERY_MS = 200
# A hole of this many words takes any call's frame.
_FRAME_WORDS = 30
# For the largest thing that a ramp allocates: a basis of the detector, or a file's buffer.
_SPARE_WORDS, _GROWTH_WORDS = 448, 16


def collect_often(threshold_bytes: int = 4096) -> None:
    """While modules or a ramp are set up, so that what stays fills the holes in the heap."""
    if IS_MICROPYTHON:
        _gc.threshold(threshold_bytes)


def settle() -> None:
    """Between ramps: collect before garbage reaches the far half of the free space."""
    if IS_MICROPYTHON:
        gc.collect()
        _gc.threshold(_gc.mem_free() // 2)


def collect() -> None:
    """And then no more, unless the heap is full."""
    if IS_MICROPYTHON:
        _gc.threshold(-1)
        gc.collect()


def free_bytes() -> int:
    """After a collection."""
    collect()
    return int(_gc.mem_free()) if IS_MICROPYTHON else 1 << 29


def unload(*modules: str) -> None:
    """Let the code of these modules be collected once nothing uses it. Importing brings it back."""
    for module in modules if IS_MICROPYTHON else ():
        # Installed modules lie in no package.
        if sys.modules.pop(module, None) and "." in module:
            package, name = module.rsplit(".", 1)
            delattr(sys.modules[package], name)


class Collector:
    """Collects during a ramp, between pulses.

    `gc.threshold` would strike at any moment, and asking for the free space takes 13 ms.
    """

    _left: int
    _half_left: int
    _spare_at: int

    def __init__(self, now_ms: int) -> None:
        self._looked_ms, self._spare_words = now_ms, _SPARE_WORDS
        self._was_quiet = False
        if IS_MICROPYTHON:
            collect()
            self._start_afresh()

    def service(self, now_ms: int, quiet_ms: int) -> bool:
        """Returns whether there has been a collection."""
        quiet, was_quiet = quiet_ms >= _QUIET_MS, self._was_quiet
        if not IS_MICROPYTHON or not (
            is_due(now_ms, self._looked_ms, _LOOK_EVERY_MS) or quiet > was_quiet
        ):
            return False
        self._looked_ms, self._was_quiet, before = now_ms, quiet, self._left
        left = self._measure()
        if left < min(_TOP_BYTES if quiet else _LEAST_BYTES, self._half_left):
            gc.collect()
        elif left < before + _LEAST_BYTES:
            return False
        self._start_afresh()
        return True

    def _start_afresh(self) -> None:
        """After a collection, whoever made it.

        What outlives the garbage around it leaves the free space in crumbs. So one large piece of
        garbage keeps its place whole: an allocation that finds no other makes MicroPython collect.
        """
        self._spare_at = 0
        try:
            self._spare_at = id((None,) * self._spare_words)
            self._spare_words = min(self._spare_words + _GROWTH_WORDS, _SPARE_WORDS)
        except MemoryError:
            self._spare_words //= 2  # The attempt has cost a collection, so the next one can wait.
        # A heap that is nearly full must not be collected at every look.
        self._half_left = self._measure() // 2

    def _measure(self) -> int:
        """About how much room is left."""
        reached = _fill_small_holes()
        self._left = _END - reached - (4 * self._spare_words if self._spare_at > reached else 0)
        return self._left


def _fill_small_holes() -> int:
    """With garbage, or each call's frame would cost a search through them all, of a millisecond.

    The search begins at the last object of one block. Returns where the free space begins.
    """
    first_large = id((None,) * _FRAME_WORDS)
    while id(object()) < first_large:
        pass
    return first_large
