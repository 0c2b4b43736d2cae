"""The virtual board. It swaps the parts and nothing else: the loop is the real one."""

import sys
import time

from evokemap_core.protocol.counter import MASK
from evokemap_fw.boards.virtual.converter import VirtualConverter
from evokemap_fw.boards.virtual.volume import FaultyVolume
from evokemap_fw.samples import BLOCK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from evokemap_fw.links import Link, Radio

_NAP_S = 0.002
_FULL_BATTERY_MV = 4000
_LOW_BATTERY_MV = 3300


class VirtualDisplay:
    def __init__(self) -> None:
        self.buffer = bytearray(128 * 64 // 8)
        self.shown = bytearray(self.buffer)

    def show(self) -> None:
        self.shown[:] = self.buffer


class VirtualButtons:
    held = 0

    def read(self) -> int:
        return self.held


class VirtualBoard:
    """Time runs at `speed` times the real clock; at 0, each turn is one block of samples."""

    name = "virtual"

    def __init__(
        self,
        folder: str,
        links: "Sequence[Link]" = (),
        radio: "Radio | None" = None,
        speed: float = 0,
        faults: "Iterable[str]" = (),
        play: bool = True,
    ) -> None:
        folder = str(folder)
        self.faults = set(faults)
        self.links = links
        self.radio = radio
        self.converter = VirtualConverter(folder, self.faults)
        self.display = VirtualDisplay()
        self.buttons = VirtualButtons()
        self.flash = FaultyVolume(folder, "flash", self.faults)
        self.card = FaultyVolume(folder, "card", self.faults)
        self._speed = speed
        self.converter.allowed_us = 0 if speed else None
        self._start_ns = _clock_ns()
        if play:
            self.converter.play()

    def now_ms(self) -> int:
        return self.converter.elapsed_us // 1000 & MASK

    def battery_mv(self) -> int:
        return _LOW_BATTERY_MV if "low-battery" in self.faults else _FULL_BATTERY_MV

    def feed_watchdog(self) -> None:
        """It has none."""

    def has_backlog(self) -> bool:
        """Its converter waits for the loop."""
        return False

    def await_block(self) -> bool:
        return False

    def service(self, idle: bool) -> None:
        converter = self.converter
        if not converter.started:
            converter.pass_time(1000 * BLOCK_MS)
        if self._speed:
            if idle and converter.waiting:
                time.sleep(_NAP_S)
            converter.allowed_us = int((_clock_ns() - self._start_ns) * self._speed / 1000)

    def enter_maintenance(self) -> None:
        sys.exit()


_clock_ns = getattr(time, "monotonic_ns", time.time_ns)
