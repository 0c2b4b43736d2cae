"""Messages in checked frames, and a parser that finds them again among damaged bytes.

The envelope is the same in every version, so that each side can name the other's.
"""

from binascii import crc32
from struct import pack_into, unpack_from

from evokemap_core.protocol import messages  # noqa: F401 - declares the kinds
from evokemap_core.protocol.layout import KINDS, LayoutError, Message, Reader
from evokemap_core.viper import const, copy, micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERSION = 1
MAX_PAYLOAD = const(2048)
SEQUENCE_MASK = 0xFFFF

SYNC = b"\xe5\x4d"
# Sync, version, kind, sequence, the payload's length, and that length with its bits inverted,
# so that a damaged length is not waited for.
_HEADER = "<2sBBHHH"
_CRC_BYTES = const(4)
PAYLOAD_AT = const(10)
OVERHEAD = const(PAYLOAD_AT + _CRC_BYTES)


def append_crc(buffer: bytearray, start: int, end: int) -> None:
    """Put the CRC of buffer[start:end] after it. A board may replace this with a quicker one."""
    pack_into("<I", buffer, end, crc32(memoryview(buffer)[start:end]))


@micropython.viper
def seal(buffer, at: int, kind: int, sequence: int, length: int) -> int:  # type: ignore[no-untyped-def]
    """Frame the payload that lies at `at + PAYLOAD_AT`. Returns the end.

    It is viper so that its large call frame stays off the heap; `buffer` must be an object there.
    """
    end = at + OVERHEAD + length
    if length > MAX_PAYLOAD or end > int(len(buffer)):  # noqa: RUF046 - for viper
        raise LayoutError("the message is too long for a frame")
    pack_into(_HEADER, buffer, at, SYNC, VERSION, kind, sequence, length, length ^ 0xFFFF)
    append_crc(buffer, at, end - _CRC_BYTES)
    return end


def encode(message: Message, sequence: int = 0) -> bytes:
    return bytes(framed(message.KIND, sequence, message.pack()))


def framed(kind: int, sequence: int, payload: bytes) -> bytearray:
    buffer = bytearray(OVERHEAD + len(payload))
    copy(buffer, payload, PAYLOAD_AT, 0, len(payload))
    seal(buffer, 0, kind, sequence, len(payload))
    return buffer


class Frame:
    def __init__(self, kind: int, sequence: int, payload: bytes) -> None:
        self.kind = kind
        self.sequence = sequence
        self.payload = payload

    def encode(self) -> bytes:
        return bytes(framed(self.kind, self.sequence, self.payload))

    @property
    def message(self) -> "Message | None":
        """None for an unknown kind or a malformed payload. Surplus bytes are ignored."""
        if self.kind not in KINDS:
            return None
        try:
            return KINDS[self.kind].read(Reader(self.payload))
        except LayoutError:
            return None


def frame_bytes(data: bytes, start: int) -> int:
    """The size of the frame whose header lies here, or 0 if this is no header."""
    sync, _, _, _, length, inverse = unpack_from(_HEADER, data, start)
    plausible = sync == SYNC and length <= MAX_PAYLOAD and length ^ inverse == 0xFFFF
    return OVERHEAD + length if plausible else 0


def is_intact(data: bytes, start: int, end: int) -> bool:
    crc_at = end - _CRC_BYTES
    return crc32(memoryview(data)[start:crc_at]) == int.from_bytes(data[crc_at:end], "little")


def unwrap(data: "Any", start: int = 0) -> Frame:
    """A frame that needs no checking. Given a memoryview, it copies nothing."""
    _, _, kind, sequence, length, _ = unpack_from(_HEADER, data, start)
    return Frame(kind, sequence, data[start + PAYLOAD_AT : start + PAYLOAD_AT + length])


class Parser:
    """Holds less than one frame between calls, whatever it is fed."""

    def __init__(self) -> None:
        self.skipped = 0
        self.other_version: int | None = None
        self.waiting = False
        self._held = b""

    def feed(self, data: "bytes | bytearray | memoryview") -> "list[Frame]":
        held = self._held + data
        frames: list[Frame] = []
        at = 0
        while True:
            start = held.find(SYNC[:1], at)
            start = len(held) if start < 0 else start
            # Zeros between frames are padding, not damage.
            self.skipped += len(held[at:start].strip(b"\0"))
            at = self._take(held, start, frames)
            if at == start:
                self._held, self.waiting = held[start:], start < len(held)
                return frames

    def give_up(self) -> "list[Frame]":
        """Stop waiting for the rest of a frame, and return the frames that it had swallowed."""
        frames: list[Frame] = []
        while self._held:
            self._held = self._held[1:]
            self.skipped += 1
            frames += self.feed(b"")
        return frames

    def _take(self, held: bytes, start: int, frames: "list[Frame]") -> int:
        """Where to look next: `start` itself if more bytes are needed."""
        if len(held) - start < PAYLOAD_AT:
            return start
        end = start + frame_bytes(held, start)
        if len(held) < end:
            return start
        if start < end and is_intact(held, start, end):
            if held[start + len(SYNC)] == VERSION:
                frames.append(unwrap(held, start))
            else:
                self.other_version = held[start + len(SYNC)]
            return end
        self.skipped += 1
        return start + 1


def decode_all(data: bytes) -> "list[Message]":
    """Every intact message in a stored log."""
    parser = Parser()
    found = [frame.message for frame in parser.feed(data) + parser.give_up()]
    return [message for message in found if message is not None]
