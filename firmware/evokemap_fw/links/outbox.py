"""Frames waiting for a link, in one buffer."""

from struct import calcsize, pack_into

from evokemap_core.detect.ring import Ring
from evokemap_core.protocol.frames import OVERHEAD, PAYLOAD_AT, SEQUENCE_MASK, seal
from evokemap_core.protocol.messages import Samples
from evokemap_core.viper import const, copy, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evokemap_core.protocol.layout import Message
    from evokemap_fw.links import Link

OUTBOX_BYTES = const(4096)
_SAMPLES_HEAD = Samples.head_format()
_SAMPLES_HEAD_BYTES = calcsize(_SAMPLES_HEAD)


class Outbox:
    def __init__(self) -> None:
        self._buffer: ptr8 = b""
        self._sequence = 0
        self.clear()

    def move_to(self, buffer: ptr8) -> None:
        """Of OUTBOX_BYTES. It has none at first."""
        copy(buffer, self._buffer, 0, 0, self._end)
        self._buffer = memoryview(buffer)
        self._samples = self._buffer[PAYLOAD_AT + _SAMPLES_HEAD_BYTES :]

    def room(self) -> int:
        return OUTBOX_BYTES - self._end - OVERHEAD

    def clear(self) -> None:
        self._start = self._end = 0
        self.empty = True

    def put(self, kind: int, head: ptr8, data: ptr8 = b"") -> None:
        """The payload is in two parts."""
        if not self._admit(len(head) + len(data)):
            return
        at = self._end + PAYLOAD_AT
        at = copy(self._buffer, head, at, 0, len(head))
        at = copy(self._buffer, data, at, 0, len(data))
        self._seal(kind, at - self._end - PAYLOAD_AT)

    def put_message(self, message: "Message") -> None:
        size = message.packed_size()
        if self._admit(size):
            message.pack_into(self._buffer, self._end + PAYLOAD_AT)
            self._seal(message.KIND, size)

    def put_samples(self, ring: Ring, sample: int, ago: int, frames: int) -> None:
        """Straight from the ring. The outbox must be empty."""
        pack_into(_SAMPLES_HEAD, self._buffer, PAYLOAD_AT, sample)
        ring.read(ago, frames, self._samples)
        self._seal(Samples.KIND, _SAMPLES_HEAD_BYTES + frames * ring.frame_bytes)

    def drain(self, link: "Link", most: int = OUTBOX_BYTES) -> bool:
        """Returns whether the link took anything. `most` must be whole packets of USB."""
        if self.empty:
            return False
        if most > self._end - self._start:
            most = self._end - self._start
        taken = link.write(self._buffer, self._start, most)
        self._start += taken
        if self._start == self._end:
            self.clear()
        return taken > 0

    def _admit(self, size: int) -> bool:
        """A payload that does not fit only takes a sequence number, so that the host misses it."""
        if size > self.room():
            self._sequence = (self._sequence + 1) & SEQUENCE_MASK
            return False
        return True

    def _seal(self, kind: int, length: int) -> None:
        self.empty = False
        self._end = seal(self._buffer, self._end, kind, self._sequence, length)
        self._sequence = (self._sequence + 1) & SEQUENCE_MASK
