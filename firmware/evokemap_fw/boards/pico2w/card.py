"""The microSD slot: finds a card whenever one is put in, and mounts its FAT file system.

FatFs searches a folder from its start, at 1.5 ms for every three ramps. So only the first few
ramps, and those that the first release stored, lie in the volume's own folder. The others lie in
folders of twenty, such as evokemap-more/00040/00052.results.
"""

import struct
from errno import ENODEV

import vfs
from utime import ticks_diff, ticks_ms

from evokemap_core.viper import const
from evokemap_fw.boards.pico2w.spi_dma import DmaSender
from evokemap_fw.drivers.sd_card import FAILED, STARTING, WORKING, SdCard
from evokemap_fw.storage.volume import UNKNOWN, RampSet, Volume, distinct, make_folder, ramp_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import IO

    from machine import SPI, Pin

_MOUNT_POINT = "/sd"
_MORE = "/sd/evokemap-more"
_RAMPS_A_FOLDER = const(20)
_LOOK_MS = const(1000)
_MOST_OPEN_FILES = const(4)


class Card(Volume):
    def __init__(self, bus: "SPI", select: "Pin") -> None:
        """Waits up to a second for a card to start: there is no signal to lose yet."""
        super().__init__(_MOUNT_POINT + "/evokemap")
        self._card = SdCard(bus, select, DmaSender(bus), lambda waiting: self.keep_up(waiting))
        self._looked_ms = ticks_ms()
        self._mounted = False
        self._files: list[IO[bytes]] = []
        self._reading: tuple[str, IO[bytes]] | None = None
        self._knows_free_space = False
        # The ramps in the volume's own folder; None until it has been listed.
        self._in_root: RampSet | None = None
        while self._card.state == STARTING:
            self._card.poll()

    def poll(self) -> bool:
        if self._card.poll():
            return True
        if self._card.state == FAILED:
            if self._mounted:
                self._unmount()
            if ticks_diff(ticks_ms(), self._looked_ms) >= _LOOK_MS:
                self._looked_ms = ticks_ms()
                self._card.greet()
        return False

    def mount(self) -> None:
        if self._card.state != WORKING:
            raise OSError(ENODEV)
        if not self._mounted:
            self._knows_free_space = _knows_free_space(self._card)
            vfs.mount(vfs.VfsFat(self._card), _MOUNT_POINT)
            self._mounted, self._in_root = True, None
        if self._in_root is None:
            super().mount()
            in_root = RampSet()
            in_root.add(self._ramps_in(self.root, ""))
            self._in_root = in_root

    def send_queued(self) -> None:
        if self._card.queued:
            self._card.poll()

    def room_bytes(self) -> int:
        """Plenty once the card is gone, so that the next write finds that out."""
        return self._card.room_bytes()

    def make_room(self, size: int, hurry: bool) -> bool:
        return self._card.make_room(size, hurry)

    def path(self, name: str) -> str:
        return self._folder(name) + "/" + name

    def open(self, name: str, mode: str) -> "IO[bytes]":
        if mode == "rb":
            return super().open(name, mode)
        if self._folder(name) != self.root:
            make_folder(_MORE)
            make_folder(self._folder(name))
        file = super().open(name, mode)
        self._files = self._files[1 - _MOST_OPEN_FILES :] + [file]
        return file

    def read(self, name: str, offset: int, length: int) -> bytes:
        """The file stays open, which saves the search. It does not see what is added later."""
        if self._reading:
            (known, file), self._reading = self._reading, None
            if known == name and file.seek(offset) == offset:
                data = file.read(length)
                if len(data) == length:
                    self._reading = name, file
                    return data
            file.close()
        self._reading = name, (file := self.open(name, "rb"))
        file.seek(offset)
        return file.read(length)

    def ramps_by_folder(self, suffix: str = "") -> "Iterator[list[int]]":
        yield self._ramps_in(self.root, suffix)
        for first in self._folders():
            yield self._ramps_in(f"{_MORE}/{first:05}", suffix)

    def highest_ramp(self) -> int:
        """Of those that were there when the card came, and of the last folder."""
        self.mount()
        found = [self._in_root.highest if self._in_root else 0]
        for first in self._folders()[-1:]:
            found += self._ramps_in(f"{_MORE}/{first:05}", "")
        return max(found)

    def free_bytes(self) -> int:
        self.mount()
        return super().free_bytes() if self._knows_free_space else UNKNOWN

    def _folder(self, name: str) -> str:
        ramp = ramp_of(name.encode())
        if ramp < _RAMPS_A_FOLDER or (self._in_root and ramp in self._in_root):
            return self.root
        return f"{_MORE}/{ramp - ramp % _RAMPS_A_FOLDER:05}"

    def _folders(self) -> "list[int]":
        try:
            return distinct(self._ramps_in(_MORE, ""))
        except OSError:
            if self._card.state != WORKING:
                raise
            return []

    def _unmount(self) -> None:
        # A file whose closing fails stays open. The garbage collector would try again and print
        # the error into the USB stream, so let the lost card's files close on nothing.
        self._card.discarding = True
        files = self._files + ([self._reading[1]] if self._reading else [])
        self._files, self._reading = [], None
        for file in files:
            try:
                file.close()
            except OSError:
                pass
        self._card.discarding = False
        vfs.umount(_MOUNT_POINT)
        self._mounted = False


def _knows_free_space(card: SdCard) -> bool:
    """FAT32 may leave its free count unknown. FatFs would then read the whole FAT: 6 s for 16 GB.

    Offsets are those of the boot sector, the partition table and FSInfo in Microsoft's FAT format.
    """
    sector, first = bytearray(512), 0
    card.readblocks(first, sector)
    if sector[0] not in (0xE9, 0xEB):
        first = struct.unpack_from("<I", sector, 454)[0]
        card.readblocks(first, sector)
    if struct.unpack_from("<H", sector, 22)[0]:
        return True  # FAT16, whose table is short
    card.readblocks(first + struct.unpack_from("<H", sector, 48)[0], sector)
    return sector[:4] == b"RRaA" and sector[488:492] != b"\xff\xff\xff\xff"
