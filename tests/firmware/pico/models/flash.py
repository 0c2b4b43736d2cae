"""The Pico's flash as littlefs sees it. The processor stands still while it is written."""

from tests.firmware.pico.standins.world import world

BLOCK = 4096
ERASE_US, PAGE_US = 45_000, 400  # typical of W25Q-series flash


class Flash:
    def __init__(self):
        self._blocks = {}

    def readblocks(self, block, buffer, offset=0):
        buffer[:] = self._blocks.get(block, b"\xff" * BLOCK)[offset : offset + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        _require_power()
        stored = self._blocks.setdefault(block, bytearray(b"\xff" * BLOCK))
        stored[offset : offset + len(buffer)] = buffer
        world.advance(PAGE_US * (1 + len(buffer) // 256))

    def ioctl(self, operation, block):
        if operation == 6:
            _require_power()
            self._blocks.pop(block, None)
            world.advance(ERASE_US)
        return {4: 640, 5: BLOCK}.get(operation, 0)


def _require_power():
    """littlefs would take a write that was only ignored for a bad block, and try all the others."""
    if world.stopped:
        world.stop(world.stopped)
