"""The latest samples of every channel, packed as the converter sends them.

The core has no clock. A moment is given as `ago`, in frames before the ring's end: the newest
frame is 1 ago. Nothing here allocates.
"""

import sys

from evokemap_core.viper import const, copy, micropython, ptr8, ptr32, words

SAMPLE_BYTES = const(3)
# Added to a 24-bit sample, this makes it positive.
SAMPLE_BIAS = const(0x800000)
# A ring's `layout`, in bytes.
_END = const(0)
_SIZE = const(1)
_FRAME = const(2)


class Ring:
    """`data` holds frames of `channels` big-endian 24-bit samples.

    `unbroken` counts the frames since the last gap; older ones mean nothing. `layout` tells
    `unpack` where they lie.
    """

    def __init__(self, channels: int, capacity: int, data: "ptr8 | None" = None) -> None:
        self.channels = channels
        self.capacity = capacity
        self.frame_bytes = channels * SAMPLE_BYTES
        size = capacity * self.frame_bytes
        self.data = bytearray(size) if data is None else data
        if len(self.data) != size:
            raise ValueError("the buffer is not the size of the ring")
        self.unbroken = 0
        self.layout = words(3)
        self.layout[_SIZE], self.layout[_FRAME] = size, self.frame_bytes

    def push(self, block: ptr8, frames: int) -> None:
        """Append the first `frames` of `block`."""
        count = frames * self.frame_bytes
        # Viper checks no bounds, so a wrong count would overwrite the heap.
        if not 0 <= frames <= self.capacity or count > len(block):
            raise ValueError("the frames do not fit")
        self.layout[_END] = self._append(block, count, self.layout[_END])
        frames += self.unbroken
        self.unbroken = frames if frames < self.capacity else self.capacity

    def _append(self, block: ptr8, count: int, end: int) -> int:
        room = self.layout[_SIZE] - end
        if count < room:
            return copy(self.data, block, end, 0, count)
        copy(self.data, block, end, 0, room)
        count -= room
        return copy(self.data, block, 0, room, count)

    def skip(self, frames: int) -> None:
        """Note a gap of lost frames; 0 of them for a join between sweeps."""
        end, size, frame_bytes = self.layout
        self.layout[_END] = (end + frames % self.capacity * frame_bytes) % size
        self.unbroken = 0

    def read(self, ago: int, frames: int, out: ptr8) -> None:
        """Copy packed frames, oldest first."""
        if not 0 <= frames <= self.capacity or frames * self.frame_bytes > len(out):
            raise ValueError("the frames do not fit")
        self._read(self.layout[_END] - ago * self.frame_bytes, frames * self.frame_bytes, out)

    def _read(self, start: int, count: int, out: ptr8) -> None:
        start %= self.layout[_SIZE]
        first = self.layout[_SIZE] - start
        if count > first:
            count -= first
            copy(out, self.data, first, 0, count)
            count = first
        copy(out, self.data, 0, start, count)


@micropython.viper
def unpack(
    data: ptr8, at: int, layout: ptr32, channel: int, out: ptr32, count: int, group: int
) -> int:
    """Fill `out` with `count` sums of `group` samples, each plus SAMPLE_BIAS, from `at` ago.

    Pass a ring's `data` and `layout`. It runs too often to afford a method around it.
    """
    size = layout[_SIZE]
    step = layout[_FRAME]
    # From the last sample back. `at` becomes the index, which must be in a register.
    at = (layout[_END] + (count * group - at) * step + channel * SAMPLE_BYTES) % size
    while count:
        total = 0
        left = group
        while left:
            at -= step
            if at < 0:
                at += size
            total = ((((data[at] ^ 0x80) << 8) + data[at + 1]) << 8) + data[at + 2] + total
            left -= 1
        count -= 1
        out[count] = total
    return 0


if sys.platform == "rp2":
    from evokemap_core.detect import ring_thumb

    unpack = ring_thumb.unpack
