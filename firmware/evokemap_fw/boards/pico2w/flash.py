"""The Pico's flash, mounted so that the signal is still taken while littlefs works.

With 200 ramps stored, littlefs needs half a second to look for free blocks, which it does when it
pleases. The capture's ring lasts a quarter.
"""

import rp2
import vfs
from utime import sleep_ms

from evokemap_fw.storage.volume import Volume

_ERASE = 6
_BYTES_BETWEEN_CALLS = 2048
_MOST_WAITING_MS = 150
# As the port mounts it, but with a bit for every block, so that one search finds all that are free.
_PAGE_BYTES, _LOOKAHEAD_BYTES = 256, 96
# Each read is a call into Python, and littlefs walks a folder backwards a few bytes at a time.
_READ_BYTES = 256


class _Blocks:
    def __init__(self, volume: Volume) -> None:
        self._volume, self._flash = volume, rp2.Flash()
        self.writeblocks = self._flash.writeblocks
        self._bytes = 0

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        self._bytes += len(buffer)
        if self._bytes >= _BYTES_BETWEEN_CALLS:
            self._bytes = 0
            self._volume.keep_up()
        self._flash.readblocks(block, buffer, offset)

    def ioctl(self, operation: int, argument: int) -> object:
        if operation == _ERASE:
            self._await_quiet()
        return self._flash.ioctl(operation, argument)

    def _await_quiet(self) -> None:
        """An erase stops the processor for 45 ms, so verdicts that are nearly due go first."""
        self._volume.keep_up()
        for _ in range(_MOST_WAITING_MS):
            if self._volume.may_stall():
                return
            sleep_ms(1)
            self._volume.keep_up(True)


def remount(volume: Volume) -> None:
    """From now on, every use of the flash calls the volume's `keep_up`, imports included."""
    vfs.umount("/")
    vfs.mount(
        vfs.VfsLfs2(
            _Blocks(volume), readsize=_READ_BYTES, progsize=_PAGE_BYTES, lookahead=_LOOKAHEAD_BYTES
        ),
        "/",
    )
